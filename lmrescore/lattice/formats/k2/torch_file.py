"""The files of `torch.save`, read and written without torch and without running pickled code.

Such a file is a zip of one pickle and the raw bytes of each tensor. The few names that a saved k2 FSA
refers to are answered here with plain data. Any other name stops the reading.
"""

from __future__ import annotations

import io
import math
import pickle
import struct
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.archive import DAMAGED_ZIP, open_zip, read_member
from lmrescore.io.files import PathLike, read_bytes, writing
from lmrescore.lattice.formats.k2.unpickle import unpickle
from lmrescore.util.arrays import Ints

HOW_TO_SAVE = "save it with `torch.save(fsa.as_dict(), path)`"

_DTYPES = {
    "BoolStorage": "?",
    "ByteStorage": "u1",
    "CharStorage": "i1",
    "ShortStorage": "<i2",
    "IntStorage": "<i4",
    "LongStorage": "<i8",
    "HalfStorage": "<f2",
    "FloatStorage": "<f4",
    "DoubleStorage": "<f8",
}


class Ragged:
    """A `k2.RaggedTensor`. Row `r` is `values[splits[r] : splits[r + 1]]`."""

    def __init__(self, splits: Ints, values: Ints) -> None:
        self.splits = splits
        self.values = values

    def fill(self, state: tuple[Any, ...]) -> None:
        if not all(isinstance(part, np.ndarray) and part.ndim == 1 for part in state[::2]):
            raise TypeError("not the state of a ragged tensor")
        self.splits, self.values = state[0], state[-1]
        for inner in state[2:-1:2]:  # Further axes are flattened.
            self.splits = inner[self.splits]


class _SymbolTable(dict):
    """A `k2.SymbolTable`, as a dict from id to symbol."""

    def fill(self, state: dict[str, Any]) -> None:
        self.update(state["_id2sym"].items())


def read_torch(path: PathLike) -> Any:
    """What was saved, with NumPy arrays for tensors, `Ragged` for ragged ones and dicts for symbol tables."""
    data = read_bytes(path)
    if data.startswith(b"\x80"):
        raise InputError(f"{path}: is a plain pickle, or in the format of torch before 1.6; {HOW_TO_SAVE}")
    try:
        with open_zip(io.BytesIO(data), path) as archive:
            (name,) = (name for name in archive.namelist() if name.split("/")[1:] == ["data.pkl"])
            names = _Names(archive, name.split("/")[0], path)
            return unpickle(read_member(archive, name), names.find, names.storage)
    except DAMAGED_ZIP:
        raise InputError(f"{path}: not a torch file, or damaged; {HOW_TO_SAVE}") from None


class _Names:
    """What the pickle refers to: a few classes, and the tensors' bytes."""

    def __init__(self, archive: zipfile.ZipFile, folder: str, path: PathLike) -> None:
        self._archive, self._folder, self._path = archive, folder, path
        self._storages: dict[str, bytes] = {}

    def find(self, module: str, name: str) -> Any:
        if module == "torch" and name in _DTYPES:
            return _DTYPES[name]
        known = {
            ("torch._utils", "_rebuild_tensor_v2"): _tensor,
            ("collections", "OrderedDict"): lambda: {},
            ("_k2.ragged", "RaggedTensor"): lambda: Ragged(np.empty(0, np.int32), np.empty(0, np.int32)),
            ("k2.symbol_table", "SymbolTable"): lambda: _SymbolTable(),
        }
        if (module, name) not in known:
            what = f"{module}.{name}"[:80]
            raise InputError(f"{self._path}: holds a pickled {what!r}, which could run code; {HOW_TO_SAVE}")
        return known[module, name]

    def storage(self, reference: tuple[Any, ...]) -> np.ndarray:
        _, dtype, key, _device, count = reference
        if not (isinstance(dtype, str) and dtype in _DTYPES.values() and isinstance(key, str)):
            raise ValueError("unknown storage")
        if key not in self._storages:
            self._storages[key] = read_member(self._archive, f"{self._folder}/data/{key}")
        return np.frombuffer(self._storages[key], dtype, count)


def _tensor(
    storage: np.ndarray, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], *_: Any
) -> np.ndarray:
    """A view of `storage`. NumPy checks that it lies inside; it may not repeat its way to a great size."""
    if len(shape) > 8 or not all(type(n) is int and 0 <= n < 2**40 for n in (offset, *shape, *strides)):
        raise ValueError("not the dimensions of a tensor")
    if math.prod(shape) == 0:
        return np.empty(shape, storage.dtype)
    if math.prod(shape) > max(len(storage), 2**24):
        raise ValueError("the tensor is larger than its storage")
    size = storage.itemsize
    return np.ndarray(shape, storage.dtype, storage, offset * size, [stride * size for stride in strides])


def write_torch(path: PathLike, content: Mapping[str, Any]) -> None:
    """Save a dict of arrays, ints, strings and lists of strings, as `torch.load` reads it."""
    storages: list[np.ndarray] = []
    items = b"".join(_pickled(item, storages) for pair in content.items() for item in pair)
    program = pickle.PROTO + b"\x02" + pickle.EMPTY_DICT + pickle.MARK + items + pickle.SETITEMS + pickle.STOP
    members = {"data.pkl": program, "version": b"3\n"}
    members.update((f"data/{key}", array.tobytes()) for key, array in enumerate(storages))
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(f"archive/{name}"), data)
    with writing(path) as stream:
        stream.write(packed.getbuffer())


def _pickled(value: Any, storages: list[np.ndarray]) -> bytes:
    """The opcodes that push `value`. Python's own pickler would have to import torch to name it."""

    def each(*values: Any) -> bytes:
        return b"".join(_pickled(item, storages) for item in values)

    if isinstance(value, str):
        return pickle.BINUNICODE + struct.pack("<I", len(value.encode())) + value.encode()
    if isinstance(value, int):
        return pickle.BININT + struct.pack("<i", value)
    if isinstance(value, tuple):
        return pickle.MARK + each(*value) + pickle.TUPLE
    if isinstance(value, list):
        return pickle.EMPTY_LIST + pickle.MARK + each(*value) + pickle.APPENDS
    kind = next(name for name, dtype in _DTYPES.items() if value.dtype == dtype)
    storages.append(value)
    strides = tuple(math.prod(value.shape[axis + 1 :]) for axis in range(value.ndim))
    storage = each("storage") + _global("torch", kind) + each(str(len(storages) - 1), "cpu", value.size)
    no_hooks = _global("collections", "OrderedDict") + pickle.EMPTY_TUPLE + pickle.REDUCE
    arguments = pickle.MARK + storage + pickle.TUPLE + pickle.BINPERSID
    arguments += each(0, value.shape, strides) + pickle.NEWFALSE + no_hooks
    call = _global("torch._utils", "_rebuild_tensor_v2") + pickle.MARK + arguments + pickle.TUPLE
    return call + pickle.REDUCE


def _global(module: str, name: str) -> bytes:
    return pickle.GLOBAL + f"{module}\n{name}\n".encode()
