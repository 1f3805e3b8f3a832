"""The sums over hidden boundaries and pivots, against a list of every way to cut the words."""

from dataclasses import replace
from functools import cache
from math import prod

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.ngram.model import BOS, EOS, UNK, walk
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, HiddenModel
from lmrescore.sources.structure.hidden_sum import WordPrefixTree
from lmrescore.sources.structure.sentence_parts import (
    COMPLETE,
    GIVEN,
    INCOMPLETE,
    NEW,
    WHOLE,
    HiddenState,
    labelled_sentences,
)
from tests.sources.structure.helpers import corpus

VOCABULARY = ("i", "and", "like", "cats", "have", "yeah", "we")
WORDS = (UNK, *range(3, 3 + len(VOCABULARY)))
spoken = st.lists(
    st.tuples(st.sampled_from(WORDS), st.integers(0, IGNORED_PAUSE - 1)), min_size=1, max_size=4
)


@cache
def model(pivot, smoothing="kneser-ney"):
    sides = labelled_sentences(corpus(2000, 8)[0], pivot).values()
    return replace(HiddenModel.fit(sides, VOCABULARY, smoothing, pivot), own_share=0.7)


@cache
def p(hidden, trigram, history, word):
    lm = hidden.trigrams.lms[trigram]
    return float(np.exp(walk(lm.tables, lm.start, np.array([*history, word], np.int32))[0][-1]))


def cuts(words, pivot):
    """Every list of sentences, each as its first part, its words and how many of them are given."""
    if not words:
        yield []
    for size in range(1, len(words) + 1):
        kinds = [(COMPLETE, size), (INCOMPLETE, size), *((GIVEN, n) for n in range(1, size + 1))]
        for part, first in kinds if pivot else [(WHOLE, size)]:
            yield from ([(part, words[:size], first), *rest] for rest in cuts(words[size:], pivot))


def p_cut(hidden, sentences, pauses):
    """P(words, pauses, this cut). The last sentence need not have ended."""
    factors, state, pauses = [], -1, iter(pauses)
    for number, (part, words, first) in enumerate(sentences, 1):
        factors.append(hidden.p_first_state[state, hidden.states.index(HiddenState(part, 0, 0))])
        for i, word in enumerate(words):
            own, history = (part, words[:i]) if i < first else (NEW, words[first - 1 : i])
            p_continue = 1 - p(hidden, own, history, EOS)
            whole = p(hidden, WHOLE, words[:i], word) / (1 - p(hidden, WHOLE, words[:i], EOS))
            state = hidden.states.index(HiddenState(own, min(len(history), 2), min(i, 2)))
            factors.append(0.7 * p(hidden, own, history, word) / p_continue + 0.3 * whole)
            factors += [p_continue if i else 1, hidden.p_pause[state, next(pauses)]]
        ended = number < len(sentences)
        if ended or first < len(words):
            factors.append(p(hidden, part, words[:first], EOS))
        if ended and part == GIVEN:
            factors.append(p(hidden, NEW, words[first - 1 :], EOS))
    return prod(factors)


def brute_force(hidden, words, pauses):
    return sum(p_cut(hidden, cut, pauses) for cut in cuts(tuple(words), len(hidden.trigrams) > 1))


def summed(hidden, *strings, **options):
    words, pauses = np.array(
        [token for tokens in strings for token in [(BOS, IGNORED_PAUSE), *tokens]], np.int32
    ).T
    lengths = np.array([len(tokens) + 1 for tokens in strings])
    return WordPrefixTree.from_strings(words, pauses, lengths).log_probabilities(hidden, **options)


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz"])
@pytest.mark.parametrize("pivot", [False, True])
@settings(max_examples=15)
@given(st.lists(spoken, min_size=1, max_size=3))
def test_sum_over_cuts(pivot, smoothing, strings):
    hidden, strings = model(pivot, smoothing), [*strings, strings[0][:-1], [(3, 0), *strings[0]]]
    expected = [brute_force(hidden, [w for w, _ in s], [IGNORED_PAUSE] * len(s)) for s in strings]
    np.testing.assert_allclose(summed(hidden, *strings, use_pauses=False), np.log(expected), atol=1e-6)


@pytest.mark.parametrize("pivot", [False, True])
@settings(max_examples=10)
@given(spoken)
def test_a_word_given_the_pauses_so_far(pivot, tokens):
    hidden, (words, pauses) = model(pivot), zip(*tokens)
    joint = {word: brute_force(hidden, [*words[:-1], word], pauses) for word in WORDS}
    with_last, without = summed(hidden, tokens, tokens[:-1])
    assert np.exp(with_last - without) == pytest.approx(joint[words[-1]] / sum(joint.values()), rel=1e-5)


@given(spoken)
def test_greedy_keeps_the_likelier_path_as_history(tokens):
    hidden, history, total = model(False), (), 0.0
    for word, _ in tokens:
        opening = p(hidden, WHOLE, (), word) / (1 - p(hidden, WHOLE, (), EOS))
        through = p(hidden, WHOLE, history, EOS) * opening if history else opening
        straight = p(hidden, WHOLE, history, word) if history else 0
        total += np.log(straight + through)
        history = (*history, word) if straight > through else (word,)
    assert summed(hidden, tokens, greedy=True, use_pauses=False)[0] == pytest.approx(total)


@pytest.mark.parametrize("pivot", [False, True])
def test_distributions_sum_to_one_and_hold_each_words_probability(pivot):
    hidden, last = model(pivot), np.array([BOS, *WORDS], np.int32)
    pauses, streams = np.arange(len(last)), np.arange(len(last))
    forward = hidden.start(last)
    for word in (3, 5, 6):
        prior, words = hidden.predict_state(forward, pauses), np.full(len(last), word, np.int32)
        table = hidden.distributions(prior)
        np.testing.assert_allclose(table[:, WORDS].sum(axis=1), 1, rtol=1e-5)
        np.testing.assert_allclose(table[:, word], hidden.joint(prior, streams, words).sum(axis=0), rtol=1e-5)
        forward = hidden.advance(forward, pauses, words)[1]


def test_a_pause_is_learnt_as_evidence_of_a_boundary():
    hidden = model(False)
    after_like = hidden.start(np.full(2, 3 + VOCABULARY.index("like"), np.int32))
    no_pause, pause = hidden.predict_state(after_like, np.array([0, 3])).p_state[
        hidden.states.index(HiddenState(WHOLE, 0, 0))
    ]
    assert pause > 20 * no_pause
