"""The n best word strings of a lattice, by A* search with the exact score still to come."""

from __future__ import annotations

import heapq

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.search.paths import backward
from lmrescore.util.arrays import Floats, Ints, kernel

_MIXER = 0x5851F42D4C957F2D


def best_strings(lattice: Lattice, scores: Floats, n: int) -> tuple[Ints, Ints]:
    """The best path of each of the `n` best word strings: path `p` is `arcs[offsets[p] : offsets[p + 1]]`."""
    ahead = backward(lattice, scores)
    # What an arc loses against the best way on from its state. For the best it is exactly 0.
    loss = ahead[lattice.src] - (ahead[lattice.dst] + scores)
    by_loss = np.lexsort((loss, lattice.src)).astype(np.int32)
    arcs, offsets = _search(lattice.first_arc, lattice.dst[by_loss], lattice.word[by_loss], loss[by_loss], n)
    return by_loss[arcs], offsets


@kernel
def _search(first: Ints, dst: Ints, word: Ints, loss: Floats, n: int) -> tuple[Ints, Ints]:
    """A node is a state with the words that led to it, and is visited once, by its best path.

    The queue holds one arc for each node, the best not yet taken. Among equals the deepest goes first.
    """
    # Of each node: its parent, the arc from it, its state, and a hash of its words; and its loss so far.
    nodes, lost = [(-1, -1, 0, _MIXER)], [0.0]
    seen = {(0, _MIXER)}
    queue = [(0.0, 0, 0, 0)]
    ends = [0][:0]
    while queue and len(ends) < n:
        total, depth, node, arc = heapq.heappop(queue)
        _, _, state, words = nodes[node]
        if arc + 1 < first[state + 1]:
            heapq.heappush(queue, (lost[node] + loss[arc + 1], depth, node, arc + 1))
        state = dst[arc] + 0  # Adding an int64 widens it, to the type that the tuples have.
        if word[arc] != EPSILON:
            words = (words ^ (words >> 29) ^ word[arc]) * _MIXER
        if (state, words) not in seen:
            seen.add((state, words))
            nodes.append((node, arc, state, words))
            lost.append(total)
            if state == len(first) - 2:
                ends.append(len(nodes) - 1)
            else:
                heapq.heappush(queue, (total, -state, len(nodes) - 1, first[state] + 0))

    backwards, offsets = [0][:0], np.zeros(len(ends) + 1, np.int64)
    for path in range(len(ends) - 1, -1, -1):
        node = ends[path]
        while node > 0:
            backwards.append(nodes[node][1])
            node = nodes[node][0]
        offsets[path] = len(backwards)
    return np.array(backwards)[::-1].copy(), len(backwards) - offsets
