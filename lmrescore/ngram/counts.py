"""The n-grams of a text are counted by sorting, one order at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Bools, Floats, Ints

_NO_NGRAM = -1
"""This marks a position that is too near the start of its sentence for an n-gram to end there."""


class NgramCounts(NamedTuple):
    """The distinct n-grams of one order with their counts, sorted by context and then by word.

    The order below the unigrams has one empty n-gram, at index 0.
    """

    context: Ints
    """The index, in the order below, of each n-gram's first n - 1 words."""
    suffix: Ints
    """The index, in the order below, of each n-gram's last n - 1 words."""
    word: Ints
    times: Ints
    """How often each n-gram occurs."""
    opens_sentence: Bools
    """Whether each n-gram begins with `<s>`."""
    num_contexts: int
    """The number of n-grams in the order below."""

    def sum_by_context(self, values: Floats | Ints | Bools) -> Floats:
        """For each n-gram of the order below, sum `values` over the n-grams that extend it."""
        return np.bincount(self.context, values, self.num_contexts).astype(np.float64)

    def counts_of_counts(self, highest: int) -> Floats:
        """Return n, where `n[r]` n-grams occur exactly `r` times, for `r` up to `highest`."""
        return np.bincount(self.times[self.times <= highest], minlength=highest + 1).astype(np.float64)


def count_ngrams(tokens: Ints, num_words: int, order: int) -> Iterator[NgramCounts]:
    """Count the unigrams, the bigrams and so on of a text, each of whose sentences runs from BOS to EOS.

    The unigrams are the whole vocabulary, seen or not. BOS is never predicted, so its count is 0.
    """
    vocabulary = np.arange(num_words)
    empty_ngram = np.zeros(num_words, np.int64)
    counts = NgramCounts(
        context=empty_ngram,
        suffix=empty_ngram,
        word=vocabulary,
        times=np.bincount(tokens[tokens != BOS], minlength=num_words),
        opens_sentence=vocabulary == BOS,
        num_contexts=1,
    )
    yield counts
    # For each position, this is the index of the n-gram of the last order counted that ends there.
    ending_at = tokens.astype(np.int64)
    for _ in range(1, order):
        ends = 1 + np.flatnonzero((ending_at[:-1] != _NO_NGRAM) & (tokens[1:] != BOS))
        occurrences = ending_at[ends - 1] * num_words + tokens[ends]
        keys, index, times = np.unique(occurrences, return_inverse=True, return_counts=True)
        context, word = np.divmod(keys, num_words)
        suffix = np.empty(len(keys), np.int64)
        suffix[index] = ending_at[ends]
        counts = NgramCounts(context, suffix, word, times, counts.opens_sentence[context], len(counts.word))
        yield counts
        ending_at = np.full(len(tokens), _NO_NGRAM)
        ending_at[ends] = index
