"""A compiled LM is a model's own arrays in one file, which is mapped into memory and shared by processes.

After `_HEADER` come the arrays of `_ARRAY_TYPES`, with no gaps. All numbers are little-endian.
"""

from __future__ import annotations

import mmap
import os
import struct
import zlib
from dataclasses import dataclass
from typing import Callable

import numpy as np

from lmrescore.errors import InputError, require_version
from lmrescore.io.files import PathLike, writing
from lmrescore.ngram.model import NgramLM

MAGIC = b"lmrescore ngram\n"
VERSION = 1

_ARRAY_TYPES = {
    "facts": "<i4",
    "first": "<i4",
    "word": "<i4",
    "score": "<f4",
    "next_state": "<i4",
    "backoff": "<f4",
    "lower": "<i4",
    "words": "u1",
}
"""These are the arrays of `NgramLM.to_arrays`, in the order of the file."""

_HEADER = struct.Struct(f"<{len(MAGIC)}sII{len(_ARRAY_TYPES)}Q")
"""The header holds `MAGIC`, the version, the CRC-32 of the arrays, and the length of each array."""


@dataclass(frozen=True, eq=False)
class _MappedLM(NgramLM):
    """A model whose arrays are a file's pages. A worker that is sent one maps the same file."""

    path: str = ""

    def __reduce__(self) -> tuple[Callable[[str], NgramLM], tuple[str]]:
        return map_compiled, (self.path,)


def write_compiled(lm: NgramLM, path: PathLike) -> None:
    """Write the model as a compiled LM."""
    named = lm.to_arrays()
    arrays = [np.ascontiguousarray(named[name], dtype) for name, dtype in _ARRAY_TYPES.items()]
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(array.data, checksum)
    with writing(path) as stream:
        stream.write(_HEADER.pack(MAGIC, VERSION, checksum, *map(len, arrays)))
        for array in arrays:
            stream.write(array.data)


def map_compiled(path: PathLike) -> NgramLM:
    """Map an uncompressed compiled LM into memory.

    No page is ever written. The mapping is copy-on-write because kernels are compiled for writable arrays.
    """
    with open(path, "rb") as stream:
        lm = parse_compiled(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY), path)
    return _MappedLM(lm.words, lm.order, lm.start, lm.tables, lm.has_unk, os.path.abspath(path))


def parse_compiled(data: bytes | mmap.mmap, path: PathLike) -> NgramLM:
    """Return the model in a compiled LM's bytes, after checking its sizes and its checksum."""
    damaged = InputError(f"{path}: a compiled LM that is damaged or cut short; copy it, or compile it again")
    if len(data) < _HEADER.size:
        raise damaged
    magic, version, checksum, *lengths = _HEADER.unpack_from(data)
    require_version(path, "compiled LM", version, VERSION)
    body = np.frombuffer(data, np.uint8, offset=_HEADER.size)
    sizes = [length * np.dtype(dtype).itemsize for length, dtype in zip(lengths, _ARRAY_TYPES.values())]
    if magic != MAGIC or version != VERSION or sum(sizes) != len(body) or zlib.crc32(body.data) != checksum:
        raise damaged
    arrays = {}
    offset = 0
    for (name, dtype), size in zip(_ARRAY_TYPES.items(), sizes):
        arrays[name] = body[offset : offset + size].view(dtype)
        offset += size
    try:
        return NgramLM.from_arrays(arrays)
    except InputError:
        raise damaged from None
