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
"""What reading one may raise. A RuntimeError is of encryption, or of a feature that Python lacks."""

_HEADER = "header.json"
_MOST_EMPTY_ROWS = 1 << 20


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
    """The header and arrays of an archive of this `kind`, written at `version` or earlier."""
    try:
        with open(path, "rb") as stream, open_zip(stream, path) as archive:
            header = parse_json(read_member(archive, _HEADER).decode(), f"{path}:{_HEADER}")
            if header["format"] != f"lmrescore {kind}":
                raise InputError(f"{path}: holds {header['format']!r}; give an lmrescore {kind} file")
            require_version(path, kind, header["version"], version)
            _check_depth(header)
            members = (member for member in archive.infolist() if member.filename.endswith(".npy"))
            return header, {member.filename[:-4]: _read_array(archive, member) for member in members}
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give an lmrescore {kind} file") from None
    except DAMAGED_ZIP:
        raise InputError(f"{path}: not an lmrescore {kind} file, or damaged; make it again") from None


def open_zip(stream: IO[bytes], name: PathLike) -> zipfile.ZipFile:
    """One whose members are within the limit. Only deflate is taken, which can stop at a stated size."""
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
    """`ZipFile.read` would unpack all that is there before it looked at the stated size."""
    with archive.open(name) as stream:
        return stream.read(archive.getinfo(name).file_size + 1)


def _check_depth(value: Any, room: int = limits.DEEPEST) -> None:
    if not room:
        raise ValueError("nested too deep")
    for part in value.values() if isinstance(value, dict) else value:
        if isinstance(part, (dict, list)):
            _check_depth(part, room - 1)


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    """Only numbers or text, and only once the member is known to hold as many as it claims."""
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
            raise ValueError("countless rows of nothing")
    with archive.open(member) as stream:
        return np.lib.format.read_array(stream, allow_pickle=False)


def require_shape(
    arrays: Arrays, name: str, *shape: int | None, kinds: str = "f", least: float | None = None
) -> tuple[int, ...]:
    """The shape of a stored array, or a ValueError unless it is this one. None stands for any length.

    `kinds` are NumPy's letters for its type. Its numbers must be finite, and none below `least`.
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
    """A part's arrays, named so that they can lie beside other parts'."""
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def under(folder: str, arrays: Arrays) -> Arrays:
    """The inverse of `nested`."""
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
