"""This module reads and writes the header of OpenFst's binary files, such as Kaldi's lattices and G.fst."""

from __future__ import annotations

import re
import struct
from typing import Callable, NamedTuple

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.symbols import symbols_by_id

MAGIC = struct.pack("<i", 2125659606)

NO_STATE = -1
"""OpenFst's `kNoStateId`, which is the start state of an empty FST."""

_SYMBOLS_MAGIC = struct.pack("<i", 2125658996)

_HAS_INPUT_SYMBOLS = 1
_HAS_OUTPUT_SYMBOLS = 2
_IS_PADDED = 4

_VECTOR_VERSION = 2
_EXPANDED_AND_MUTABLE = 3
"""The property bits that every vector FST has."""

_NUMBERS = struct.Struct("<iiQqqq")
"""The version, flags, properties, start state, number of states and number of arcs."""

_LONGEST_STRING = 65536
_PLAIN_HEADER = re.compile(
    re.escape(MAGIC) + rb"(?s:\x06\0{3}vector\x10\0{3}compactlattice44(.{4}\0{4}.{32}))"
)

ReadBytes = Callable[[int], bytes]
"""A stream's `read` method."""


class FstHeader(NamedTuple):
    """What an OpenFst file says about itself before its states. The counts are only its claims."""

    fst_type: str
    """Either "vector" or "const"."""
    arc_type: str
    """The kind of arc, such as "standard", "lattice4" or "compactlattice44"."""
    version: int
    padded: bool
    """Whether a const FST's arrays begin at multiples of 16 bytes."""
    start: int
    num_states: int
    """The number of states, or -1 if the writer did not know it."""
    num_arcs: int
    """The number of arcs, which a vector FST gives as 0."""
    output_symbols: Symbols | None


def read_header(read: ReadBytes, place: str) -> FstHeader:
    """Read the header and any symbol tables, and leave the stream at the first state."""
    if read(len(MAGIC)) != MAGIC:
        raise InputError(f"{place}: not a binary OpenFst file; make one with fstcompile")
    try:
        fst_type = _read_string(read)
        arc_type = _read_string(read)
        version, flags, _, start, num_states, num_arcs = _NUMBERS.unpack(read(_NUMBERS.size))
        if flags & _HAS_INPUT_SYMBOLS:
            _read_symbols(read, place)
        output_symbols = _read_symbols(read, place) if flags & _HAS_OUTPUT_SYMBOLS else None
    except (struct.error, ValueError):
        raise InputError(f"{place}: the FST header is damaged or cut short; copy or make it again") from None
    padded = bool(flags & _IS_PADDED)
    return FstHeader(fst_type, arc_type, version, padded, start, num_states, num_arcs, output_symbols)


def plain_header(data: bytes, at: int) -> tuple[FstHeader, int] | None:
    """Return the header at `data[at:]` and where it ends, if it is a CompactLattice's with no symbols.

    Nearly every lattice has such a header, and this is much faster than `read_header`.
    """
    found = _PLAIN_HEADER.match(data, at)
    if found is None:
        return None
    version, _, _, start, num_states, num_arcs = _NUMBERS.unpack(found[1])
    return FstHeader(
        "vector", "compactlattice44", version, False, start, num_states, num_arcs, None
    ), found.end()


def vector_header(arc_type: str, start: int, num_states: int) -> bytes:
    """Return the header of a vector FST that has no symbol tables and claims no special properties."""
    names = b"".join(struct.pack("<i", len(name)) + name.encode() for name in ("vector", arc_type))
    return MAGIC + names + _NUMBERS.pack(_VECTOR_VERSION, 0, _EXPANDED_AND_MUTABLE, start, num_states, 0)


def _read_string(read: ReadBytes) -> str:
    (size,) = struct.unpack("<i", read(4))
    if not 0 <= size <= _LONGEST_STRING:
        raise ValueError(size)
    return read(size).decode()


def _read_symbols(read: ReadBytes, place: str) -> Symbols:
    """Read a binary symbol table, which is a name, the next free id, a count, and that many entries."""
    if read(len(_SYMBOLS_MAGIC)) != _SYMBOLS_MAGIC:
        raise ValueError("no symbol table")
    _read_string(read)
    _, count = struct.unpack("<qq", read(16))
    by_id = {}
    for _ in range(count):
        symbol = _read_string(read)
        (label,) = struct.unpack("<q", read(8))
        if label >= 0:
            by_id[label] = symbol
    return symbols_by_id(by_id, place)
