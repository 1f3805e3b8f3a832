"""A fingerprint of all that a run's results depend on, so that it resumes only from its own finished work."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PACKED, PathLike
from lmrescore.io.fingerprint import digest, files_fingerprint
from lmrescore.lattice.formats.kaldi.nearby import find_words
from lmrescore.lattice.read import LatticeFile, Lattices, script_rows
from lmrescore.rescoring.runs.stages import EngineHandle
from lmrescore.sources.outside import outside_fingerprint
from lmrescore.tokens.read import RecogniserOutputs

_PACKAGE = Path(__file__).parents[2]
"""The package's own code and its ready models are inputs too."""
_BESIDE_LATTICES = re.compile(rf"(?:.*\.)?(?:words\.txt|frame_shift|frame_subsampling_factor){PACKED}")
_IN_DATA = re.compile(
    rf"(?:text|segments|utt2spk|wav\.scp|reco2file_and_channel|reco2conv"
    rf"|(?:reco|utt)2dur|cuts\.\d+\.jsonl){PACKED}"
)
_READ_SIZE = 1 << 20


def run_fingerprint(
    handle: EngineHandle,
    lattices: Lattices,
    data: PathLike | None,
    context: PathLike | None,
    other_settings: Iterable[object],
) -> str:
    """Return a digest of the run's settings, and of the size and times of every file that it reads."""
    reading = lattices.options
    values = [context, reading.tokens, reading.lexicon, *vars(handle.options).values()]
    file_groups = (
        [path for path in values if isinstance(path, (str, os.PathLike))],
        _lattice_inputs(lattices.files),
        _data_inputs(data) if data else (),
        [_PACKAGE],
    )
    variables = sorted(item for item in os.environ.items() if item[0].startswith("LMRESCORE_"))
    tokens = lattices.tokens if isinstance(lattices, RecogniserOutputs) else None
    settings = handle.options, reading, tokens, variables, np.__version__, *other_settings
    model = handle.engine.model
    users_code = [outside_fingerprint(source.options) for source in (model.sources.values() if model else ())]
    return digest([*settings, *map(files_fingerprint, file_groups), *users_code])


def is_copy(file: LatticeFile) -> bool:
    """Tell whether a file is the temporary copy of standard input or of a pipe."""
    return file.path != Path(file.name)


def _lattice_inputs(files: Sequence[LatticeFile]) -> Iterator[PathLike]:
    """Yield the lattice files, the archives that scripts point into, and the tables near them.

    A pipe's copy is new on every run, so a checksum of its bytes stands for it.
    """
    archive_in: dict[str, Path] = {}  # One archive of each folder.
    for file in files:
        yield _checksum(file.path) if is_copy(file) else file.path
        archives = {os.fspath(file.near)} if file.near else set()
        if file.table == "scp":
            archives = {target for _, _, target, _ in script_rows(file)}
            yield from sorted(filter(os.path.isfile, archives))
        for archive in sorted(archives):
            archive_in.setdefault(os.path.dirname(os.path.abspath(archive)), Path(archive))
    searched = {
        above for folder in map(Path, archive_in) for above in (folder, folder.parent, folder.parent.parent)
    }
    for folder in sorted(searched):
        yield from _files_matching(folder, _BESIDE_LATTICES)
        yield from filter(os.path.isfile, [folder / "init" / "info.txt"])
    for _, path in sorted(archive_in.items()):
        with suppress(InputError):  # The reader reports an ambiguous table, if it needs one.
            yield from filter(None, [find_words(path)])


def _data_inputs(data: PathLike) -> Iterable[PathLike]:
    return _files_matching(Path(data), _IN_DATA) if os.path.isdir(data) else [data]


def _files_matching(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    with suppress(OSError):
        return [folder / name for name in sorted(filter(pattern.fullmatch, os.listdir(folder)))]
    return []


def _checksum(path: Path) -> str:
    checksum = hashlib.sha256()
    with open(path, "rb") as stream:
        while piece := stream.read(_READ_SIZE):
            checksum.update(piece)
    return checksum.hexdigest()
