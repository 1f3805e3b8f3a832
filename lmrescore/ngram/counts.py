"""Counting the n-grams of a text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Bools, Floats, Ints


class Counts(NamedTuple):
    """The distinct n-grams of one order, sorted by context and then by word.

    Below the unigrams stands one empty n-gram, at index 0.
    """

    context: Ints
    """The index of the first n - 1 words in the order below."""
    suffix: Ints
    """The index of the last n - 1 words in the order below."""
    word: Ints
    times: Ints
    opens_sentence: Bools
    contexts: int
    """The number of n-grams in the order below."""

    def total(self, values: Floats | Ints | Bools) -> Floats:
        """Of each n-gram in the order below: the sum of `values` over the n-grams that extend it."""
        return np.bincount(self.context, values, self.contexts).astype(np.float64)

    def counts_of_counts(self, highest: int) -> Floats:
        """`n[r]`: how many n-grams occur `r` times, for `r` up to `highest`."""
        return np.bincount(self.times[self.times <= highest], minlength=highest + 1).astype(np.float64)


def count_ngrams(tokens: Ints, size: int, order: int) -> Iterator[Counts]:
    """The counts of each order in sentences of ids below `size`, each of which runs from BOS to EOS.

    The unigrams are the whole vocabulary, seen or not. BOS is never predicted, so its count is 0.
    """
    zeros, words = np.zeros(size, np.int64), np.arange(size)
    counts = Counts(zeros, zeros, words, np.bincount(tokens[tokens != BOS], minlength=size), words == BOS, 1)
    yield counts
    ending_at = tokens.astype(np.int64)  # The index of the last order's n-gram at each token, or -1.
    for _ in range(1, order):
        ends = 1 + np.flatnonzero((ending_at[:-1] >= 0) & (tokens[1:] != BOS))
        keys, index, times = np.unique(
            ending_at[ends - 1] * size + tokens[ends], return_inverse=True, return_counts=True
        )
        context, word = np.divmod(keys, size)
        suffix = np.empty(len(keys), np.int64)
        suffix[index] = ending_at[ends]
        counts = Counts(context, suffix, word, times, counts.opens_sentence[context], len(counts.word))
        yield counts
        ending_at = np.full(len(tokens), -1)
        ending_at[ends] = index
