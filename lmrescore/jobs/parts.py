"""The file that holds one finished batch of a run, called a part.

It is a series of pickled records, each after its size and CRC-32. An empty record marks the end.
"""

from __future__ import annotations

import io
import os
import pickle
import re
import struct
import zlib
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lmrescore.errors import MALFORMED, InputError

_HEADER = struct.Struct("<QI")
_END = _HEADER.pack(0, 0)


def write_part(path: Path, records: Iterable[Any]) -> None:
    """Write a batch's records to a part."""
    with open(path, "wb") as stream:
        for record in records:
            pickled = io.BytesIO()
            _Pickler(pickled, protocol=4).dump(record)
            data = pickled.getbuffer()
            stream.write(_HEADER.pack(len(data), zlib.crc32(data)))
            stream.write(data)
        stream.write(_END)


def read_part(path: Path, classes: Iterable[type]) -> Iterator[Any]:
    """Yield the records of a part.

    They may hold only plain values, arrays of numbers and instances of `classes`, so no file can run code.
    """
    return _loaded(path, _records(path), classes)


def read_last_record(path: Path, classes: Iterable[type]) -> Any:
    """Return the last record of a part, as `read_part` would, without unpickling the others."""

    def last() -> Iterator[bytes]:
        yield deque(_records(path), maxlen=1).pop()

    return next(_loaded(path, last(), classes))


def _loaded(path: Path, records: Iterable[bytes], classes: Iterable[type]) -> Iterator[Any]:
    makers: list[Any] = [*classes, _array, _plain]
    allowed = {(each.__module__, each.__qualname__): each for each in makers}
    try:
        for data in records:
            yield _Unpickler(data, allowed).load()
    except (*MALFORMED, pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"{path}: not finished work ({error}); delete it, and run again") from None


def is_whole(path: Path) -> bool:
    """Tell whether a part is complete. After a power cut, a file may have its name but not its contents."""
    try:
        for _ in _records(path):
            pass
    except EOFError:
        return False
    return True


def _records(path: Path) -> Iterator[bytes]:
    """Yield the bytes of each record, and raise EOFError if the part is damaged or cut short."""
    with open(path, "rb") as stream:
        bytes_left = os.fstat(stream.fileno()).st_size
        while bytes_left > _HEADER.size:
            size, checksum = _HEADER.unpack(stream.read(_HEADER.size))
            bytes_left -= _HEADER.size
            if not 0 < size <= bytes_left or zlib.crc32(data := stream.read(size)) != checksum:
                raise EOFError("it is damaged")
            bytes_left -= size
            yield data
        if stream.read() != _END:
            raise EOFError("it is cut short")


class _Pickler(pickle.Pickler):
    """Pickles NumPy values through `_array` and `_plain`, so that loading needs none of NumPy's hooks."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Exception):
            # Importing Dask makes every exception pickle with its traceback, which no part may hold.
            return value.__reduce__()
        if isinstance(value, np.ndarray):
            return _array, (value.dtype.str, value.shape, value.tobytes())
        return (_plain, (value.item(),)) if isinstance(value, np.generic) else NotImplemented


class _Unpickler(pickle.Unpickler):
    """Loads only the classes and functions that it is given."""

    def __init__(self, data: bytes, allowed: dict[tuple[str, str], Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._allowed = allowed

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._allowed:
            raise pickle.UnpicklingError(f"it names {module}.{name}")
        return self._allowed[module, name]


def _array(dtype: str, shape: tuple[int, ...], data: bytes) -> np.ndarray:
    """Rebuild an array of numbers. Stored parts name this function, so it cannot be renamed."""
    if not re.fullmatch(r"[<>|][biuf]\d", dtype):
        raise pickle.UnpicklingError(f"it has an array of {dtype}")
    return np.frombuffer(data, dtype).reshape(shape).copy()


def _plain(value: Any) -> Any:
    """Rebuild a NumPy scalar as a Python one. Stored parts name this function too."""
    return value
