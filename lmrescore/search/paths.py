"""Best paths, sums over paths and beam pruning, given one score for each arc of a lattice.

A lattice's arcs are in topological order, so each of these takes one or two passes over its arrays.
"""

from __future__ import annotations

from typing import NamedTuple, Union

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

_NO_ARC = -1

Flag = Union[bool, np.bool_]
"""A kernel passes NumPy's kind, because Numba would compile the callee again for each literal."""


class Sublattice(NamedTuple):
    """Some of a lattice's paths."""

    lattice: Lattice
    origin: Ints
    """For each arc, its index in the larger lattice."""


def best_arcs(lattice: Lattice, scores: Floats) -> Ints:
    """Return the arcs of the best path, in order. Of equal paths, the one through earlier arcs wins."""
    return viterbi(lattice.src, lattice.dst, scores, lattice.num_states)


def forward(lattice: Lattice, scores: Floats, summed: bool = False) -> Floats:
    """Return for each state the best score of a path that reaches it, or the log of the sum over them."""
    return path_scores(lattice.src, lattice.dst, scores, lattice.num_states, False, summed)


def backward(lattice: Lattice, scores: Floats, summed: bool = False) -> Floats:
    """Return the same as `forward`, but over the paths from each state to the end."""
    return path_scores(lattice.dst, lattice.src, scores, lattice.num_states, True, summed)


def through(lattice: Lattice, scores: Floats, summed: bool = False) -> Floats:
    """Return each arc's best path score less the best of all, or if `summed` the arc's log posterior."""
    return arc_margins(lattice.src, lattice.dst, scores, lattice.num_states, summed)


def pruned(lattice: Lattice, scores: Floats, beam: float, max_arcs: int | None = None) -> Sublattice:
    """Keep the arcs of the paths within `beam` of the best.

    The beam narrows until at most about `max_arcs` are left. The best path is always kept.
    """
    margin = through(lattice, scores)
    keep = margin >= -beam
    if max_arcs is not None and keep.sum() > max_arcs:
        keep = margin > np.partition(margin, -max_arcs - 1)[-max_arcs - 1]
    keep[best_arcs(lattice, scores)] = True
    src, dst, origin, states = trim(lattice.src, lattice.dst, keep, lattice.num_states)
    return Sublattice(lattice.with_arcs(origin, src, dst, lattice.time[states]), origin)


@kernel
def path_scores(
    tail: Ints, head: Ints, scores: Floats, num_states: int, reverse: Flag, summed: Flag
) -> Floats:
    """Run the forward or the backward algorithm, in the tropical semiring or, if `summed`, the log one."""
    total = np.full(num_states, -np.inf)
    total[num_states - 1 if reverse else 0] = 0.0
    for i in range(len(scores)):
        # Unsigned indices spare Numba its test for negative ones.
        arc = np.uint32(len(scores) - 1 - i if reverse else i)
        target = np.uint32(head[arc])
        score = total[np.uint32(tail[arc])] + scores[arc]
        if summed:
            total[target] = np.logaddexp(total[target], score)
        else:
            total[target] = score if score > total[target] else total[target]
    return total


@kernel
def arc_margins(src: Ints, dst: Ints, scores: Floats, num_states: int, summed: Flag) -> Floats:
    """Compute `through` on a lattice's arrays."""
    before = path_scores(src, dst, scores, num_states, np.bool_(False), summed)
    after = path_scores(dst, src, scores, num_states, np.bool_(True), summed)
    margin = np.empty(len(scores))
    for arc in range(len(scores)):
        margin[arc] = before[np.uint32(src[arc])] + scores[arc] + after[np.uint32(dst[arc])] - after[0]
    return margin


