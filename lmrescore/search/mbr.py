"""Minimum Bayes risk decoding and word confidences, after Xu, Povey, Mangu and Zhu (2011).

The hypothesis R has a slot for each word and an empty one on either side of it. Aligning the whole lattice
to R gives gamma, the posterior of each word in each slot. Each slot then takes its likeliest word, until
none changes. Ties and times follow Kaldi's lattice-to-ctm-conf.
"""

from __future__ import annotations

import logging
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.search.paths import best_arcs, forward, pruned, through
from lmrescore.util.arrays import Floats, Ints, kernel

log = logging.getLogger(__name__)

DELTA = 1e-5
"""Added to the cost of a word that takes no slot, so that it takes an empty one where it can."""
NEGLIGIBLE = 1e-4
"""The most probability that pruning takes from a large lattice."""
_LARGE = 2**21
"""A lattice is pruned first if its arcs times the hypothesis's slots are more than this."""
_LARGEST = 2**26
"""It is pruned to at most this size, which bounds time and memory."""
_MAX_ITERATIONS = 100
_BEAM_SLACK = 1e-6
"""This keeps rounding from cutting a path whose arcs all lie on the edge of a beam."""
_ROUNDING = 1e-9
"""Distances this close are a tie, so that the order of a sum does not choose the words."""


class MbrResult(NamedTuple):
    """The chosen word labels, their times in seconds from the start of the segment, and their posteriors."""

    words: Ints
    start: Floats
    end: Floats
    confidence: Floats


def minimum_bayes_risk(lattice: Lattice, scores: Floats, fixed: bool = False) -> MbrResult:
    """Return the words with the fewest expected errors, or if `fixed` those of the best path.

    `scores` are the arcs' scaled natural logs. A word's times are its mean over the paths that have it.
    """
    best = lattice.word[best_arcs(lattice, scores)]
    lattice, scores = _affordable(lattice, scores, slots=len(_with_empty_slots(best)))
    alpha = forward(lattice, scores, summed=True)
    share = np.exp(alpha[lattice.src] + scores - alpha[lattice.dst])
    labels = np.union1d(lattice.word, [EPSILON]).astype(np.int32)
    word = np.searchsorted(labels, lattice.word).astype(np.int32)
    R: Ints = np.searchsorted(labels, best)
    for _ in range(_MAX_ITERATIONS):
        R = _with_empty_slots(R)
        q = np.arange(len(R))
        gamma, starts, ends = _slot_sums(
            lattice.first_arc, lattice.dst, word, share, lattice.time, R, len(labels)
        )
        # Kaldi compares in single precision, and of equals takes the higher label.
        rounded = gamma.astype(np.float32)
        likeliest = (len(labels) - 1 - rounded[:, ::-1].argmax(axis=1)).astype(np.int32)
        settled = fixed or np.array_equal(rounded[q, R], rounded[q, likeliest])
        R = R if fixed else likeliest
        if settled:
            break
    q = np.flatnonzero(R)
    # A word that no path has in its slot borrows the times of the likeliest word there.
    timed = q, np.where(gamma[q, R[q]] > 0, R[q], likeliest[q])
    start, end = _without_overlaps(starts[timed] / gamma[timed], ends[timed] / gamma[timed])
    return MbrResult(labels[R[q]], start, end, np.minimum(gamma[q, R[q]], 1.0))


def _with_empty_slots(words: Ints) -> Ints:
    """Return the words with one epsilon before, between and after them."""
    spoken = words[words != EPSILON]
    slots = np.full(2 * len(spoken) + 1, EPSILON, np.int32)
    slots[1::2] = spoken
    return slots


def _affordable(lattice: Lattice, scores: Floats, slots: int) -> tuple[Lattice, Floats]:
    """Drop impossible arcs and, if the lattice is large, the worst arcs whose posteriors are negligible."""
    if lattice.num_arcs * slots <= _LARGE and np.isfinite(scores).all():
        return lattice, scores
    margin = through(lattice, scores)
    worst_first = np.argsort(margin)
    lost = np.cumsum(np.exp(through(lattice, scores, summed=True)[worst_first]))
    dropped = np.searchsorted(lost, NEGLIGIBLE)
    most_arcs = _LARGEST // slots
    if lattice.num_arcs - dropped > most_arcs:
        log.warning(
            "lattice %s: too large for exact confidences; using its best %d arcs", lattice.id, most_arcs
        )
    smaller, origin = pruned(lattice, scores, _BEAM_SLACK - margin[worst_first[dropped]], most_arcs)
    return smaller, scores[origin]


