import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.errors import InputError
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.estimate import SMOOTHINGS, commonest, estimate
from lmrescore.ngram.model import BOS, SPECIAL_WORDS, walk
from tests.ngram.helpers import scores, sentences_up_to
from tests.ngram.textbook import ESTIMATORS


def assert_as_textbook(sentences, order, smoothing, vocabulary, trials):
    lm = estimate(iter(sentences), order, smoothing, vocabulary)
    assert lm.words == (*SPECIAL_WORDS, *vocabulary)
    rows = np.delete(distributions(lm, np.arange(len(lm.tables.lower))), BOS, axis=1)
    assert rows.min() > 0 and np.abs(rows.sum(axis=1) - 1).max() < 1e-5

    def known(sentence):
        return [word if word in vocabulary else "<unk>" for word in sentence]

    words = ["<unk>", "</s>", *vocabulary]
    P = ESTIMATORS[smoothing]([known(sentence) for sentence in sentences], order, words)
    for trial in trials:
        tokens = ("<s>", *known(trial))
        states = walk(lm.tables, lm.start, np.array([lm.index[w] for w in (*tokens[1:], "</s>")], np.int32))[
            1
        ]
        histories = [tokens[max(0, end - order + 1) : end] for end in range(1, len(tokens) + 1)]
        expected = np.array([[P(word, history) for word in words] for history in histories])
        assert np.abs(rows[states] / expected - 1).max() < 1e-5


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
@given(
    st.lists(st.lists(st.sampled_from("aaabbcz"), max_size=8), max_size=30), st.integers(1, 4), st.booleans()
)
def test_tiny_corpora_give_the_textbook_distributions(smoothing, sentences, order, spare_word):
    vocabulary = ["c", "a", "b", "never"] if spare_word else ["b", "a"]
    assert_as_textbook(sentences, order, smoothing, vocabulary, sentences_up_to(3, "abz")[-27:] + sentences)


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_a_corpus_with_usable_counts_of_counts_gives_the_textbook_distributions(smoothing):
    draw, words = random.Random(1), [f"w{rank}" for rank in range(150)]
    zipf = [(rank + 1) ** -1.3 for rank in range(150)]
    text = [draw.choices(words, zipf, k=draw.randint(1, 9)) for _ in range(420)]
    assert_as_textbook(text[:400], 3, smoothing, words[:140], text[390:])


def test_kneser_ney_by_hand():
    """With the fall-back discounts; `a` follows one word and `</s>` two, and there are four words in all."""
    a, end = (1 - 0.5) / 4 + 0.5 / 4, (2 - 1) / 4 + 0.5 / 4
    expected = [(2 - 1) / 2 + 0.5 * a, (1 - 0.5) / 2 + 0.5 * end]
    assert 10 ** scores(estimate([["a", "b"], ["a"]], 2), "a") == pytest.approx(expected)


def test_marks_in_the_text_are_not_words():
    marked, plain = estimate([["<s>", "a", "<UNK>", "</s>"]], 2), estimate([["a", "<unk>"]], 2)
    assert marked.words == (*SPECIAL_WORDS, "a")
    assert np.array_equal(marked.tables.score, plain.tables.score)


def test_commonest_breaks_ties_alphabetically_and_skips_special_words():
    assert commonest([["<unk>", "<unk>", "z", "z", "c"], ["b", "d"]], 3) == ["z", "b", "c"]


def test_bad_settings_are_named():
    with pytest.raises(InputError, match="did you mean 'kneser-ney'"):
        estimate([], 3, "kneserney")
    with pytest.raises(InputError, match="order is 0"):
        estimate([], 0)
