"""From a word lattice back to the arcs of the FSA that it was made of."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import Lattice
from lmrescore.util.arrays import Floats, Ints


class Unfolded(NamedTuple):
    """Arcs sorted by source, with the states in topological order."""

    src: Ints
    dst: Ints
    origin: Ints
    """The index of k2's arc, or -1 where a word shared its arc with another and now has its own."""
    lm: Floats


NO_ARCS = Unfolded(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def unfold(lattice: Lattice, lm: Floats) -> Unfolded:
    """Each arc as a chain of the arcs under it, the first of which carries its score from `lm`.

    The copies of a word that differ only in their histories share all of the chain but that first arc.
    """
    under = lattice.alignment
    assert under is not None
    num_rows = len(under.offsets)
    tails, tail_of = np.unique(lattice.dst.astype(np.int64) * num_rows + under.row, return_inverse=True)
    target, row = np.divmod(tails, num_rows)
    begin, end = under.offsets[row], under.offsets[row + 1]
    length = np.maximum(end - begin - 1, 0)

    # A tail's states come just before the state that it leads to.
    inserted = np.bincount(target, length, lattice.num_states).astype(np.int64)
    number = np.arange(lattice.num_states) + inserted.cumsum()
    before = length.cumsum() - length
    entry = np.where(length > 0, target + before, number[target])
    head_origin = np.where(end > begin, under.values.take(begin, mode="clip"), -1)

    tail = np.repeat(np.arange(len(tails)), length)
    step = np.arange(len(tail)) - before[tail]
    tail_src = entry[tail] + step
    tail_dst = np.where(step + 1 < length[tail], tail_src + 1, number[target[tail]])

    src = np.concatenate([number[lattice.src], tail_src])
    order = np.argsort(src, kind="stable")
    return Unfolded(
        src[order],
        np.concatenate([entry[tail_of], tail_dst])[order],
        np.concatenate([head_origin[tail_of], under.values[begin[tail] + 1 + step]])[order],
        np.concatenate([lm, np.zeros(len(tail))])[order],
    )