@kernel
def viterbi(src: Ints, dst: Ints, scores: Floats, num_states: int) -> Ints:
    """Compute `best_arcs` on a lattice's arrays."""
    best = np.zeros(num_states)
    last_arc = np.full(num_states, _NO_ARC, np.int32)
    for arc in range(len(scores)):
        target = np.uint32(dst[arc])
        score = best[np.uint32(src[arc])] + scores[arc]
        is_better = (last_arc[target] == _NO_ARC) | (score > best[target])
        best[target] = score if is_better else best[target]
        last_arc[target] = arc if is_better else last_arc[target]
    path = np.empty(num_states, np.int32)
    begin = num_states
    state = num_states - 1
    while state != 0:
        begin -= 1
        path[begin] = last_arc[state]
        state = src[last_arc[state]]
    return path[begin:].copy()


@kernel
def trim(src: Ints, dst: Ints, keep: Bools, num_states: int) -> tuple[Ints, Ints, Ints, Ints]:
    """Keep those of the chosen arcs that lie on a complete path of chosen arcs, and renumber the states.

    The results are the new arcs' sources and destinations, and the old number of each arc and each state.
    """
    is_accessible = np.zeros(num_states, np.bool_)
    is_accessible[0] = True
    for arc in range(len(src)):
        if keep[arc] and is_accessible[src[arc]]:
            is_accessible[dst[arc]] = True

    is_useful = np.zeros(num_states, np.bool_)
    is_useful[num_states - 1] = True
    origin = np.empty(len(src), np.int64)
    begin = len(src)
    for arc in range(len(src) - 1, -1, -1):
        if keep[arc] and is_accessible[src[arc]] and is_useful[dst[arc]]:
            is_useful[src[arc]] = True
            begin -= 1
            origin[begin] = arc
    origin = origin[begin:].copy()

    states = np.empty(num_states, np.int64)
    new_number = np.empty(num_states, np.int32)
    count = 0
    for state in range(num_states):
        states[count] = state
        new_number[state] = count
        count += is_useful[state]
    new_src = np.empty(len(origin), np.int32)
    new_dst = np.empty(len(origin), np.int32)
    for arc in range(len(origin)):
        new_src[arc] = new_number[src[origin[arc]]]
        new_dst[arc] = new_number[dst[origin[arc]]]
    return new_src, new_dst, origin, states[:count].copy()


class SweepResult(NamedTuple):
    """The best word strings at many LM weights and word penalties. Most points share theirs with others."""

    strings: list[Ints]
    """The labels of each different string."""
    string_of_point: list[int]


def sweep_labels(lattice: Lattice, lm: Floats, points: Floats) -> SweepResult:
    """Find the best word string at each of `points`, which is [points, (LM weight, word penalty)]."""
    labels, splits, string_of_point = _sweep_labels(
        lattice.src, lattice.dst, lattice.word, lattice.acoustic, lm, lattice.num_states, points
    )
    bounds = splits.tolist()
    return SweepResult(
        [labels[begin:end] for begin, end in zip(bounds, bounds[1:])], string_of_point.tolist()
    )


@kernel
def _sweep_labels(
    src: Ints, dst: Ints, word: Ints, acoustic: Floats, lm: Floats, num_states: int, points: Floats
) -> tuple[Ints, Ints, Ints]:
    labels = np.empty(len(points) * num_states, np.int32)
    splits = np.zeros(len(points) + 1, np.int64)
    string_of_point = np.empty(len(points), np.int64)
    scores = np.empty(len(lm))
    num_strings = 0
    for point in range(len(points)):
        lm_weight = points[point, 0]
        word_penalty = points[point, 1]
        for arc in range(len(lm)):
            scores[arc] = lm[arc] + acoustic[arc] / lm_weight - word_penalty * (word[arc] != EPSILON)
        begin = end = splits[num_strings]
        for arc in viterbi(src, dst, scores, num_states):
            labels[end] = word[arc]
            end += word[arc] != EPSILON
        splits[num_strings + 1] = end

        # The search ends at the latest with the new string, which equals itself.
        for earlier in range(num_strings + 1):
            is_equal = splits[earlier + 1] - splits[earlier] == end - begin
            position = 0
            while is_equal and position < end - begin:
                is_equal = labels[splits[earlier] + position] == labels[begin + position]
                position += 1
            if is_equal:
                string_of_point[point] = earlier
                break
        num_strings += string_of_point[point] == num_strings
    return labels, splits[: num_strings + 1], string_of_point
