"""Lattices of any format, from files, folders and Kaldi's specifiers."""

from __future__ import annotations

import io
import logging
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from glob import glob
from itertools import groupby
from pathlib import Path
from typing import IO

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import PathLike, open_binary, read_bytes, read_rest, require_file, split_lines
from lmrescore.lattice.detect import (
    HEAD_SIZE,
    detect,
    id_from_name,
    is_archive_name,
    lattice_files,
    needs_decoding,
)
from lmrescore.lattice.formats import Document, lattice_formats
from lmrescore.lattice.formats.kaldi.archive import ArchiveReader
from lmrescore.lattice.formats.kaldi.nearby import find_frame_shift, find_words
from lmrescore.lattice.formats.kaldi.specifier import STANDARD_STREAM, Specifier, split_offset
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.options import KALDI_FRAME_SHIFT, ReadOptions
from lmrescore.lattice.symbols import read_symbols

__all__ = ["DuplicateLattice", "LatticeFile", "Lattices", "ReadOptions", "script_rows"]

log = logging.getLogger(__name__)


class DuplicateLattice(LatticeError):
    """A lattice whose id an earlier one had. The earlier one stands."""


class _SetupError(InputError):
    """A fault that no lattice of the archive could escape, so that reading stops."""


@dataclass(frozen=True)
class LatticeFile:
    path: Path
    name: str
    """As the user knows it; `path` may be a copy of a stream."""
    near: Path | None
    """The file beside which to look for a word table and a frame shift."""
    table: str = ""
    """Either "ark" or "scp", if the user said so."""


