"""From counts to probabilities and back-off weights: Kneser-Ney, Katz and Witten-Bell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.counts import Counts
from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Floats

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
"""Those of `lmplz --discount_fallback`, for an order whose counts of counts give no usable ones."""

LEAST_MASS = 3e-6
"""What Katz's method must leave for unseen words: SRILM's `Prob_Epsilon`."""


class Smoothed(NamedTuple):
    """One order of a model."""

    probability: Floats
    """Of each n-gram. Above the unigrams, 0 marks one that is cut off."""
    backoff: Floats
    """Of each n-gram in the order below, as a factor."""


def kneser_ney(orders: Sequence[Counts]) -> Iterator[Smoothed]:
    """Chen and Goodman's interpolated, modified Kneser-Ney, as KenLM's lmplz estimates it."""
    below = _uniform(orders[0])
    for counts in _continuation_counts(orders):
        discount = _discounts(counts.counts_of_counts(4))[np.minimum(counts.times, 3)]
        below = _interpolated(counts, counts.times - discount, counts.total(discount), below)
        yield below


def witten_bell(orders: Sequence[Counts]) -> Iterator[Smoothed]:
    """Interpolated Witten-Bell: a context sets aside one count for each distinct word after it."""
    below = _uniform(orders[0])
    for counts in orders:
        below = _interpolated(counts, counts.times.astype(np.float64), counts.total(counts.times > 0), below)
        yield below


def katz(orders: Sequence[Counts]) -> Iterator[Smoothed]:
    """Katz back-off with Good-Turing discounts, as SRILM's ngram-count estimates it by default.

    Unigrams are not discounted, higher orders are up to a count of 7, and from trigrams on an n-gram
    that occurs once is cut off.
    """
    size = len(orders[0].word) - 1
    below = _katz_unigrams(orders[0], size)
    yield below
    for n, counts in enumerate(orders[1:], 2):
        kept = counts.times >= (1 if n == 2 else 2)
        ratio = _good_turing(counts.counts_of_counts(8))[np.minimum(counts.times, 8)]
        probability = _leaving_mass(counts, kept * ratio * counts.times, size)
        mass, mass_below = counts.total(probability), counts.total(kept * below.probability[counts.suffix])
        full = counts.total(kept) == size  # Nothing is left to back off to.
        probability /= np.where(full, mass, 1)[counts.context]
        below = Smoothed(probability, _ratio(1 - mass, np.where(full, 0, 1 - mass_below)))
        yield below


def _uniform(unigrams: Counts) -> Smoothed:
    """The order below the unigrams: all words but BOS are equally likely."""
    return Smoothed(np.array([1 / (len(unigrams.word) - 1)]), np.empty(0))


def _interpolated(counts: Counts, kept: Floats, set_aside: Floats, below: Smoothed) -> Smoothed:
    """Each n-gram's `kept` count, plus its share by the order below of what its context has `set_aside`."""
    total = counts.total(kept) + set_aside
    gamma = _ratio(set_aside, total)
    own = kept / np.where(total > 0, total, 1)[counts.context]
    return Smoothed(own + gamma[counts.context] * below.probability[counts.suffix], gamma)


def _continuation_counts(orders: Sequence[Counts]) -> Iterator[Counts]:
    """Below the top order, count the distinct words before an n-gram, unless it opens a sentence."""
    for counts, above in zip(orders, orders[1:]):
        predecessors = np.bincount(above.suffix, minlength=len(counts.word))
        yield counts._replace(times=np.where(counts.opens_sentence, counts.times, predecessors))
    yield orders[-1]


def _discounts(n: Floats) -> Floats:
    """D for counts of 0, 1, 2, and 3 or more, from the counts of counts `n`."""
    if n[1:4].all():
        Y = n[1] / (n[1] + 2 * n[2])
        D = np.array([0.0, *(r - (r + 1) * Y * n[r + 1] / n[r] for r in (1, 2, 3))])
        if np.all(D[1:] > 0):
            return D
    return np.array(FALLBACK_DISCOUNTS)


def _good_turing(n: Floats) -> Floats:
    """Katz's ratio d for each count, from the counts of counts `n`. It is 1 where they give no usable one."""
    d = np.ones(len(n))
    k = max((r for r in range(1, len(n) - 1) if n[r + 1] > 0 and n[1] > 0), default=0)
    common = (k + 1) * n[k + 1] / max(n[1], 1)
    for r in range(1, k + 1):
        if n[r] > 0 and common != 1:
            turing = (r + 1) * n[r + 1] / (r * n[r])
            ratio = (turing - common) / (1 - common)
            if turing <= 1 and ratio > LEAST_MASS:
                d[r] = ratio
    return d


def _leaving_mass(counts: Counts, discounted: Floats, size: int) -> Floats:
    """Relative frequencies, with a context's total raised by whole counts until it leaves `LEAST_MASS`."""
    total = counts.total(counts.times)
    enough = np.ceil(counts.total(discounted) / (1 - LEAST_MASS))
    total = np.where(counts.total(discounted > 0) < size, np.maximum(total, enough), total)
    return discounted / np.maximum(total, 1)[counts.context]


def _katz_unigrams(counts: Counts, size: int) -> Smoothed:
    """The words never seen share the mass that is left."""
    probability = _leaving_mass(counts, counts.times.astype(np.float64), size)
    unseen = (counts.times == 0) & (counts.word != BOS)
    probability[unseen] = (1 - probability.sum()) / max(np.count_nonzero(unseen), 1)
    return Smoothed(probability, np.ones(1))


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """A back-off weight, which is 1 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.ones(len(numerator)), where=denominator > 0)
