"""This module reads lattices of any format from files, folders and Kaldi's specifiers."""

from __future__ import annotations

import io
import logging
import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import IO

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import PathLike, open_binary, read_rest, require_file
from lmrescore.lattice.detect import (
    HEAD_SIZE,
    as_utf8,
    detect,
    is_archive_name,
    is_binary_archive,
    needs_decoding,
)
from lmrescore.lattice.files import LatticeFile, resolve_specifier
from lmrescore.lattice.formats import Document, id_from_name, lattice_formats
from lmrescore.lattice.formats.kaldi.archive import ArchiveReader
from lmrescore.lattice.formats.kaldi.nearby import find_frame_shift, find_words
from lmrescore.lattice.formats.kaldi.script import ScriptEntry, read_script
from lmrescore.lattice.formats.kaldi.spelt import has_spelt_words
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.options import KALDI_FRAME_SHIFT, ReadOptions
from lmrescore.lattice.symbols import read_symbols

__all__ = ["DuplicateLattice", "LatticeFile", "Lattices", "ReadOptions", "script_rows"]

log = logging.getLogger(__name__)


class DuplicateLattice(LatticeError):
    """This lattice has the id of an earlier one, and only the earlier one is used."""


class _SetupError(InputError):
    """This fault, such as a missing word table, would affect every lattice, so reading stops."""


class Lattices:
    """This collection yields each lattice, or a `LatticeError` in its place, and can be iterated again.

    Only one lattice is in memory at a time. Standard input and pipes are first copied to a temporary file.
    A specifier that ends in `|` is run by the shell, so `specs` must come from the user, never from data.
    """

    def __init__(self, specs: Sequence[PathLike], options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self.files = [file for spec in specs for file in resolve_specifier(os.fspath(spec), owner=self)]
        self.renamed: Mapping[str, str] = {}
        """New ids by old, such as a segment's id for a lattice that is named after its cut."""
        self._word_tables: dict[Path, Symbols] = {}

    def __iter__(self) -> Iterator[Lattice | LatticeError]:
        first_seen: dict[str, str] = {}
        for file in self.files:
            for lattice in self.read(file):
                if isinstance(lattice, Lattice) and lattice.id in self.renamed:
                    lattice = replace(lattice, id=self.renamed[lattice.id])
                if lattice.id in first_seen:
                    cause = f"duplicate id, first seen in {first_seen[lattice.id]}; give each lattice once"
                    yield DuplicateLattice(lattice.id, cause, file.name)
                else:
                    first_seen[lattice.id] = file.name
                    yield lattice

    def words(self, near: Path | None = None, name: str = "") -> Symbols:
        """Return the word table of the options, or else the one that belongs to the archive `near`."""
        if self.options.words is not None:
            return self.options.words
        path = find_words(near) if near else None
        if path is None:
            raise _SetupError(f"{name}: holds word ids, and no words.txt is near it; give one with --words")
        if path not in self._word_tables:
            log.info("Using the word table %s", path)
            self._word_tables[path] = read_symbols(path)
        return self._word_tables[path]

    def read(self, file: LatticeFile) -> Iterator[Lattice | LatticeError]:
        """Yield the lattices of one of `files`, without renaming them or looking for duplicates."""
        if file.table == "scp":
            yield from self._read_script(file)
            return
        default_id = id_from_name(Path(file.name))
        try:
            with open_binary(file.path) as stream:
                head = stream.read(HEAD_SIZE)
                format = detect(head)
                if format != "k2":
                    yield from self._read_stream(file, stream, head, format, default_id)
        except _SetupError:
            raise
        except InputError as error:
            yield LatticeError(default_id, str(error))
            return
        if format == "k2":
            from lmrescore.lattice.formats.k2.file import read_k2

            yield from read_k2(file.path, self.options)

    def _read_stream(
        self, file: LatticeFile, stream: IO[bytes], head: bytes, format: str | None, default_id: str
    ) -> Iterator[Lattice | LatticeError]:
        """Yield the lattices of an open file, whose first bytes, `head`, have been read and show `format`."""
        is_blank = not head.strip()
        claims_to_be_archive = file.table == "ark" or (format is None and is_archive_name(file.path))
        if format in lattice_formats():
            document = Document(read_rest(stream, file.name, head), file.name, default_id, self.options)
            yield from lattice_formats()[format].read(document)
        elif is_blank and claims_to_be_archive:
            log.warning("%s: holds no lattices", file.name)
        elif format == "kaldi" or (claims_to_be_archive and _begins_with_key(head)):
            is_spelt = not is_binary_archive(head) and has_spelt_words(as_utf8(head))
            stream = _rewind_as_utf8(stream, head, file.name)
            yield from self._open_archive(stream, file.name, file.near, default_id, is_spelt)
        else:
            cause = "is empty" if is_blank else "is not a Kaldi, SLF, Sphinx or k2 lattice"
            yield LatticeError(default_id, f"{cause}; check the file", file.name)

    def _open_archive(
        self, stream: IO[bytes], name: str, near: Path | None, default_id: str = "", is_spelt: bool = False
    ) -> ArchiveReader:
        """Return a reader of a Kaldi archive. One that `is_spelt` has words, and needs no word table."""
        try:
            frame_shift = self.options.frame_shift or (find_frame_shift(near) if near else KALDI_FRAME_SHIFT)
            words = None if is_spelt else self.words(near, name)
            return ArchiveReader(stream, name, words, frame_shift, self.options.aligned, default_id)
        except InputError as error:
            raise _SetupError(str(error)) from None

    def _read_script(self, file: LatticeFile) -> Iterator[Lattice | LatticeError]:
        """Yield the lattices that a script file lists. Consecutive entries of one archive open it once."""
        for archive, entries in groupby(script_rows(file), key=lambda entry: entry.archive):
            unread = deque(entries)
            try:
                if archive.endswith("|"):
                    raise InputError(
                        "is a command, which no data file may run; pipe lattice-copy's output instead"
                    )
                require_file(archive, "archive")
                with open_binary(archive) as stream:
                    reader = self._open_archive(stream, archive, Path(archive))
                    while unread:
                        yield reader.read_at(unread[0].offset, unread[0].id)
                        unread.popleft()
            except _SetupError:
                raise
            except InputError as error:
                for entry in unread:
                    yield LatticeError(entry.id, str(error), entry.place)


def script_rows(file: LatticeFile) -> Iterator[ScriptEntry]:
    """Yield the entries of a file whose `table` is "scp"."""
    return read_script(file.path, file.name)


def _begins_with_key(head: bytes) -> bool:
    """Tell whether a file that was not detected could be a text archive whose first lattice is faulty."""
    first_line = head.lstrip().partition(b"\n")[0]
    return len(first_line.split()) == 1 and b"\0" not in head


def _rewind_as_utf8(stream: IO[bytes], head: bytes, name: str) -> IO[bytes]:
    """Return an archive's stream from its start. Text in UTF-16, or with CR line ends, is converted whole."""
    if needs_decoding(head):
        return io.BytesIO(decode(read_rest(stream, name, head), name).encode())
    stream.seek(0)
    return stream
