"""This module turns a word lattice back into the frame-level arcs of the FSA that it was made from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import Lattice
from lmrescore.util.arrays import Floats, Ints

NO_ORIGIN = -1
"""The origin of an arc that is none of k2's. It was added for a word that shared its arc with another."""


class UnfoldedArcs(NamedTuple):
    """The arcs of an FSA, sorted by source, with the states in topological order."""

    src: Ints
    dst: Ints
    origin: Ints
    """The index of the arc of k2's that each arc copies, or `NO_ORIGIN`."""
    lm: Floats


NO_ARCS = UnfoldedArcs(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


def unfold(lattice: Lattice, lm: Floats) -> UnfoldedArcs:
    """Replace each word arc by the chain of k2's arcs in its alignment.

    The first arc of a chain, its head, carries the word's score from `lm`. The rest of the chain is its
    tail, which is shared by the copies of a word that differ only in their LM histories.
    """
    alignment = lattice.alignment
    assert alignment is not None

    # There is one tail for each distinct pair of a destination state and a row of the alignment.
    num_rows = len(alignment.offsets)
    tail_keys = lattice.dst.astype(np.int64) * num_rows + alignment.row
    tails, tail_of_word = np.unique(tail_keys, return_inverse=True)
    tail_target, tail_row = np.divmod(tails, num_rows)
    chain_begin = alignment.offsets[tail_row]
    chain_length = alignment.offsets[tail_row + 1] - chain_begin
    tail_length = np.maximum(chain_length - 1, 0)

    # A tail's states are numbered just before the state that the tail leads to.
    states_inserted = np.bincount(tail_target, tail_length, lattice.num_states).astype(np.int64)
    new_state = np.arange(lattice.num_states) + states_inserted.cumsum()
    tail_offset = tail_length.cumsum() - tail_length
    tail_entry = np.where(tail_length > 0, tail_target + tail_offset, new_state[tail_target])

    head_origin = np.where(chain_length > 0, alignment.values.take(chain_begin, mode="clip"), NO_ORIGIN)
    heads = UnfoldedArcs(new_state[lattice.src], tail_entry[tail_of_word], head_origin[tail_of_word], lm)

    tail = np.repeat(np.arange(len(tails)), tail_length)
    position = np.arange(len(tail)) - tail_offset[tail]
    tail_src = tail_entry[tail] + position
    tail_arcs = UnfoldedArcs(
        src=tail_src,
        dst=np.where(position + 1 < tail_length[tail], tail_src + 1, new_state[tail_target[tail]]),
        origin=alignment.values[chain_begin[tail] + 1 + position],
        lm=np.zeros(len(tail)),
    )

    order = np.argsort(np.concatenate([heads.src, tail_arcs.src]), kind="stable")
    return UnfoldedArcs._make(np.concatenate(columns)[order] for columns in zip(heads, tail_arcs))
