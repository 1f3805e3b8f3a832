"""This module writes one lattice as a Kaldi CompactLattice, in binary or as text."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.lattice.formats.kaldi.alignment import TransitionIds
from lmrescore.lattice.formats.openfst import vector_header
from lmrescore.lattice.lattice import Alignment, Lattice
from lmrescore.util import limits
from lmrescore.util.arrays import Floats, Ints, Seconds, kernel

STAND_IN_ID = 1
"""The transition-id of every frame of a lattice that did not come from Kaldi."""

_NOT_FINAL = -1
_INFINITY_BITS = int(np.float32(np.inf).view(np.int32))
_BYTES_IN_A_FIELD = 4

# The sizes of the parts of a binary CompactLattice, in 32-bit fields and without their transition-ids.
_WEIGHT_FIELDS = 3
_COUNT_FIELDS = 2
_ARC_FIELDS = 2 + _WEIGHT_FIELDS + 1


class _FinalWeights(NamedTuple):
    """Which of the arcs into the closing state are written as final weights."""

    arc: Ints
    """For each state that is written, the arc that becomes its final weight, or `_NOT_FINAL`."""
    keeps_closing_state: bool


class _BinaryWeights(NamedTuple):
    """The weight of each arc: the bits of its two costs, and its transition-ids as in an `Alignment`."""

    graph: Ints
    acoustic: Ints
    row: Ints
    offsets: Ints
    ids: Ints


def to_binary(lattice: Lattice, labels: Ints, frame_shift: Seconds) -> bytes:
    """Return a lattice in binary, with the word ids `labels` on its arcs.

    `frame_shift` is used only if the lattice has no transition-ids of its own.
    """
    ids = _transition_ids(lattice, frame_shift)
    finals = _final_weights(lattice, ids)
    weights = _BinaryWeights(
        graph=_costs(lattice.lm).view(np.int32),
        acoustic=_costs(lattice.acoustic).view(np.int32),
        row=np.ascontiguousarray(ids.row, np.int32),
        offsets=np.ascontiguousarray(ids.offsets, np.int32),
        ids=np.ascontiguousarray(ids.values, np.int32),
    )
    fields = _pack_states(
        lattice.first_arc, finals.arc, np.ascontiguousarray(lattice.dst, np.int32), labels, weights
    )
    return vector_header("compactlattice44", start=0, num_states=len(finals.arc)) + fields.tobytes()


def to_text(lattice: Lattice, labels: Ints, frame_shift: Seconds) -> bytes:
    """Return a lattice as the text that follows its key. The arguments are those of `to_binary`."""
    ids = _transition_ids(lattice, frame_shift)
    finals = _final_weights(lattice, ids)
    offsets = ids.offsets.tolist()
    rows = ids.row.tolist()
    id_strings = {
        row: "_".join(map(str, ids.values[offsets[row] : offsets[row + 1]].tolist())) for row in set(rows)
    }
    graph = _costs(lattice.lm).astype(str).tolist()
    acoustic = _costs(lattice.acoustic).astype(str).tolist()
    final_arcs = set(finals.arc.tolist())
    lines = [""]
    for arc, (src, dst, label) in enumerate(zip(lattice.src.tolist(), lattice.dst.tolist(), labels.tolist())):
        before_weight = f"{src}" if arc in final_arcs else f"{src}\t{dst}\t{label}"
        lines.append(f"{before_weight}\t{graph[arc]},{acoustic[arc]},{id_strings[rows[arc]]}")
    if finals.keeps_closing_state:
        lines.append(f"{lattice.num_states - 1}")
    return ("\n".join(lines) + "\n\n").encode()


def _costs(scores: Floats) -> Floats:
    return (0.0 - scores).astype(np.float32)


def _transition_ids(lattice: Lattice, frame_shift: Seconds) -> Alignment:
    """Return the lattice's own transition-ids, or else stand-ins that carry its times if it is aligned."""
    if isinstance(lattice.alignment, TransitionIds):
        return lattice.alignment
    frame = np.rint(lattice.time / frame_shift).astype(np.int64) * lattice.aligned
    frame[0] = 0  # Kaldi's clock starts at the first state, so a late first arc is stretched back.
    lengths, row = np.unique(np.maximum(frame[lattice.dst] - frame[lattice.src], 0), return_inverse=True)
    size = _BYTES_IN_A_FIELD * float(lengths[row].sum())
    limits.LATTICE.check(size, f"lattice {lattice.id}: written frame by frame, it")
    return Alignment(row, np.append(0, np.cumsum(lengths)), np.full(lengths.sum(), STAND_IN_ID, np.int32))


def _final_weights(lattice: Lattice, ids: Alignment) -> _FinalWeights:
    """Choose the arcs into the closing state that can be written as final weights.

    A state has only one final weight, and in a word-aligned lattice that has no frames. If any closing arc
    must therefore stay an arc, the closing state is written too.
    """
    closing_arcs = np.flatnonzero(lattice.dst == lattice.num_states - 1)
    row = ids.row[closing_arcs]
    has_no_frames = ids.offsets[row] == ids.offsets[row + 1]
    candidates = closing_arcs[has_no_frames] if lattice.aligned else closing_arcs
    final_arc = np.full(lattice.num_states, _NOT_FINAL, np.int32)
    final_arc[lattice.src[candidates]] = candidates
    keeps_closing_state = np.count_nonzero(final_arc != _NOT_FINAL) < len(closing_arcs)
    return _FinalWeights(final_arc if keeps_closing_state else final_arc[:-1], bool(keeps_closing_state))


@kernel
def _pack_states(first_arc: Ints, final_arc: Ints, dst: Ints, label: Ints, weights: _BinaryWeights) -> Ints:
    """Return the states as 32-bit fields, laid out as `arcs.binary_arcs` reads them."""
    graph, acoustic, row, offsets, ids = weights
    size = (_WEIGHT_FIELDS + _COUNT_FIELDS) * len(final_arc)
    for arc in range(len(dst)):
        size += _ARC_FIELDS + offsets[row[arc] + 1] - offsets[row[arc]]
    fields = np.zeros(size, np.int32)
    at = 0
    for state in range(len(final_arc)):
        num_arcs = first_arc[state + 1] - first_arc[state]
        final = final_arc[state]
        if final != _NOT_FINAL:
            at = _pack_weight(fields, at, graph[final], acoustic[final], ids, offsets, row[final])
            num_arcs -= 1
        else:  # Only the closing state has no arcs, and it is final at no cost.
            fields[at] = fields[at + 1] = _INFINITY_BITS if num_arcs else 0
            at += _WEIGHT_FIELDS
        fields[at] = num_arcs
        at += _COUNT_FIELDS
        for arc in range(first_arc[state], first_arc[state + 1]):
            if arc != final:
                fields[at] = fields[at + 1] = label[arc]
                at = _pack_weight(fields, at + 2, graph[arc], acoustic[arc], ids, offsets, row[arc])
                fields[at] = dst[arc]
                at += 1
    return fields[:at]


@kernel
def _pack_weight(fields: Ints, at: int, graph: int, acoustic: int, ids: Ints, offsets: Ints, row: int) -> int:
    """Write one weight at `fields[at:]`, and return where it ends."""
    num_ids = offsets[row + 1] - offsets[row]
    fields[at] = graph
    fields[at + 1] = acoustic
    fields[at + 2] = num_ids
    for index in range(num_ids):
        fields[at + _WEIGHT_FIELDS + index] = ids[offsets[row] + index]
    return at + _WEIGHT_FIELDS + num_ids
