"""This module resolves what a user names (a file, a folder, a pipe or a Kaldi specifier) to files."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import weakref
from dataclasses import dataclass
from glob import glob
from pathlib import Path
from typing import IO

from lmrescore.errors import InputError
from lmrescore.lattice.detect import lattice_files
from lmrescore.lattice.formats.kaldi.specifier import STANDARD_STREAM, Specifier


@dataclass(frozen=True)
class LatticeFile:
    """A file of lattices that can be read any number of times."""

    path: Path
    name: str
    """The name that the user knows it by. For a stream, `path` is only a temporary copy."""
    near: Path | None
    """The file beside which to look for a word table and a frame shift."""
    table: str = ""
    """The kind of Kaldi table, "ark" or "scp", if the specifier or the file's ending gives it."""


def resolve_specifier(text: str, owner: object) -> list[LatticeFile]:
    """Return the files that a path or a Kaldi rspecifier stands for.

    A stream is copied to a temporary file, which is removed when `owner` is garbage-collected.
    """
    specifier = Specifier.parse(text)
    target = specifier.target
    table = next((option for option in specifier.options if option in ("ark", "scp")), "")
    if specifier.command is not None:
        if not target.rstrip().endswith("|"):
            raise InputError(f"{text}: is a pipe to write to; to read, put the | after the command")
        output = _copy_output(specifier.command, owner)
        return [LatticeFile(output, target, _last_file_named(specifier.command), table)]
    if target == STANDARD_STREAM:
        return [LatticeFile(_copy_stream(sys.stdin.buffer, owner), "stdin", None, table)]

    path = Path(target)
    if path.is_dir():
        return [LatticeFile(file, str(file), file) for file in lattice_files(path)]
    if not path.exists():
        raise InputError(f"{target}: no such file or folder; check the path")
    if not path.is_file():
        with open(path, "rb") as stream:
            return [LatticeFile(_copy_stream(stream, owner), target, None, table)]
    if not table and path.suffix == ".scp":
        table = "scp"
    return [LatticeFile(path, target, path, table)]


def _copy_stream(stream: IO[bytes], owner: object) -> Path:
    handle, name = tempfile.mkstemp(prefix="lmrescore-")
    weakref.finalize(owner, os.unlink, name)
    with open(handle, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    return Path(name)


def _copy_output(command: str, owner: object) -> Path:
    """Run a shell command, and return a temporary file that holds its standard output."""
    with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        path = _copy_stream(process.stdout, owner)
    if process.returncode:
        raise InputError(f"{command}|: ended with status {process.returncode}; see its messages above")
    return path


def _last_file_named(command: str) -> Path | None:
    """Return the last file that a shell command names, which is likely to be the archive that it reads."""
    try:
        arguments = shlex.split(command)[1:]
    except ValueError:
        return None
    patterns = [argument.strip("<|;").removeprefix("ark:") for argument in arguments]
    files = [file for pattern in patterns for file in glob(pattern) if os.path.isfile(file)]
    return Path(files[-1]) if files else None
