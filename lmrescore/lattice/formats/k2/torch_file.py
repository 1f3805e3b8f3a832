"""This module reads and writes the files of `torch.save`, without torch and without running pickled code.

Such a file is a zip archive of one pickle and the raw bytes of each tensor. The few classes that a saved k2
FSA refers to are replaced here by plain data. A reference to any other class stops the reading.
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
"""The NumPy type of each of torch's storage classes."""

_MAX_AXES = 8
_MAX_INDEX = 2**40
_MAX_BROADCAST_SIZE = 2**24
"""A tensor may repeat the elements of its storage, by a stride of 0, only up to this size."""


class Ragged:
    """This class stands in for `k2.RaggedTensor`. Row `r` is `values[splits[r] : splits[r + 1]]`."""

    def __init__(self, splits: Ints, values: Ints) -> None:
        self.splits = splits
        self.values = values

    def fill(self, state: tuple[Any, ...]) -> None:
        """Take the pickled state, which is row splits and a name for each axis, and then the values."""
        if not all(isinstance(part, np.ndarray) and part.ndim == 1 for part in state[::2]):
            raise TypeError("not the state of a ragged tensor")
        self.splits = state[0]
        self.values = state[-1]
        for inner_splits in state[2:-1:2]:  # Further axes are flattened.
            self.splits = inner_splits[self.splits]


class _SymbolTable(dict):
    """This dict from id to symbol stands in for `k2.SymbolTable`."""

    def fill(self, state: dict[str, Any]) -> None:
        self.update(state["_id2sym"].items())


def read_torch(path: PathLike) -> object:
    """Return what was saved, with arrays for tensors, `Ragged` for ragged ones and dicts for symbols."""
    data = read_bytes(path)
    if data.startswith(b"\x80"):
        raise InputError(f"{path}: is a plain pickle, or in the format of torch before 1.6; {HOW_TO_SAVE}")
    try:
        with open_zip(io.BytesIO(data), path) as archive:
            (name,) = (name for name in archive.namelist() if name.split("/")[1:] == ["data.pkl"])
            references = _References(archive, name.split("/")[0], path)
            return unpickle(read_member(archive, name), references.find_class, references.load_storage)
    except DAMAGED_ZIP:
        raise InputError(f"{path}: not a torch file, or damaged; {HOW_TO_SAVE}") from None


class _References:
    """This class resolves what the pickle refers to, which is a few classes and the tensors' bytes."""

    def __init__(self, archive: zipfile.ZipFile, folder: str, path: PathLike) -> None:
        self._archive = archive
        self._folder = folder
        self._path = path
        self._storages: dict[str, bytes] = {}

    def find_class(self, module: str, name: str) -> object:
        if module == "torch" and name in _DTYPES:
            return _DTYPES[name]
        stand_ins = {
            ("torch._utils", "_rebuild_tensor_v2"): _rebuild_tensor,
            ("collections", "OrderedDict"): lambda: {},
            ("_k2.ragged", "RaggedTensor"): lambda: Ragged(np.empty(0, np.int32), np.empty(0, np.int32)),
            ("k2.symbol_table", "SymbolTable"): lambda: _SymbolTable(),
        }
        if (module, name) not in stand_ins:
            what = f"{module}.{name}"[:80]
            raise InputError(f"{self._path}: holds a pickled {what!r}, which could run code; {HOW_TO_SAVE}")
        return stand_ins[module, name]

    def load_storage(self, reference: tuple[Any, ...]) -> np.ndarray:
        _, dtype, key, _device, count = reference
        if not (isinstance(dtype, str) and dtype in _DTYPES.values() and isinstance(key, str)):
            raise ValueError("unknown storage")
        if key not in self._storages:
            self._storages[key] = read_member(self._archive, f"{self._folder}/data/{key}")
        return np.frombuffer(self._storages[key], dtype, count)


def _rebuild_tensor(
    storage: np.ndarray, offset: int, shape: tuple[int, ...], strides: tuple[int, ...], *_: object
) -> np.ndarray:
    """Return a tensor as a view of `storage`. NumPy checks that the view lies inside the storage."""
    numbers = (offset, *shape, *strides)
    if len(shape) > _MAX_AXES or not all(type(each) is int and 0 <= each < _MAX_INDEX for each in numbers):
        raise ValueError("not the dimensions of a tensor")
    if math.prod(shape) == 0:
        return np.empty(shape, storage.dtype)
    if math.prod(shape) > max(len(storage), _MAX_BROADCAST_SIZE):
        raise ValueError("the tensor is larger than its storage")
    byte_strides = [stride * storage.itemsize for stride in strides]
    return np.ndarray(shape, storage.dtype, storage, offset * storage.itemsize, byte_strides)


def write_torch(path: PathLike, content: Mapping[str, object]) -> None:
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
    """Return the pickle opcodes that push `value`, and append the arrays in it to `storages`.

    Python's own pickler cannot be used, since it would have to import torch to refer to torch's classes.
    """

    def push(*values: object) -> bytes:
        return b"".join(_pickled(item, storages) for item in values)

    if isinstance(value, str):
        return pickle.BINUNICODE + struct.pack("<I", len(value.encode())) + value.encode()
    if isinstance(value, int):
        return pickle.BININT + struct.pack("<i", value)
    if isinstance(value, tuple):
        return pickle.MARK + push(*value) + pickle.TUPLE
    if isinstance(value, list):
        return pickle.EMPTY_LIST + pickle.MARK + push(*value) + pickle.APPENDS
    storage_class = next(name for name, dtype in _DTYPES.items() if value.dtype == dtype)
    storages.append(value)
    strides = tuple(math.prod(value.shape[axis + 1 :]) for axis in range(value.ndim))
    storage = push("storage") + _global("torch", storage_class)
    storage += push(str(len(storages) - 1), "cpu", value.size)
    no_hooks = _global("collections", "OrderedDict") + pickle.EMPTY_TUPLE + pickle.REDUCE
    arguments = pickle.MARK + storage + pickle.TUPLE + pickle.BINPERSID
    arguments += push(0, value.shape, strides) + pickle.NEWFALSE + no_hooks
    call = _global("torch._utils", "_rebuild_tensor_v2") + pickle.MARK + arguments + pickle.TUPLE
    return call + pickle.REDUCE


def _global(module: str, name: str) -> bytes:
    """Return the opcode that pushes a module's class or function."""
    return pickle.GLOBAL + f"{module}\n{name}\n".encode()
