"""An n-gram model's own arrays in one file, which is mapped into memory and so shared between processes.

After `_HEADER` come the arrays of `_TYPES`, with no gaps. All numbers are little-endian.
"""

from __future__ import annotations

import mmap
import os
import struct
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from lmrescore.errors import InputError, require_version
from lmrescore.io.files import PathLike, writing
from lmrescore.ngram.model import NgramLM

MAGIC, VERSION = b"lmrescore ngram\n", 1

_TYPES = {
    "facts": "<i4",
    "first": "<i4",
    "word": "<i4",
    "score": "<f4",
    "next_state": "<i4",
    "backoff": "<f4",
    "lower": "<i4",
    "words": "u1",
}
"""Of `NgramLM.to_arrays`."""

_HEADER = struct.Struct(f"<{len(MAGIC)}sII{len(_TYPES)}Q")
"""`MAGIC`, the version, the CRC-32 of the arrays, and the length of each."""


@dataclass(frozen=True, eq=False)
class _Mapped(NgramLM):
    path: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker that is sent one maps the same file."""
        return map_compiled, (self.path,)


def write_compiled(lm: NgramLM, path: PathLike) -> None:
    named = lm.to_arrays()
    arrays = [np.ascontiguousarray(named[name], dtype) for name, dtype in _TYPES.items()]
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(array.data, checksum)
    with writing(path) as stream:
        stream.write(_HEADER.pack(MAGIC, VERSION, checksum, *map(len, arrays)))
        for array in arrays:
            stream.write(array.data)


def map_compiled(path: PathLike) -> NgramLM:
    """Of a plain file. No page of it is ever written, but kernels are compiled for arrays that could be."""
    with open(path, "rb") as stream:
        lm = parse_compiled(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY), path)
    return _Mapped(lm.words, lm.order, lm.start, lm.tables, lm.has_unk, os.path.abspath(path))


def parse_compiled(data: bytes | mmap.mmap, path: PathLike) -> NgramLM:
    damaged = InputError(f"{path}: a compiled LM that is damaged or cut short; copy it, or compile it again")
    if len(data) < _HEADER.size:
        raise damaged
    magic, version, checksum, *lengths = _HEADER.unpack_from(data)
    require_version(path, "compiled LM", version, VERSION)
    rest, arrays = np.frombuffer(data, np.uint8, offset=_HEADER.size), {}
    sizes = [length * np.dtype(dtype).itemsize for length, dtype in zip(lengths, _TYPES.values())]
    if (magic, version, sum(sizes)) != (MAGIC, VERSION, len(rest)) or zlib.crc32(rest.data) != checksum:
        raise damaged
    for (name, dtype), size in zip(_TYPES.items(), sizes):
        arrays[name], rest = rest[:size].view(dtype), rest[size:]
    try:
        return NgramLM.from_arrays(arrays)
    except InputError:
        raise damaged from None
