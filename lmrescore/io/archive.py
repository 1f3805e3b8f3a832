"""The container of everything we store: a versioned JSON header and named arrays, in one zip file."""

from __future__ import annotations

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from lmrescore.errors import MALFORMED, InputError, require_version
from lmrescore.io.files import PathLike, replacing
from lmrescore.io.json_text import parse_json
from lmrescore.util import limits

Arrays = dict[str, np.ndarray]

DAMAGED_ZIP = (*MALFORMED, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError)
"""What reading a damaged zip file may raise. RuntimeError means encryption, or an unsupported feature."""

_HEADER = "header.json"
_MOST_EMPTY_ROWS = 1 << 20
"""An array with no columns takes no bytes, so its file size does not bound its number of rows."""


def write_archive(
    path: PathLike,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    compress: bool = False,
) -> None:
    """Write one archive. Equal contents give equal bytes, since members carry no dates."""

    def member(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name)
        info.compress_type = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
        return info

    with replacing(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        described = {"format": f"lmrescore {kind}", "version": version, **header}
        archive.writestr(member(_HEADER), json.dumps(described, indent=1, ensure_ascii=False))
        for name, array in arrays.items():
            with archive.open(member(f"{name}.npy"), "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)


def read_archive(path: PathLike, kind: str, version: int) -> tuple[dict[str, Any], Arrays]:
    """Read the header and the arrays of an archive of this `kind`, written at `version` or earlier."""
    try:
        with open(path, "rb") as stream, open_zip(stream, path) as archive:
            header = parse_json(read_member(archive, _HEADER).decode(), f"{path}:{_HEADER}")
            if header["format"] != f"lmrescore {kind}":
                raise InputError(f"{path}: holds {header['format']!r}; give an lmrescore {kind} file")
            require_version(path, kind, header["version"], version)
            _check_depth(header)
            arrays = {
                member.filename.removesuffix(".npy"): _read_array(archive, member)
                for member in archive.infolist()
                if member.filename.endswith(".npy")
            }
            return header, arrays
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give an lmrescore {kind} file") from None
    except DAMAGED_ZIP:
        raise InputError(f"{path}: not an lmrescore {kind} file, or damaged; make it again") from None


def open_zip(stream: IO[bytes], name: PathLike) -> zipfile.ZipFile:
    """Open a zip file, after checking that its members expand to no more than the limit.

    Members must be stored or deflated, because only those methods can be stopped at a stated size.
    """
    packed = stream.seek(0, io.SEEK_END)
    archive = zipfile.ZipFile(stream)
    members = archive.infolist()
    for member in members:
        is_plain = member.compress_type == zipfile.ZIP_STORED and member.file_size == member.compress_size
        if member.compress_size > packed or not (is_plain or member.compress_type == zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile(member.filename)
    limits.unpacked(packed).check(sum(member.file_size for member in members), f"{name}: the file")
    return archive


def read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    """Read a member up to its stated size. `ZipFile.read` would first decompress all that is there."""
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)


def _check_depth(value: Any, room: int = limits.DEEPEST) -> None:
    """Raise a ValueError if a JSON value is nested more than `room` levels deep."""
    if not room:
        raise ValueError("nested too deep")
    for part in value.values() if isinstance(value, dict) else value:
        if isinstance(part, (dict, list)):
            _check_depth(part, room - 1)


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """Read an array of numbers or text, after checking that the member is as large as its header says."""
    with archive.open(member) as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise ValueError("not an array of ours")
        try:
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        except Exception as error:  # It is a Python literal, whose parsers raise errors of many kinds.
            raise ValueError("a damaged header") from error
        is_plain = dtype.kind in "biufU" and dtype.isnative and dtype.itemsize > 0
        if not is_plain or math.prod(shape) * dtype.itemsize != member.file_size - stream.tell():
            raise ValueError("the array is not what its header says")
        if shape and shape[0] > max(member.file_size, _MOST_EMPTY_ROWS):
            raise ValueError("too many empty rows")
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def require_shape(
    arrays: Arrays, name: str, *shape: int | None, kinds: str = "f", least: float | None = None
) -> tuple[int, ...]:
    """Return the shape of a stored array, or raise a ValueError if it is not `shape`.

    None in `shape` stands for any length. `kinds` lists NumPy's letters for the allowed types. The numbers
    must be finite, and none may be below `least`.
    """
    array = arrays[name]
    fits = array.ndim == len(shape) and all(size in (None, own) for size, own in zip(shape, array.shape))
    if not (fits and array.dtype.kind in kinds):
        raise ValueError(f"{name} is {array.dtype} of shape {array.shape}")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")
    if least is not None and (array < least).any():
        raise ValueError(f"{name} is below {least}")
    return array.shape


def nested(folder: str, arrays: Arrays) -> Arrays:
    """Put a component's arrays in a folder, so that they can be stored beside those of others."""
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def under(folder: str, arrays: Arrays) -> Arrays:
    """Take the arrays of one folder, without its prefix. This is the inverse of `nested`."""
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
