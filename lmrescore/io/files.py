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
from typing import IO, Any, Union, cast

from isal import igzip, isal_zlib

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode, decode_id, plain_lines
from lmrescore.io.fields import split_fields, split_lines
from lmrescore.util import limits

PathLike = Union[str, "os.PathLike[str]"]

PACKED = r"(?:\.gz|\.bz2|\.xz)?"
"""A pattern for what compression may have added to a file's name."""

_BLOCK = 1 << 18
_DAMAGED: tuple[Any, ...] = EOFError, OSError, zlib.error, isal_zlib.error, lzma.LZMAError


class _Gunzipped(igzip.IGzipFile):
    """ISA-L is over twice as fast as zlib, but drops what it has unpacked when it meets damage."""

    _zlib: gzip.GzipFile | None = None

    def read1(self, size: int = -1) -> bytes:
        """All that lies before any damage, so that a reader can keep that much."""
        if self._zlib is None:
            at, packed = self.tell(), cast(Any, self.fileobj)
            try:
                return super().read1(size)
            except _DAMAGED:
                packed.seek(0)
                self._zlib = gzip.GzipFile(fileobj=packed)
                self._zlib.seek(at)
        return self._zlib.read1(size)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._zlib.seek(offset, whence) if self._zlib else super().seek(offset, whence)


_DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": lambda raw: _Gunzipped(mode="rb", fileobj=raw),
    rb"BZh[1-9]": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}


@contextmanager
def open_binary(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream of the file's bytes, decompressed if it is gzip, bzip2 or xz, whatever its name."""
    try:
        raw = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except ValueError:
        raise InputError(f"{path}: no file can have this name; check the path") from None
    with raw:
        head = raw.peek(6)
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


def _pieces(stream: IO[bytes], name: PathLike) -> Iterator[bytes]:
    """The rest of a stream from `open_binary`, up to the limit on what a file of its size may unpack to.

    Each piece ends with a line, unless the line is very long.
    """
    status = os.fstat(stream.fileno())
    limit, size = limits.unpacked(status.st_size), 0
    most = math.inf if stat.S_ISFIFO(status.st_mode) or stat.S_ISSOCK(status.st_mode) else limit.most
    while piece := stream.read(_BLOCK) + stream.readline(16 * _BLOCK):
        size += len(piece)
        if size > most:
            limit.check(size, f"{name}: the file")
        yield piece


def read_rest(stream: IO[bytes], name: PathLike, head: bytes = b"") -> bytes:
    """All of `_pieces`, after the `head` that has been read already."""
    if not head and isinstance(stream, io.BufferedReader) and stat.S_ISREG(os.fstat(stream.fileno()).st_mode):
        return stream.read()
    whole = io.BytesIO()
    whole.write(head)
    whole.writelines(_pieces(stream, name))
    return whole.getvalue()


def read_bytes(path: PathLike) -> bytes:
    with open_binary(path) as stream:
        return read_rest(stream, path)


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), path)


def read_blocks(path: PathLike) -> Iterator[tuple[int, str]]:
    """`read_text` as blocks of whole lines, each with its first line's number. Plain UTF-8 is streamed."""
    with open_binary(path) as stream:
        pieces, done = _pieces(stream, path), 0
        for piece in pieces:
            if (text := plain_lines(piece)) is None:
                break
            yield done + 1, text
            done += text.count("\n")
        else:
            return
        rest = b"".join([b"\n" * done, piece, *pieces])  # The blank lines keep the numbers in messages right.
    yield done + 1, decode(rest, path)[done:]


def read_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    return chain.from_iterable(split_lines(text, path, first) for first, text in read_blocks(path))


def read_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """The number and the fields of each line that is not blank."""
    longest = limits.WORD.most
    for number, line in read_lines(path):
        fields = split_fields(line)
        if len(line) > longest:
            limits.WORD.check(max(map(len, fields)), f"{path}:{number}: a word")
        yield number, fields


def find_packed(path: Path) -> Path | None:
    """The file of this name, or else a compressed one."""
    return next((p for end in ("", ".gz", ".bz2", ".xz") if os.path.exists(p := Path(f"{path}{end}"))), None)


def unpacked_name(path: PathLike) -> str:
    """The file's name as text, whatever the locale, less the ending that compression added."""
    return re.sub(rf"(?i){PACKED}$", "", decode_id(os.fsencode(Path(path).name), path), count=1)


def require_file(path: PathLike, what: str) -> None:
    """For a path that a data file gives. It may name anything, and a pipe or a device might never end."""
    if not os.path.isfile(path):
        cause = "not a plain file" if os.path.exists(path) else "No such file or directory"
        raise InputError(f"{path}: {cause}; check the {what}'s path")


def parse_number(field: str, place: str, meaning: str) -> float:
    """A finite number from a field at `place` (`file:line`), where `meaning` was expected."""
    try:
        value = float(field)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{place}: {meaning} is {field!r}; write a number such as 1.25")
    return value


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary path that becomes `path` if the block succeeds, and is removed if it fails.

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
    """A stream to `path` that is written whole or not at all, through gzip if the name ends in `.gz`."""
    with replacing(path) as partial, open(partial, "wb") as raw:
        if os.fspath(path).endswith(".gz"):
            packed: Any = igzip.IGzipFile("", "wb", compresslevel=2, fileobj=raw, mtime=0)
            with packed:
                yield packed
        else:
            yield raw


def write_text(path: PathLike, text: str) -> None:
    with writing(path) as stream:
        stream.write(text.encode())
