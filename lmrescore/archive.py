"""The container of everything we store: a versioned JSON header and named arrays, in one zip file."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from lmrescore.errors import InputError
from lmrescore.files import PathLike, replacing

Arrays = dict[str, np.ndarray]

_HEADER = "header.json"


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
        with zipfile.ZipFile(path) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] != f"lmrescore {kind}":
                raise InputError(f"{path}: holds {header['format']!r}; give an lmrescore {kind} file")
            if header["version"] > version:
                raise InputError(
                    f"{path}: {kind} format {header['version']} is newer than the {version} "
                    "that this release reads; upgrade lmrescore"
                )
            arrays = {}
            for name in archive.namelist():
                if name.endswith(".npy"):
                    with archive.open(name) as stream:
                        arrays[name[:-4]] = np.lib.format.read_array(stream, allow_pickle=False)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; give an lmrescore {kind} file") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, MemoryError):
        raise InputError(f"{path}: not an lmrescore {kind} file, or damaged; make it again") from None
    return header, arrays


def nested(folder: str, arrays: Arrays) -> Arrays:
    """A part's arrays, named so that they can lie beside other parts'."""
    return {f"{folder}/{name}": array for name, array in arrays.items()}


def under(folder: str, arrays: Arrays) -> Arrays:
    """The inverse of `nested`."""
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
