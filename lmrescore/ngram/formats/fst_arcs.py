"""A binary OpenFst file with float weights, vector or const, is read into flat arrays of arcs."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.formats.openfst import FstHeader, read_header
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.build import expand_ranges
from lmrescore.util.arrays import Floats, Ints, kernel

# The file is read as cells of 32 bits. An arc is an input label, an output label, a weight and a state.
_OUTPUT_LABEL, _WEIGHT, _DESTINATION = 1, 2, 3
_ARC_CELLS = 4
_VECTOR_STATE_CELLS = 3
"""A vector FST's state is a final weight and a 64-bit number of arcs. Its arcs follow it."""
_CONST_STATE_CELLS = 5
"""A const FST's state is a final weight, its first arc, its number of arcs, and two counts of epsilons."""
_ALIGNMENT = 16


class Fst(NamedTuple):
    """A weighted automaton as flat arrays. Scores are negated weights, so higher is better."""

    start: int
    final: Floats
    """The final score of each state. It is -inf for a state that is not final."""
    src: Ints
    dst: Ints
    label: Ints
    """The output label of each arc."""
    score: Floats
    symbols: Symbols | None
    """The file's own table of output symbols, if it has one."""


class _Cells(NamedTuple):
    """The body of an FST file, before its weights are read as floats."""

    final_bits: Ints
    src: Ints
    arcs: Ints
    """The cells of the arcs, with axes (arc, field)."""


def parse_fst(data: bytes, path: PathLike) -> Fst:
    """Return the FST in a file's bytes. `path` names the file in messages."""
    stream = io.BytesIO(data)
    header = read_header(stream.read, str(path))
    if header.fst_type not in ("vector", "const") or header.arc_type not in ("standard", "log"):
        kind = f"a {header.fst_type!r} FST with {header.arc_type!r} arcs"
        raise InputError(f"{path}: {kind}; give a vector or const one with standard arcs, as arpa2fst makes")
    read_body = _read_vector_body if header.fst_type == "vector" else _read_const_body
    try:
        cells = read_body(data, stream.tell(), header)
        final = -cells.final_bits.view("<f4")
        score = -cells.arcs[:, _WEIGHT].view("<f4")
        dst = cells.arcs[:, _DESTINATION]
        states_exist = 0 <= header.start < len(final) and np.all((dst >= 0) & (dst < len(final)))
        if not (states_exist and np.all(final < np.inf) and np.all(score < np.inf)):
            raise ValueError("a state or a weight is out of range")
    except (IndexError, OverflowError, ValueError):
        raise InputError(f"{path}: an empty or damaged FST, or cut short; copy or make it again") from None
    label = cells.arcs[:, _OUTPUT_LABEL]
    return Fst(header.start, final, cells.src, dst, label, score, header.output_symbols)


def _read_vector_body(data: bytes, offset: int, header: FstHeader) -> _Cells:
    """Read a vector FST, in which each state is followed by its arcs."""
    cells = np.frombuffer(data[offset:], "<i4")
    bounds = _state_bounds(cells)
    if bounds[-1] != len(cells) or header.num_states not in (-1, len(bounds) - 1):
        raise ValueError("the states do not fill the file")
    starts = bounds[:-1]
    is_arc = np.ones(len(cells), bool)
    is_arc[starts[:, None] + np.arange(_VECTOR_STATE_CELLS)] = False
    src = np.repeat(np.arange(len(starts)), cells[starts + 1])
    return _Cells(cells[starts], src, cells[is_arc].reshape(-1, _ARC_CELLS))


@kernel
def _state_bounds(cells: Ints) -> Ints:
    """Return the cell at which each state of a vector FST begins, and that at which the last one ends."""
    bounds = np.zeros(len(cells) // _VECTOR_STATE_CELLS + 1, np.int64)
    at = 0
    num_states = 0
    while at + _VECTOR_STATE_CELLS <= len(cells) and cells[at + 1] >= 0 and cells[at + 2] == 0:
        at += _VECTOR_STATE_CELLS + _ARC_CELLS * cells[at + 1]
        num_states += 1
        bounds[num_states] = at
    return bounds[: num_states + 1]


def _read_const_body(data: bytes, offset: int, header: FstHeader) -> _Cells:
    """Read a const FST, in which all the states come before all the arcs."""
    alignment = _ALIGNMENT if header.padded or header.version == 1 else 1
    tables = []
    for count, width in ((header.num_states, _CONST_STATE_CELLS), (header.num_arcs, _ARC_CELLS)):
        offset += -offset % alignment
        tables.append(np.frombuffer(data, "<i4", count * width, offset).reshape(count, width))
        offset += tables[-1].nbytes
    states, arcs = tables
    final_bits, first_arc, num_arcs = states.T[:3]
    if np.any(num_arcs < 0) or num_arcs.sum() != len(arcs):
        raise ValueError("the states do not account for the arcs")
    first_arc = first_arc.astype(np.int64)
    src, rows = expand_ranges(first_arc, first_arc + num_arcs)
    return _Cells(final_bits, src, arcs[rows])