class Lattices:
    """Yields each lattice, or a `LatticeError` in its place, and can be iterated any number of times.

    Only one lattice is in memory at a time. Standard input and pipes are first copied to a temporary
    file. A spec that ends in `|` is run by the shell, so specs must come from the user, never from data.
    """

    def __init__(self, specs: Sequence[PathLike], options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self.files = [source for spec in specs for source in self._expand(os.fspath(spec))]
        self._tables: dict[Path, Symbols] = {}
        self.renamed: Mapping[str, str] = {}
        """Other ids for the lattices: a segment's, say, for one that is named after its cut."""

    def __iter__(self) -> Iterator[Lattice | LatticeError]:
        first_seen: dict[str, str] = {}
        for source in self.files:
            for lattice in self.read(source):
                if isinstance(lattice, Lattice) and lattice.id in self.renamed:
                    lattice = replace(lattice, id=self.renamed[lattice.id])
                if lattice.id in first_seen:
                    cause = f"duplicate id, first seen in {first_seen[lattice.id]}; give each lattice once"
                    yield DuplicateLattice(lattice.id, cause, source.name)
                else:
                    first_seen[lattice.id] = source.name
                    yield lattice

    def words(self, near: Path | None = None, name: str = "") -> Symbols:
        """The table given, or else the one found near a file."""
        if self.options.words is not None:
            return self.options.words
        path = find_words(near) if near else None
        if path is None:
            raise _SetupError(f"{name}: holds word ids, and no words.txt is near it; give one with --words")
        if path not in self._tables:
            log.info("Using the word table %s", path)
            self._tables[path] = read_symbols(path)
        return self._tables[path]

    def _expand(self, spec: str) -> list[LatticeFile]:
        parsed = Specifier.parse(spec)
        path = Path(parsed.target)
        table = next((option for option in parsed.options if option in ("ark", "scp")), "")
        if parsed.command is not None:
            if not parsed.target.rstrip().endswith("|"):
                raise InputError(f"{spec}: is a pipe to write to; to read, put the | after the command")
            return [LatticeFile(self._run(parsed.command), parsed.target, _file_in(parsed.command), table)]
        if parsed.target == STANDARD_STREAM:
            return [LatticeFile(self._spool(sys.stdin.buffer), "stdin", None, table)]
        if path.is_dir():
            return [LatticeFile(file, str(file), file) for file in lattice_files(path)]
        if not path.exists():
            raise InputError(f"{parsed.target}: no such file or folder; check the path")
        if not path.is_file():
            with open(path, "rb") as stream:
                return [LatticeFile(self._spool(stream), parsed.target, None, table)]
        return [LatticeFile(path, parsed.target, path, table or ("scp" if path.suffix == ".scp" else ""))]

    def _spool(self, stream: IO[bytes]) -> Path:
        handle, name = tempfile.mkstemp(prefix="lmrescore-")
        weakref.finalize(self, os.unlink, name)
        with open(handle, "wb") as copy:
            shutil.copyfileobj(stream, copy)
        return Path(name)

    def _run(self, command: str) -> Path:
        with subprocess.Popen(command, shell=True, stdout=subprocess.PIPE) as process:
            assert process.stdout is not None
            path = self._spool(process.stdout)
        if process.returncode:
            raise InputError(f"{command}|: ended with status {process.returncode}; see its messages above")
        return path

    def read(self, source: LatticeFile) -> Iterator[Lattice | LatticeError]:
        """One of `files`, with no check for duplicates and no renaming."""
        if source.table == "scp":
            yield from self._read_script(source)
            return
        id = id_from_name(Path(source.name))
        try:
            with open_binary(source.path) as stream:
                head = stream.read(HEAD_SIZE)
                kind = detect(head)
                is_archive = source.table == "ark" or (kind is None and is_archive_name(source.path))
                if kind in lattice_formats():
                    data = read_rest(stream, source.name, head)
                    yield from lattice_formats()[kind].read(Document(data, source.name, id, self.options))
                elif not head.strip() and is_archive:
                    log.warning("%s: holds no lattices", source.name)
                elif kind == "kaldi" or (kind is None and is_archive and _begins_with_key(head)):
                    yield from self._archive(_as_utf8(stream, head, source.name), source.name, source.near)
                elif kind is None:
                    cause = "is not a Kaldi, SLF, Sphinx or k2 lattice" if head.strip() else "is empty"
                    yield LatticeError(id, f"{cause}; check the file", source.name)
        except _SetupError:
            raise
        except InputError as error:
            yield LatticeError(id, str(error))
            return
        if kind == "k2":
            from lmrescore.lattice.formats.k2.file import read_k2

            yield from read_k2(source.path, self.options)

    def _archive(self, stream: IO[bytes], name: str, near: Path | None) -> ArchiveReader:
        try:
            shift = self.options.frame_shift or (find_frame_shift(near) if near else KALDI_FRAME_SHIFT)
            return ArchiveReader(stream, name, self.words(near, name), shift, self.options.aligned)
        except InputError as error:
            raise _SetupError(str(error)) from None

    def _read_script(self, source: LatticeFile) -> Iterator[Lattice | LatticeError]:
        for target, group in groupby(script_rows(source), key=lambda row: row[2]):
            rows = deque(group)
            try:
                if target.endswith("|"):
                    raise InputError(
                        "is a command, which no data file may run; pipe lattice-copy's output instead"
                    )
                require_file(target, "archive")
                with open_binary(target) as stream:
                    archive = self._archive(stream, target, Path(target))
                    while rows:
                        _, id, _, offset = rows[0]
                        yield archive.read_at(offset, id)
                        rows.popleft()
            except _SetupError:
                raise
            except InputError as error:
                for place, id, _, _ in rows:
                    yield LatticeError(id, str(error), place)


def _file_in(command: str) -> Path | None:
    """The last file that a command names, which is likely to be the archive that it reads."""
    try:
        words = shlex.split(command)[1:]
    except ValueError:
        return None
    files = [file for word in words for file in glob(word.strip("<|;").removeprefix("ark:"))]
    return next((Path(file) for file in reversed(files) if os.path.isfile(file)), None)


def script_rows(source: LatticeFile) -> Iterator[tuple[str, str, str, int]]:
    """The place, id, file and offset on each line of a script file."""
    for number, line in split_lines(decode(read_bytes(source.path), source.name), source.name):
        fields, place = line.strip().split(None, 1), f"{source.name}:{number}"
        if len(fields) == 1:
            raise InputError(f"{place}: has only one field; write `id file:offset`, or read it with ark:")
        yield place, fields[0], *split_offset(fields[1])


def _begins_with_key(head: bytes) -> bool:
    """Whether this can be a text archive whose first lattice is faulty."""
    return len(head.lstrip().partition(b"\n")[0].split()) == 1 and b"\0" not in head


def _as_utf8(stream: IO[bytes], head: bytes, name: str) -> IO[bytes]:
    """An archive from its start. Text in another encoding, or with other line ends, is converted whole."""
    if needs_decoding(head):
        return io.BytesIO(decode(read_rest(stream, name, head), name).encode())
    stream.seek(0)
    return stream
