"""The file of one finished batch: records, each after its size and checksum, and then an empty one."""

from __future__ import annotations

import io
import os
import pickle
import re
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lmrescore.errors import MALFORMED, InputError

_HEADER = struct.Struct("<QI")
_END = _HEADER.pack(0, 0)


def write_part(path: Path, records: Iterable[Any]) -> None:
    with open(path, "wb") as stream:
        for record in records:
            _Pickler(pickled := io.BytesIO(), protocol=4).dump(record)
            data = pickled.getbuffer()
            stream.write(_HEADER.pack(len(data), zlib.crc32(data)))
            stream.write(data)
        stream.write(_END)


def read_part(path: Path, classes: Iterable[type]) -> Iterator[Any]:
    """Records may hold only plain values, arrays of numbers and these classes, so no file can run code."""
    makers: list[Any] = [*classes, _array, _plain]
    allowed = {(each.__module__, each.__qualname__): each for each in makers}
    try:
        for data in _records(path):
            yield _Unpickler(data, allowed).load()
    except (*MALFORMED, pickle.UnpicklingError, EOFError) as error:
        raise InputError(f"{path}: not finished work ({error}); delete it, and run again") from None


def is_whole(path: Path) -> bool:
    """After a power cut, a file may have its name and not its contents."""
    try:
        for _ in _records(path):
            pass
    except EOFError:
        return False
    return True


def _records(path: Path) -> Iterator[bytes]:
    with open(path, "rb") as stream:
        left = os.fstat(stream.fileno()).st_size
        while (left := left - _HEADER.size) > 0:
            size, checksum = _HEADER.unpack(stream.read(_HEADER.size))
            if not 0 < size <= left or zlib.crc32(data := stream.read(size)) != checksum:
                raise EOFError("it is damaged")
            left -= size
            yield data
        if stream.read() != _END:
            raise EOFError("it is cut short")


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return _array, (value.dtype.str, value.shape, value.tobytes())
        return (_plain, (value.item(),)) if isinstance(value, np.generic) else NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, allowed: dict[tuple[str, str], Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._allowed = allowed

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in self._allowed:
            raise pickle.UnpicklingError(f"it names {module}.{name}")
        return self._allowed[module, name]


def _array(dtype: str, shape: tuple[int, ...], data: bytes) -> np.ndarray:
    if not re.fullmatch(r"[<>|][biuf]\d", dtype):
        raise pickle.UnpicklingError(f"it has an array of {dtype}")
    return np.frombuffer(data, dtype).reshape(shape).copy()


def _plain(value: Any) -> Any:
    return value
