"""Smoothing turns counts into probabilities and back-off weights, by Kneser-Ney, Katz or Witten-Bell.

Each method takes the counts of every order, from the unigrams up, and yields one `SmoothedOrder` for
each. The one-letter names are those of Chen and Goodman's study of smoothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.counts import NgramCounts
from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Floats

FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)
"""An order whose counts of counts give no usable discounts gets these, as in `lmplz --discount_fallback`."""

LEAST_MASS = 3e-6
"""Katz's method must leave this much probability for unseen words. It is SRILM's `Prob_Epsilon`."""

_LAST_DISCOUNT_CLASS = 3
"""Modified Kneser-Ney has one discount for all the counts from this one up."""

_FIRST_RELIABLE_COUNT = 8
"""Katz's method does not discount this count or larger ones."""


class SmoothedOrder(NamedTuple):
    """The probabilities of one order of a model, and the back-off weights of its contexts."""

    probability: Floats
    """The probability of each n-gram. Above the unigrams, 0 marks one that is cut off."""
    backoff: Floats
    """The back-off weight of each n-gram in the order below. It is a factor, not a log."""


def kneser_ney(orders: Sequence[NgramCounts]) -> Iterator[SmoothedOrder]:
    """Smooth by Chen and Goodman's interpolated, modified Kneser-Ney method, as KenLM's lmplz does."""
    below = _uniform(orders[0])
    for counts in _continuation_counts(orders):
        discounts = _kneser_ney_discounts(counts.counts_of_counts(_LAST_DISCOUNT_CLASS + 1))
        discount = discounts[np.minimum(counts.times, _LAST_DISCOUNT_CLASS)]
        below = _interpolated(counts, counts.times - discount, counts.sum_by_context(discount), below)
        yield below


def witten_bell(orders: Sequence[NgramCounts]) -> Iterator[SmoothedOrder]:
    """Smooth by interpolated Witten-Bell: a context sets aside one count for each distinct word after it."""
    below = _uniform(orders[0])
    for counts in orders:
        distinct_words = counts.sum_by_context(counts.times > 0)
        below = _interpolated(counts, counts.times.astype(np.float64), distinct_words, below)
        yield below


def katz(orders: Sequence[NgramCounts]) -> Iterator[SmoothedOrder]:
    """Smooth by Katz back-off with Good-Turing discounts, as SRILM's ngram-count does by default.

    Unigrams are not discounted, and higher orders are up to a count of 7. From the trigrams on, an
    n-gram that occurs once is cut off.
    """
    num_predicted = len(orders[0].word) - 1
    below = _katz_unigrams(orders[0], num_predicted)
    yield below
    for order, counts in enumerate(orders[1:], 2):
        kept = counts.times >= (1 if order == 2 else 2)
        ratios = _good_turing_ratios(counts.counts_of_counts(_FIRST_RELIABLE_COUNT))
        discounted = kept * ratios[np.minimum(counts.times, _FIRST_RELIABLE_COUNT)] * counts.times
        probability = _relative_frequencies(counts, discounted, num_predicted)
        mass = counts.sum_by_context(probability)
        mass_below = counts.sum_by_context(kept * below.probability[counts.suffix])
        # A context that lists every word has nothing to back off to, so it is scaled to sum to 1.
        is_full = counts.sum_by_context(kept) == num_predicted
        probability /= np.where(is_full, mass, 1)[counts.context]
        below = SmoothedOrder(probability, _backoff_weights(1 - mass, np.where(is_full, 0, 1 - mass_below)))
        yield below


def _uniform(unigrams: NgramCounts) -> SmoothedOrder:
    """Return the order below the unigrams, in which all words but BOS are equally likely."""
    return SmoothedOrder(np.array([1 / (len(unigrams.word) - 1)]), np.empty(0))


def _interpolated(
    counts: NgramCounts, discounted: Floats, set_aside: Floats, below: SmoothedOrder
) -> SmoothedOrder:
    """Interpolate an order with the one below.

    Each n-gram keeps its `discounted` count. The count that each context has `set_aside` is shared among
    all words in proportion to their probabilities in the order below.
    """
    total = counts.sum_by_context(discounted) + set_aside
    gamma = _backoff_weights(set_aside, total)
    own = discounted / np.where(total > 0, total, 1)[counts.context]
    return SmoothedOrder(own + gamma[counts.context] * below.probability[counts.suffix], gamma)


def _continuation_counts(orders: Sequence[NgramCounts]) -> Iterator[NgramCounts]:
    """Below the top order, count the distinct words before an n-gram, unless it opens a sentence."""
    for counts, above in zip(orders, orders[1:]):
        predecessors = np.bincount(above.suffix, minlength=len(counts.word))
        yield counts._replace(times=np.where(counts.opens_sentence, counts.times, predecessors))
    yield orders[-1]


def _kneser_ney_discounts(n: Floats) -> Floats:
    """Return the discounts D for counts of 0, 1, 2, and 3 or more, from the counts of counts `n`."""
    if n[1:4].all():
        Y = n[1] / (n[1] + 2 * n[2])
        D = np.array([0.0, *(r - (r + 1) * Y * n[r + 1] / n[r] for r in (1, 2, 3))])
        if np.all(D[1:] > 0):
            return D
    return np.array(FALLBACK_DISCOUNTS)


def _good_turing_ratios(n: Floats) -> Floats:
    """Return Katz's discount ratio d for each count r, from the counts of counts `n`.

    The ratio is 1 where the counts of counts give no usable one.
    """
    d = np.ones(len(n))
    k = max((r for r in range(1, len(n) - 1) if n[r + 1] > 0 and n[1] > 0), default=0)
    common_term = (k + 1) * n[k + 1] / max(n[1], 1)
    for r in range(1, k + 1):
        if n[r] > 0 and common_term != 1:
            turing = (r + 1) * n[r + 1] / (r * n[r])
            ratio = (turing - common_term) / (1 - common_term)
            if turing <= 1 and ratio > LEAST_MASS:
                d[r] = ratio
    return d


def _relative_frequencies(counts: NgramCounts, discounted: Floats, num_predicted: int) -> Floats:
    """Divide the discounted counts by their context's total count.

    As in SRILM, the total is first raised by whole counts until it leaves `LEAST_MASS` for unseen words.
    """
    total = counts.sum_by_context(counts.times)
    enough = np.ceil(counts.sum_by_context(discounted) / (1 - LEAST_MASS))
    has_unseen_words = counts.sum_by_context(discounted > 0) < num_predicted
    total = np.where(has_unseen_words, np.maximum(total, enough), total)
    return discounted / np.maximum(total, 1)[counts.context]


def _katz_unigrams(counts: NgramCounts, num_predicted: int) -> SmoothedOrder:
    """Return relative frequencies. The words that were never seen share the mass that is left."""
    probability = _relative_frequencies(counts, counts.times.astype(np.float64), num_predicted)
    unseen = (counts.times == 0) & (counts.word != BOS)
    probability[unseen] = (1 - probability.sum()) / max(np.count_nonzero(unseen), 1)
    return SmoothedOrder(probability, np.ones(1))


def _backoff_weights(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, giving a weight of 1 where the denominator is 0."""
    return np.divide(numerator, denominator, out=np.ones(len(numerator)), where=denominator > 0)
