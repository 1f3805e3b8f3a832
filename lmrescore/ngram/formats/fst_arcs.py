"""The arcs of a binary OpenFst file with float weights, vector or const."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.formats.openfst import Header, read_header
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.build import spans
from lmrescore.util.arrays import Floats, Ints, kernel

_ALIGNMENT = 16


class Fst(NamedTuple):
    """Scores are negated weights, so a state that is not final has -inf."""

    start: int
    final: Floats
    src: Ints
    dst: Ints
    label: Ints
    """The output label."""
    score: Floats
    symbols: Symbols | None


def parse_fst(data: bytes, path: PathLike) -> Fst:
    stream = io.BytesIO(data)
    header = read_header(stream.read, str(path))
    if header.fst_type not in ("vector", "const") or header.arc_type not in ("standard", "log"):
        kind = f"a {header.fst_type!r} FST with {header.arc_type!r} arcs"
        raise InputError(f"{path}: {kind}; give a vector or const one with standard arcs, as arpa2fst makes")
    try:
        bits, src, arcs = (_vector if header.fst_type == "vector" else _const)(data, stream.tell(), header)
        final, score, dst = -bits.view("<f4"), -arcs[:, 2].view("<f4"), arcs[:, 3]
        in_range = 0 <= header.start < len(final) and np.all((dst >= 0) & (dst < len(final)))
        if not (in_range and np.all(final < np.inf) and np.all(score < np.inf)):
            raise ValueError("a state or a weight is out of range")
    except (IndexError, OverflowError, ValueError):
        raise InputError(f"{path}: an empty or damaged FST, or cut short; copy or make it again") from None
    return Fst(header.start, final, src, dst, arcs[:, 1], score, header.output_symbols)


def _vector(data: bytes, at: int, header: Header) -> tuple[Ints, Ints, Ints]:
    """The bits of the final weights, each arc's source, and its (input, output, weight, destination)."""
    cells = np.frombuffer(data[at:], "<i4")
    heads = _state_heads(cells)
    if heads[-1] != len(cells) or header.num_states not in (-1, len(heads) - 1):
        raise ValueError("the states do not fill the file")
    heads = heads[:-1]
    is_arc = np.ones(len(cells), bool)
    is_arc[heads[:, None] + np.arange(3)] = False
    return cells[heads], np.repeat(np.arange(len(heads)), cells[heads + 1]), cells[is_arc].reshape(-1, 4)


@kernel
def _state_heads(cells: Ints) -> Ints:
    """Where each state begins, and the last ends. One is a final weight, an int64 count, and its arcs."""
    heads = np.zeros(len(cells) // 3 + 1, np.int64)
    at = count = 0
    while at + 3 <= len(cells) and cells[at + 1] >= 0 and cells[at + 2] == 0:
        at += 3 + 4 * cells[at + 1]
        count += 1
        heads[count] = at
    return heads[: count + 1]


def _const(data: bytes, at: int, header: Header) -> tuple[Ints, Ints, Ints]:
    """As `_vector`. The states, each (final weight, first arc, arcs, 2 counts), precede all the arcs."""
    alignment = _ALIGNMENT if header.padded or header.version == 1 else 1
    blocks = []
    for count, width in ((header.num_states, 5), (header.num_arcs, 4)):
        at += -at % alignment
        blocks.append(np.frombuffer(data, "<i4", count * width, at).reshape(count, width))
        at += blocks[-1].nbytes
    states, arcs = blocks
    first, sizes = states[:, 1].astype(np.int64), states[:, 2]
    if np.any(sizes < 0) or sizes.sum() != len(arcs):
        raise ValueError("the states do not account for the arcs")
    src, rows = spans(first, first + sizes)
    return states[:, 0], src, arcs[rows]
