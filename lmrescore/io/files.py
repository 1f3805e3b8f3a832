"""Reading files as people have them, and writing files whole or not at all."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import math
import os
import re
import stat
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, Any, Callable, Union, cast

from isal import igzip, isal_zlib

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode, decode_id, plain_lines
from lmrescore.io.fields import split_fields, split_lines
from lmrescore.util import limits

PathLike = Union[str, "os.PathLike[str]"]

PACKED = r"(?:\.gz|\.bz2|\.xz)?"
"""A pattern for what compression may have added to a file's name."""

_BLOCK = 1 << 18
"""How many bytes are read at a time."""
_LONGEST_MAGIC = 6
_DAMAGED: tuple[Any, ...] = (EOFError, OSError, zlib.error, isal_zlib.error, lzma.LZMAError)


class _FastGzipFile(igzip.IGzipFile):
    """A gzip reader that uses ISA-L, and falls back to zlib when it meets damage.

    ISA-L is over twice as fast as zlib, but on an error it drops the data that it has already decompressed.
    """

    _zlib: gzip.GzipFile | None = None

    def read1(self, size: int = -1) -> bytes:
        """Read on, up to any damage, so that a reader can keep the data that lies before it."""
        if self._zlib is None:
            position = self.tell()
            packed = cast(IO[bytes], self.fileobj)
            try:
                return super().read1(size)
            except _DAMAGED:
                packed.seek(0)
                self._zlib = gzip.GzipFile(fileobj=packed)
                self._zlib.seek(position)
        return self._zlib.read1(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._zlib.seek(offset, whence) if self._zlib else super().seek(offset, whence)


_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": lambda raw: _FastGzipFile(mode="rb", fileobj=raw),
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
"""How to open each compressed format, by a pattern for its first bytes."""


@contextmanager
def open_binary(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file's bytes, decompressed if they are gzip, bzip2 or xz, whatever the file's name."""
    try:
        raw = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except ValueError:
        raise InputError(f"{path}: no file can have this name; check the path") from None
    with raw:
        head = raw.peek(_LONGEST_MAGIC)
        unpack = next((each for magic, each in _DECOMPRESSORS.items() if re.match(magic, head)), None)
        if unpack is None:
            yield raw
            return
        try:
            with unpack(raw) as stream:
                yield stream
        except _DAMAGED as error:
            if getattr(error, "errno", None) is not None:
                raise
            raise InputError(f"{path}: damaged or cut short ({error}); copy or make it again") from None


def _read_pieces(stream: IO[bytes], name: PathLike) -> Iterator[bytes]:
    """Yield the rest of a stream from `open_binary`, within the limit on what its file may expand to.

    Each piece ends at the end of a line, unless the line is very long. A pipe has no size, and so no limit.
    """
    status = os.fstat(stream.fileno())
    limit = limits.unpacked(status.st_size)
    is_pipe = stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode)
    most = math.inf if is_pipe else limit.most
    size = 0
    while piece := stream.read(_BLOCK) + stream.readline(16 * _BLOCK):
        size += len(piece)
        if size > most:
            limit.check(size, f"{name}: the file")
        yield piece


def read_rest(stream: IO[bytes], name: PathLike, head: bytes = b"") -> bytes:
    """Read a stream from `open_binary` to its end. `head` is what has been read from it already."""
    if not head and isinstance(stream, io.BufferedReader) and stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
        return stream.read()
    whole = io.BytesIO()
    whole.write(head)
    whole.writelines(_read_pieces(stream, name))
    return whole.getvalue()


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file, decompressed if need be."""
    with open_binary(path) as stream:
        return read_rest(stream, path)


def read_text(path: PathLike) -> str:
    """Read a whole text file, in whichever compression and encoding it has, with plain newlines."""
    return decode(read_bytes(path), path)


def read_blocks(path: PathLike) -> Iterator[tuple[int, str]]:
    """Yield a file's text in blocks of whole lines, each with the number of its first line.

    Plain UTF-8 is streamed. From the first piece that is anything else, the rest is decoded at once.
    """
    with open_binary(path) as stream:
        pieces = _read_pieces(stream, path)
        lines_done = 0
        for piece in pieces:
            if (text := plain_lines(piece)) is None:
                break
            yield lines_done + 1, text
            lines_done += text.count("\n")
        else:
            return
        # Blank lines stand in for what has been read, so that messages give the right line numbers.
        rest = b"".join([b"\n" * lines_done, piece, *pieces])
    yield lines_done + 1, decode(rest, path)[lines_done:]


def read_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is not blank."""
    return chain.from_iterable(split_lines(text, path, first) for first, text in read_blocks(path))


def read_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the fields of each line that is not blank. Spaces and tabs separate fields."""
    longest = limits.WORD.most
    for number, line in read_lines(path):
        fields = split_fields(line)
        if len(line) > longest:
            limits.WORD.check(max(map(len, fields)), f"{path}:{number}: a word")
        yield number, fields


def find_packed(path: Path) -> Path | None:
    """Return the file of this name if it exists, or else a compressed copy, or else None."""
    candidates = (Path(f"{path}{ending}") for ending in ("", ".gz", ".bz2", ".xz"))
    return next(filter(os.path.exists, candidates), None)


def unpacked_name(path: PathLike) -> str:
    """Return the file's name as text, whatever the locale, without the ending that compression added."""
    return re.sub(rf"(?i){PACKED}$", "", decode_id(os.fsencode(Path(path).name), path), count=1)


def require_file(path: PathLike, what: str) -> None:
    """Refuse a path from a data file unless it is a plain file. A pipe or a device might never end."""
    if not os.path.isfile(path):
        cause = "not a plain file" if os.path.exists(path) else "No such file or directory"
        raise InputError(f"{path}: {cause}; check the {what}'s path")


def parse_number(field: str, place: str, meaning: str) -> float:
    """Parse a finite number. `place` (`file:line`) and the field's `meaning` are for the message."""
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: {meaning} is {field!r}; write a number such as 1.25")
    return value


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a temporary path that becomes `path` if the block succeeds, and is removed if it fails.

    It keeps the name's ending, for writers that choose a format by it. A device or a pipe, such as
    /dev/stdout, is written directly.
    """
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: is a folder; name a file to write")
    if target.exists() and not target.is_file():
        yield target
        return
    target = target.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def writing(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file that is written whole or not at all, through gzip if its name ends in `.gz`."""
    with replacing(path) as partial, open(partial, "wb") as raw:
        if os.fspath(path).endswith(".gz"):
            packed: Any = igzip.IGzipFile("", "wb", compresslevel=2, fileobj=raw, mtime=0)
            with packed:
                yield packed
        else:
            yield raw


def write_text(path: PathLike, text: str) -> None:
    """Write a text file in UTF-8, whole or not at all."""
    with writing(path) as stream:
        stream.write(text.encode())
