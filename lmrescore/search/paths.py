"""Best paths, sums over paths and pruning, given one score for each arc of a lattice."""

from __future__ import annotations

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.util.arrays import Bools, Floats, Ints, kernel


def best_arcs(lattice: Lattice, scores: Floats) -> Ints:
    """The arcs of the best path, in order. Of equal paths, the one through earlier arcs wins."""
    return _best_arcs(lattice.src, lattice.dst, scores, lattice.num_states)


def best_labels(lattice: Lattice, lm: Floats, settings: Floats) -> tuple[list[Ints], list[int]]:
    """The different word strings that are best at some LM weight and word penalty, and each setting's."""
    labels, offsets, kind = _best_labels(
        lattice.src, lattice.dst, lattice.word, lattice.acoustic, lm, lattice.num_states, settings
    )
    bounds = offsets.tolist()
    return [labels[begin:end] for begin, end in zip(bounds, bounds[1:])], kind.tolist()


def forward(lattice: Lattice, scores: Floats, summed: bool = False) -> Floats:
    """For each state, the best score of a path that reaches it, or the log of the sum over them."""
    return _sweep(lattice.src, lattice.dst, scores, lattice.num_states, False, summed)


def backward(lattice: Lattice, scores: Floats, summed: bool = False) -> Floats:
    """As `forward`, over the paths from each state to the end."""
    return _sweep(lattice.dst, lattice.src, scores, lattice.num_states, True, summed)


def through(lattice: Lattice, scores: Floats, summed: bool = False) -> Floats:
    """For each arc, how far its best path falls short of the best of all; summed, its log posterior."""
    before, after = forward(lattice, scores, summed), backward(lattice, scores, summed)
    return before[lattice.src] + scores + after[lattice.dst] - after[0]


def pruned(
    lattice: Lattice, scores: Floats, beam: float, max_arcs: int | None = None
) -> tuple[Lattice, Ints]:
    """The paths within `beam` of the best, and which of the lattice's arcs they use.

    The beam narrows until about `max_arcs` are left. The best path always is.
    """
    margin = through(lattice, scores)
    keep = margin >= -beam
    if max_arcs is not None and keep.sum() > max_arcs:
        keep = margin > np.partition(margin, -max_arcs - 1)[-max_arcs - 1]
    keep[best_arcs(lattice, scores)] = True
    origin = np.flatnonzero(_on_a_path(lattice, keep))
    used = np.zeros(lattice.num_states, bool)
    used[lattice.src[origin]] = used[-1] = True
    number = (np.cumsum(used) - 1).astype(np.int32)
    src, dst = number[lattice.src[origin]], number[lattice.dst[origin]]
    return lattice.with_arcs(origin, src, dst, lattice.time[used]), origin


def _on_a_path(lattice: Lattice, keep: Bools) -> Bools:
    return np.isfinite(through(lattice, np.where(keep, 0.0, -np.inf)))


@kernel
def _sweep(tail: Ints, head: Ints, scores: Floats, num_states: int, reverse: bool, summed: bool) -> Floats:
    total = np.full(num_states, -np.inf)
    total[num_states - 1 if reverse else 0] = 0.0
    for i in range(len(scores)):
        arc = len(scores) - 1 - i if reverse else i
        score = total[tail[arc]] + scores[arc]
        if summed:
            total[head[arc]] = np.logaddexp(total[head[arc]], score)
        elif score > total[head[arc]]:
            total[head[arc]] = score
    return total


@kernel
def _best_arcs(src: Ints, dst: Ints, scores: Floats, num_states: int) -> Ints:
    best = np.zeros(num_states)
    last_arc = np.full(num_states, -1, np.int32)
    for arc in range(len(scores)):
        # Unsigned indices spare numba its test for negative ones.
        score, target = best[np.uint32(src[arc])] + scores[arc], np.uint32(dst[arc])
        better = (last_arc[target] < 0) | (score > best[target])
        best[target] = score if better else best[target]
        last_arc[target] = arc if better else last_arc[target]
    path = np.empty(num_states, np.int32)
    begin, state = num_states, num_states - 1
    while state != 0:
        begin -= 1
        path[begin] = last_arc[state]
        state = src[last_arc[state]]
    return path[begin:].copy()


@kernel
def _best_labels(
    src: Ints, dst: Ints, word: Ints, acoustic: Floats, lm: Floats, num_states: int, settings: Floats
) -> tuple[Ints, Ints, Ints]:
    labels, offsets = np.empty(len(settings) * num_states, np.int32), np.zeros(len(settings) + 1, np.int64)
    scores, kind, kinds = np.empty(len(lm)), np.empty(len(settings), np.int64), 0
    for i in range(len(settings)):
        lm_weight, penalty = settings[i, 0], settings[i, 1]
        for arc in range(len(lm)):
            scores[arc] = lm[arc] + acoustic[arc] / lm_weight - penalty * (word[arc] != EPSILON)
        begin = end = offsets[kinds]
        for arc in _best_arcs(src, dst, scores, num_states):
            labels[end] = word[arc]
            end += word[arc] != EPSILON
        offsets[kinds + 1] = end
        for earlier in range(kinds + 1):  # The last is this string itself.
            same, at = offsets[earlier + 1] - offsets[earlier] == end - begin, 0
            while same and at < end - begin:
                same, at = labels[offsets[earlier] + at] == labels[begin + at], at + 1
            if same:
                kind[i] = earlier
                break
        kinds += kind[i] == kinds
    return labels, offsets[: kinds + 1], kind
