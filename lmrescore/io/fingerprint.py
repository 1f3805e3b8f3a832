"""Short hashes of inputs and settings, by which a resumed job knows that nothing has changed."""

from __future__ import annotations

import hashlib
import os
import stat
import uuid
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from lmrescore.io.files import PathLike
from lmrescore.util.extras import installed_version

_HEX_DIGITS = 24
_LENGTH_BYTES = 8


def fingerprint(parts: Iterable[object]) -> str:
    """Return the `digest` of these parts and of the release, so that an upgrade changes it too."""
    return digest(parts, _release())


def files_fingerprint(paths: Iterable[PathLike]) -> str:
    """Return a hash that changes whenever one of these files, or a file in these folders, is written to.

    No file is read. The hash covers what the file system records of each.
    """
    return digest(stamp for path in paths for stamp in _file_stamps(os.fspath(path)))


def digest(parts: Iterable[object], release: str = "") -> str:
    """Return a hash of arrays and bytes by their contents, and of any other part by its `repr`.

    Unlike `fingerprint`, it does not look up the release, which takes 50 ms.
    """
    hashed = hashlib.sha256(release.encode())
    for part in parts:
        data = _as_bytes(part)
        hashed.update(len(data).to_bytes(_LENGTH_BYTES, "little"))
        hashed.update(data)
    return hashed.hexdigest()[:_HEX_DIGITS]


def _as_bytes(part: object) -> bytes:
    if isinstance(part, np.ndarray):
        return f"{part.dtype}{part.shape}".encode() + part.tobytes()
    return part if isinstance(part, bytes) else repr(part).encode()


def _file_stamps(path: str) -> Iterator[object]:
    """Yield a value that identifies the present state of each file at or under `path`.

    A copy can be given any size and modification time, but not its ctime, so that is included.
    A pipe may give other data each time it is read, so it gets a random value.
    """
    try:
        status = os.stat(path)
        names = sorted(os.listdir(path)) if stat.S_ISDIR(status.st_mode) else None
    except (OSError, ValueError):
        yield path
        return
    if names is not None:
        for name in names:
            if name != "__pycache__" and not name.startswith("."):
                yield from _file_stamps(os.path.join(path, name))
    elif stat.S_ISREG(status.st_mode):
        yield path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    else:
        yield uuid.uuid4()


@cache
def _release() -> str:
    return installed_version("lmrescore")