def _without_overlaps(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Where neighbours' mean times overlap, share out their joint span in proportion to their lengths."""
    start = starts.tolist()
    end = ends.tolist()
    for i in range(1, len(start)):
        if end[i - 1] > start[i]:
            left = max(end[i - 2] if i > 1 else 0.0, min(start[i - 1], start[i]))
            right = max(end[i - 1], end[i])
            first = end[i - 1] - start[i - 1]
            second = end[i] - start[i]
            middle = left + (right - left) * first / (first + second) if first > 0 else left
            start[i - 1] = left
            end[i - 1] = start[i] = middle
            end[i] = right
    return np.array(start), np.array(end)


@kernel
def _slot_sums(
    first_arc: Ints, dst: Ints, word: Ints, share: Floats, time: Floats, R: Ints, vocabulary: int
) -> tuple[Floats, Floats, Floats]:
    """Return gamma[slot, word], and the word's start and end times summed with the same weights.

    `share` is each arc's part of the probability of reaching its end state. On the way forward,
    `table[s, q]` is the paper's alpha', the expected distance between the paths to `s` and `R[:q]`. On the
    way back it is overwritten by beta', the probability that the alignment passes there.
    """
    states = len(time)
    Q = len(R)
    table = np.zeros((states, Q + 1))
    skip_slot = np.empty(Q)
    for q in range(Q):
        skip_slot[q] = R[q] != EPSILON
        table[0, q + 1] = table[0, q] + skip_slot[q]

    distance = np.empty(Q + 1)
    for s in range(states):
        for arc in range(first_arc[s], first_arc[s + 1]):
            if arc == first_arc[s] or word[arc] != word[arc - 1]:
                _extend(table[s], word[arc], R, skip_slot, distance)
            for q in range(Q + 1):
                table[dst[arc], q] += share[arc] * distance[q]

    gamma = np.zeros((Q, vocabulary))
    starts = np.zeros((Q, vocabulary))
    ends = np.zeros((Q, vocabulary))

    def count(q: int, w: int, weight: float, start: float, end: float) -> None:
        gamma[q, w] += weight
        starts[q, w] += weight * start
        ends[q, w] += weight * end

    alpha = np.empty(Q + 1)
    for s in range(states - 1, -1, -1):
        for q in range(Q + 1):
            alpha[q] = table[s, q]
            table[s, q] = s == states - 1 and q == Q
        for arc in range(first_arc[s], first_arc[s + 1]):
            w = word[arc]
            n = dst[arc]
            if arc == first_arc[s] or w != word[arc - 1]:
                _extend(alpha, w, R, skip_slot, distance)
            beta = 0.0
            for q in range(Q, -1, -1):
                beta += share[arc] * table[n, q]
                if beta == 0:
                    continue
                if q and alpha[q - 1] + (w != R[q - 1]) <= distance[q] + _ROUNDING:
                    count(q - 1, w, beta, time[s], time[n])
                    table[s, q - 1] += beta
                    beta = 0.0
                elif alpha[q] + _skip_word(w) <= distance[q] + _ROUNDING:
                    table[s, q] += beta
                    beta = 0.0
                else:
                    count(q - 1, EPSILON, beta, time[n], time[n])
    beta = 0.0
    for q in range(Q, 0, -1):
        beta += table[0, q]
        count(q - 1, EPSILON, beta, time[0], time[0])
    return gamma, starts, ends


@kernel
def _extend(alpha: Floats, word: int, R: Ints, skip_slot: Floats, distance: Floats) -> None:
    """Fill `distance` with the row of Levenshtein's table that follows `alpha` after one more word."""
    skip_word = _skip_word(word)
    distance[0] = alpha[0] + skip_word
    for q in range(len(R)):
        distance[q + 1] = min(alpha[q] + (word != R[q]), alpha[q + 1] + skip_word, distance[q] + skip_slot[q])


@kernel
def _skip_word(word: int) -> float:
    """Return the cost of aligning a lattice's word to no slot."""
    return 0.0 if word == EPSILON else 1.0 + DELTA
