"""Every file that a rescoring run's results depend on, so that finished work is never taken for another's."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from lmrescore.io.files import PACKED, PathLike
from lmrescore.lattice.read import LatticeFile, script_rows

_BESIDE_LATTICES = re.compile(rf"(?:.*\.)?(?:words\.txt|frame_shift|frame_subsampling_factor){PACKED}")
_IN_DATA = re.compile(rf"(?:text|segments|utt2spk|wav\.scp|reco2file_and_channel|(?:reco|utt)2dur){PACKED}")


def lattice_inputs(files: Sequence[LatticeFile]) -> Iterator[PathLike]:
    """With the archives that scripts point into, and the tables near them. A pipe counts by its bytes."""
    folders: set[str] = set()
    for file in files:
        yield _checksum(file.path) if is_copy(file) else file.path
        near = {os.fspath(file.near)} if file.near else set()
        if file.table == "scp":
            near = {target for _, _, target, _ in script_rows(file)}
            yield from sorted(filter(os.path.isfile, near))
        folders.update(os.path.dirname(os.path.abspath(path)) for path in near)
    for folder in sorted({above for f in map(Path, folders) for above in (f, f.parent, f.parent.parent)}):
        yield from _named(folder, _BESIDE_LATTICES)


def is_copy(file: LatticeFile) -> bool:
    """Of standard input or a pipe."""
    return file.path != Path(file.name)


def data_inputs(data: PathLike) -> Iterable[PathLike]:
    return _named(Path(data), _IN_DATA) if os.path.isdir(data) else [data]


def _named(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    with suppress(OSError):
        return [folder / name for name in sorted(filter(pattern.fullmatch, os.listdir(folder)))]
    return []


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as stream:
        while piece := stream.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()
