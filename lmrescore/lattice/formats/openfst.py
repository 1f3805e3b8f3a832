"""The header of OpenFst's binary files, which Kaldi's lattices and G.fst share."""

from __future__ import annotations

import re
import struct
from typing import Callable, NamedTuple

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.symbols import symbols_by_id

MAGIC = struct.pack("<i", 2125659606)

_SYMBOLS_MAGIC = struct.pack("<i", 2125658996)
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS, _IS_ALIGNED = 1, 2, 4
_EXPANDED_AND_MUTABLE = 3
_FIELDS = struct.Struct("<iiQqqq")
_LONGEST_STRING = 65536
_PLAIN = re.compile(re.escape(MAGIC) + rb"(?s:\x06\0{3}vector\x10\0{3}compactlattice44(.{4}\0{4}.{32}))")

Read = Callable[[int], bytes]


class Header(NamedTuple):
    fst_type: str
    """Either "vector" or "const"."""
    arc_type: str
    """Such as "standard", "lattice4" or "compactlattice44"."""
    version: int
    padded: bool
    """Whether a const FST's arrays begin at multiples of 16 bytes."""
    start: int
    num_states: int
    """-1 if the writer did not know. Like `num_arcs`, it is only the file's claim."""
    num_arcs: int
    """0 in a vector FST."""
    output_symbols: Symbols | None


def read_header(read: Read, place: str) -> Header:
    """The header and any symbol tables, from a stream's `read` method. The states come next."""
    if read(4) != MAGIC:
        raise InputError(f"{place}: not a binary OpenFst file; make one with fstcompile")
    try:
        fst_type, arc_type = _string(read), _string(read)
        version, flags, _, start, num_states, num_arcs = _FIELDS.unpack(read(_FIELDS.size))
        if flags & _HAS_INPUT_SYMBOLS:
            _symbols(read, place)
        outputs = _symbols(read, place) if flags & _HAS_OUTPUT_SYMBOLS else None
    except (struct.error, ValueError):
        raise InputError(f"{place}: the FST header is damaged or cut short; copy or make it again") from None
    padded = bool(flags & _IS_ALIGNED)
    return Header(fst_type, arc_type, version, padded, start, num_states, num_arcs, outputs)


def plain_header(data: bytes, at: int) -> tuple[Header, int] | None:
    """A quick way to a usual header, one with no symbol tables at `data[at:]`, and to where it ends."""
    if not (found := _PLAIN.match(data, at)):
        return None
    version, _, _, start, states, arcs = _FIELDS.unpack(found[1])
    return Header("vector", "compactlattice44", version, False, start, states, arcs, None), found.end()


def vector_header(arc_type: str, start: int, num_states: int) -> bytes:
    """The header of a vector FST with no symbol tables, which claims no properties."""
    names = b"".join(struct.pack("<i", len(name)) + name.encode() for name in ("vector", arc_type))
    return MAGIC + names + _FIELDS.pack(2, 0, _EXPANDED_AND_MUTABLE, start, num_states, 0)


def _string(read: Read) -> str:
    (size,) = struct.unpack("<i", read(4))
    if not 0 <= size <= _LONGEST_STRING:
        raise ValueError(size)
    return read(size).decode()


def _symbols(read: Read, place: str) -> Symbols:
    if read(4) != _SYMBOLS_MAGIC:
        raise ValueError("no symbol table")
    _string(read)
    _, size = struct.unpack("<qq", read(16))
    by_id = {}
    for _ in range(size):
        symbol = _string(read)
        by_id[struct.unpack("<q", read(8))[0]] = symbol
    return symbols_by_id({label: symbol for label, symbol in by_id.items() if label >= 0}, place)
