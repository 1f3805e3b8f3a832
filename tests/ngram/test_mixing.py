"""Mixtures and pruned models are checked against their definitions, by brute force, and against KenLM."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.errors import InputError
from lmrescore.ngram.build import to_ngrams
from lmrescore.ngram.closure import closed_union, probabilities_in
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.estimate import SMOOTHINGS, estimate
from lmrescore.ngram.formats.arpa import parse_arpa, write_arpa
from lmrescore.ngram.mixing import fit_weights, mix, word_probabilities
from lmrescore.ngram.model import BOS, ROOT, UNK, step
from lmrescore.ngram.pruning import prune, relative_entropies
from tests.ngram.formats.test_arpa import assert_scores_as_kenlm
from tests.ngram.helpers import arpa_text, models, sentences_up_to


def texts(alphabet):
    return st.lists(st.lists(st.sampled_from(alphabet), max_size=6), min_size=1, max_size=12)


def estimated(alphabet):
    return st.builds(estimate, texts(alphabet), st.integers(1, 4), st.sampled_from(sorted(SMOOTHINGS)))


def listed(lm):
    """Return the probability of each n-gram that the model lists."""
    return {
        tuple(lm.words[word] for word in words): math.exp(score)
        for ngrams in to_ngrams(lm)
        for words, score in zip(ngrams.words, ngrams.score)
    }


def probability(lm, ngram):
    state = ROOT
    for word in ngram:
        score, state = step(lm.tables, state, lm.index.get(word, UNK))
    return math.exp(score) if ngram[-1] in lm.index else 0


def assert_sums_to_one(lm):
    rows = distributions(lm, np.arange(len(lm.tables.lower)))
    np.testing.assert_allclose(np.delete(rows, BOS, axis=1).sum(axis=1), 1, atol=1e-4)


def assert_closed(ngrams):
    assert all(ngram[1:] in ngrams and ngram[:-1] in ngrams for ngram in ngrams if len(ngram) > 1)


@settings(max_examples=40)
@given(estimated("abcd"), estimated("cdef"), st.floats(0.05, 0.95))
def test_a_mixture_lists_the_weighted_sum_and_sums_to_one(first, second, weight):
    mixture = mix([first, second], [weight, 1 - weight])
    found = listed(mixture)
    assert found.keys() >= listed(first).keys() | listed(second).keys()
    for ngram, value in found.items():
        expected = weight * probability(first, ngram) + (1 - weight) * probability(second, ngram)
        assert value == pytest.approx(expected, abs=2e-5)
    assert_sums_to_one(mixture)


@settings(max_examples=25)
@given(models(), estimated("abz"), st.integers(8, 30))
def test_an_unnormalised_part_still_gives_models_that_sum_to_one_and_that_kenlm_reads(
    tmp_path, model, other, size
):
    model[("a", "b")] = model.get(("a", "b"), (0.2, 0))
    mixture = mix([parse_arpa(arpa_text(model).encode(), "lm.arpa"), other], [0.7, 0.3])
    for lm in (mixture, prune(mixture, size)):
        assert_sums_to_one(lm)
        assert_closed(listed(lm))
        write_arpa(lm, tmp_path / "lm.arpa")
        assert_scores_as_kenlm(tmp_path / "lm.arpa", sentences_up_to(3, "abz"), lm)


def test_fitted_weights_are_the_best_on_a_grid():
    lms = [estimate(["aab", "abb", "aaa"], 2), estimate(["ccb", "bcd"], 2)]
    dev = ["aab", "abx", "cd", "aa"]
    first, second = (word_probabilities(lm, dev) for lm in lms)
    known = first + second > 0
    grid = np.linspace(0.001, 0.999, 999)
    likelihoods = [np.log(weight * first[known] + (1 - weight) * second[known]).sum() for weight in grid]
    assert fit_weights(lms, dev)[0] == pytest.approx(grid[np.argmax(likelihoods)], abs=2e-3)


def test_relative_entropy_is_that_of_removing_each_bigram():
    lm = estimate(["abcab", "abd", "bca", "aab", "dd"], 2)
    orders = closed_union([lm], lm.words)
    (found,) = relative_entropies(orders, probabilities_in(lm, orders, lm.words))
    ngrams = listed(lm)
    words = [word for word in lm.words if word != "<s>"]
    expected = []
    for history, removed in (ngram for ngram in ngrams if len(ngram) == 2):
        kept = {
            word: ngrams[history, word] for word in words if (history, word) in ngrams and word != removed
        }
        alpha = (1 - sum(kept.values())) / (1 - sum(ngrams[word,] for word in kept))
        before = np.array([probability(lm, (history, word)) for word in words])
        after = np.array([kept.get(word, alpha * ngrams[word,]) for word in words])
        expected.append(ngrams["</s>" if history == "<s>" else history,] * before @ np.log(before / after))
    np.testing.assert_allclose(found, expected, atol=1e-6)


@settings(max_examples=40)
@given(estimated("abcde"), st.integers(8, 40))
def test_pruning_reaches_the_size_and_keeps_the_probabilities_that_it_lists(lm, size):
    pruned = prune(lm, size)
    before, after = listed(lm), listed(pruned)
    assert len(after) == min(size, len(before)) and pruned.words == lm.words
    assert after == pytest.approx({ngram: before[ngram] for ngram in after}, abs=2e-5)
    assert_closed(after)
    assert_sums_to_one(pruned)


def test_pruning_keeps_the_bigram_that_matters_most():
    lm = estimate([["new", "york"]] * 30 + [list(word) for word in ("abc", "bca", "cab", "acb")], 2)
    kept = listed(prune(lm, len(lm.words) + 3))
    assert ("new", "york") in kept and ("a", "c") not in kept


def test_unigrams_are_never_pruned():
    with pytest.raises(InputError, match="has 6 unigrams"):
        prune(estimate(["abc"], 2), 5)
