"""The n best word strings of a lattice, by A* search with exact backward scores."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.search.paths import backward
from lmrescore.util.arrays import Floats, Ints, in_place, kernel

_HASH_MULTIPLIER = 0x5851F42D4C957F2D
_HASH_SHIFT = 29
_ROOT = 0


class NBestPaths(NamedTuple):
    """Paths through one lattice, from the best down. Path `p` is `arcs[splits[p] : splits[p + 1]]`."""

    arcs: Ints
    splits: Ints


def best_strings(lattice: Lattice, scores: Floats, n: int) -> NBestPaths:
    """Return the best path of each of the `n` best word strings."""
    ahead = backward(lattice, scores)
    # An arc's loss is measured against the best way on from its state, so for the best arc it is exactly 0.
    loss = ahead.take(lattice.src) - (ahead.take(lattice.dst) + scores)
    return NBestPaths(*_search(lattice.first_arc, lattice.dst, lattice.word, loss, n))


@kernel
def _search(first_arc: Ints, dst: Ints, word: Ints, loss: Floats, n: int) -> tuple[Ints, Ints]:
    """Grow a tree whose nodes are a state with the words that led to it. Each is reached by its best path.

    The queue holds one arc for each node, the best that has not been taken yet. Its entries are the path's
    loss, the negated state (so that the deepest of equals goes first), the node, and the arc's rank.
    """
    last_state = len(first_arc) - 2
    by_loss = np.full(len(loss), -1, np.int32)
    _sort_arcs(first_arc[0], first_arc[1], loss, by_loss)

    # A node is its parent, the arc from there, its state, and a hash of its words.
    nodes = [(-1, -1, 0, _HASH_MULTIPLIER)]
    lost = [0.0]
    seen = {(0, _HASH_MULTIPLIER)}
    queue = [(0.0, 0, _ROOT, 0)]
    leaves = [0][:0]  # The slice gives Numba the type of an empty list.
    while queue and len(leaves) < n:
        total, depth, node, rank = heapq.heappop(queue)
        _, _, state, words = nodes[node]
        if rank + 1 < first_arc[state + 1]:
            heapq.heappush(queue, (lost[node] + loss[by_loss[rank + 1]], depth, node, rank + 1))
        arc = by_loss[rank] + 0  # Adding 0 widens an int32 to the type that the tuples have.
        state = dst[arc] + 0
        if word[arc] != EPSILON:
            words = (words ^ (words >> _HASH_SHIFT) ^ word[arc]) * _HASH_MULTIPLIER
        if (state, words) in seen:
            continue
        seen.add((state, words))
        nodes.append((node, arc, state, words))
        lost.append(total)
        if state == last_state:
            leaves.append(len(nodes) - 1)
        else:
            _sort_arcs(first_arc[state], first_arc[state + 1], loss, by_loss)
            heapq.heappush(queue, (total, -state, len(nodes) - 1, first_arc[state] + 0))

    # The paths are traced back from the last one's end, and then the whole list is reversed.
    reversed_arcs = [0][:0]
    arcs_from = np.zeros(len(leaves) + 1, np.int64)
    for path in range(len(leaves) - 1, -1, -1):
        node = leaves[path]
        while node != _ROOT:
            reversed_arcs.append(nodes[node][1])
            node = nodes[node][0]
        arcs_from[path] = len(reversed_arcs)
    return np.array(reversed_arcs)[::-1].copy(), len(reversed_arcs) - arcs_from


@in_place
def _sort_arcs(begin: int, end: int, loss: Floats, by_loss: Ints) -> None:
    """Rank one state's arcs by insertion sort, unless that has been done. The search visits few states."""
    if by_loss[begin] >= 0:
        return
    for arc in range(begin, end):
        rank = arc
        while rank > begin and loss[by_loss[rank - 1]] > loss[arc]:
            by_loss[rank] = by_loss[rank - 1]
            rank -= 1
        by_loss[rank] = arc
