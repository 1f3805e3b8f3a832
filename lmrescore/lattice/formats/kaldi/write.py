"""One lattice as a Kaldi CompactLattice, in binary or as text."""

from __future__ import annotations

import numpy as np

from lmrescore.lattice.formats.kaldi.archive import TransitionIds
from lmrescore.lattice.formats.openfst import vector_header
from lmrescore.lattice.lattice import Alignment, Lattice
from lmrescore.util import limits
from lmrescore.util.arrays import Ints, Seconds, kernel

STAND_IN = 1
"""The transition-id of every frame of a lattice that did not come from Kaldi."""

_INFINITY = int(np.float32(np.inf).view(np.int32))


def to_binary(lattice: Lattice, labels: Ints, frame_shift: Seconds) -> bytes:
    """`labels` are the arcs' word ids. `frame_shift` matters only if the lattice has no transition-ids."""
    ids = _transition_ids(lattice, frame_shift)
    final_arc, states = _final_arcs(lattice, ids)
    graph, acoustic = (costs.view(np.int32) for costs in _costs(lattice))
    row, offsets, values = (
        np.ascontiguousarray(array, np.int32) for array in (ids.row, ids.offsets, ids.values)
    )
    dst = np.ascontiguousarray(lattice.dst, np.int32)
    fields = _pack(lattice.first_arc, final_arc[:states], dst, labels, graph, acoustic, row, offsets, values)
    return vector_header("compactlattice44", 0, states) + fields.tobytes()


def to_text(lattice: Lattice, labels: Ints, frame_shift: Seconds) -> bytes:
    ids = _transition_ids(lattice, frame_shift)
    final_arc, states = _final_arcs(lattice, ids)
    offsets, rows = ids.offsets.tolist(), ids.row.tolist()
    strings = {
        row: "_".join(map(str, ids.values[offsets[row] : offsets[row + 1]].tolist())) for row in set(rows)
    }
    graph, acoustic = (costs.astype(str).tolist() for costs in _costs(lattice))
    finals = set(final_arc.tolist())
    lines = [""]
    for arc, (src, dst, label) in enumerate(zip(lattice.src.tolist(), lattice.dst.tolist(), labels.tolist())):
        ends = f"{src}" if arc in finals else f"{src}\t{dst}\t{label}"
        lines.append(f"{ends}\t{graph[arc]},{acoustic[arc]},{strings[rows[arc]]}")
    if states == lattice.num_states:
        lines.append(f"{states - 1}")
    return ("\n".join(lines) + "\n\n").encode()


def _costs(lattice: Lattice) -> tuple[np.ndarray, np.ndarray]:
    return (0.0 - lattice.lm).astype(np.float32), (0.0 - lattice.acoustic).astype(np.float32)


def _transition_ids(lattice: Lattice, frame_shift: Seconds) -> Alignment:
    """The lattice's own, or stand-ins that carry its times. Times that are not the words' are left out."""
    if isinstance(lattice.alignment, TransitionIds):
        return lattice.alignment
    frame = np.rint(lattice.time / frame_shift).astype(np.int64) * lattice.aligned
    frame[0] = 0  # Kaldi's clock starts here, so a late first arc is stretched back.
    lengths, row = np.unique(np.maximum(frame[lattice.dst] - frame[lattice.src], 0), return_inverse=True)
    limits.LATTICE.check(4 * float(lengths[row].sum()), f"lattice {lattice.id}: written frame by frame, it")
    return Alignment(row, np.append(0, np.cumsum(lengths)), np.full(lengths.sum(), STAND_IN, np.int32))


def _final_arcs(lattice: Lattice, ids: Alignment) -> tuple[Ints, int]:
    """The arc that becomes each state's final weight, or -1, and how many states are written.

    A state has only one final weight, and in a word-aligned lattice it has no frames. If any closing
    arc must therefore stay an arc, the closing state is written too.
    """
    closing = np.flatnonzero(lattice.dst == lattice.num_states - 1)
    row = ids.row[closing]
    foldable = closing[ids.offsets[row] == ids.offsets[row + 1]] if lattice.aligned else closing
    final_arc = np.full(lattice.num_states, -1, np.int32)
    final_arc[lattice.src[foldable]] = foldable
    return final_arc, lattice.num_states - int(np.count_nonzero(final_arc >= 0) == len(closing))


@kernel
def _pack(
    first_arc: Ints,
    final_arc: Ints,
    dst: Ints,
    label: Ints,
    graph: Ints,
    acoustic: Ints,
    row: Ints,
    offsets: Ints,
    ids: Ints,
) -> Ints:
    """The states as 32-bit fields, laid out as `kaldi_arcs` reads them. Costs are the bits of floats."""
    size = 5 * len(final_arc)
    for arc in range(len(dst)):
        size += 6 + offsets[row[arc] + 1] - offsets[row[arc]]
    fields = np.zeros(size, np.int32)
    at = 0
    for state in range(len(final_arc)):
        begin, end, final = first_arc[state], first_arc[state + 1], final_arc[state]
        if final >= 0:
            at = _pack_weight(fields, at, graph[final], acoustic[final], ids, offsets, row[final])
        else:
            fields[at] = fields[at + 1] = _INFINITY if end > begin else 0
            at += 3
        fields[at] = end - begin - (final >= 0)
        at += 2
        for arc in range(begin, end):
            if arc != final:
                fields[at] = fields[at + 1] = label[arc]
                at = _pack_weight(fields, at + 2, graph[arc], acoustic[arc], ids, offsets, row[arc])
                fields[at] = dst[arc]
                at += 1
    return fields[:at]


@kernel
def _pack_weight(fields: Ints, at: int, graph: int, acoustic: int, ids: Ints, offsets: Ints, row: int) -> int:
    length = offsets[row + 1] - offsets[row]
    fields[at], fields[at + 1], fields[at + 2] = graph, acoustic, length
    for index in range(length):
        fields[at + 3 + index] = ids[offsets[row] + index]
    return at + 3 + length
