"""This module joins the arcs of a Kaldi Lattice, which has one for each frame, as a CompactLattice's are."""

from __future__ import annotations

import numpy as np

from lmrescore.lattice.formats.kaldi.arcs import FINAL, KaldiArcs
from lmrescore.lattice.lattice import EPSILON
from lmrescore.util.arrays import Ints, kernel

_END_OF_CHAIN = -1


def join_chains(arcs: KaldiArcs, start: int) -> tuple[KaldiArcs, bool]:
    """Join consecutive arcs wherever paths neither diverge nor meet, and no word begins.

    Also tell whether the Lattice was converted from a CompactLattice, and so may be word-aligned. If it
    was, each chain has all its weight on its first arc and, unless the states were sorted since, those
    inside chains are numbered last. Either sign marks the end of a word even where silence follows.
    """
    has_weight = (arcs.lm != 0) | (arcs.acoustic != 0)
    was_compact = bool(2 * has_weight.sum() <= len(has_weight) or arcs.label[has_weight].all())

    # The states are numbered densely, in their own order.
    _, states = np.unique(np.concatenate([arcs.src, arcs.dst, [start]]), return_inverse=True)
    src = states[: len(arcs.src)]
    dst = states[len(arcs.src) : -1]
    start_state = states[-1]
    num_leaving = np.bincount(src, minlength=states.max() + 1)
    num_entering = np.bincount(dst, minlength=states.max() + 1)

    continues = (num_leaving[src] == 1) & (num_entering[src] == 1) & (src != start_state)
    continues &= (arcs.label == EPSILON) & (arcs.dst != FINAL) & ~(has_weight & was_compact)
    last_compact_state = max(src[~continues].max(initial=0), dst[dst < src].max(initial=0))
    leaves_compact_state = continues & (src <= last_compact_state)
    if was_compact and leaves_compact_state.sum() <= (~continues).sum():
        continues &= ~leaves_compact_state

    continuation = np.full(len(num_leaving), _END_OF_CHAIN, np.int32)
    continuation[src[continues]] = np.flatnonzero(continues)
    heads = np.flatnonzero(~continues)
    order, bounds = _follow_chains(heads, continuation[dst])
    if len(order) == 0:
        return arcs, was_compact
    frames = np.diff(arcs.offsets)[order]
    joined = KaldiArcs(
        src=arcs.src[heads],
        dst=arcs.dst[order[bounds[1:] - 1]],
        label=arcs.label[heads],
        lm=np.add.reduceat(arcs.lm[order], bounds[:-1]),
        acoustic=np.add.reduceat(arcs.acoustic[order], bounds[:-1]),
        offsets=np.append(0, np.cumsum(frames))[bounds].astype(np.int32),
        ids=arcs.ids[arcs.offsets[order[frames > 0]]],
    )
    return joined, was_compact


@kernel
def _follow_chains(heads: Ints, next_arc: Ints) -> tuple[Ints, Ints]:
    """Return the arcs of each chain in turn, and the index at which each chain begins among them."""
    order = np.empty_like(next_arc)
    bounds = np.zeros(len(heads) + 1, np.int32)
    size = 0
    for chain in range(len(heads)):
        arc = heads[chain]
        while arc != _END_OF_CHAIN:
            order[size] = arc
            size += 1
            arc = next_arc[arc]
        bounds[chain + 1] = size
    return order[:size], bounds
