"""Reading files as people have them, and writing files whole or not at all."""

from __future__ import annotations

import bz2
import codecs
import gzip
import lzma
import math
import os
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Union

from lmrescore.errors import InputError

PathLike = Union[str, "os.PathLike[str]"]

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh": bz2, b"\xfd7zXZ\x00": lzma}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def open_binary(path: PathLike) -> Iterator[IO[bytes]]:
    """A stream of the file's bytes, decompressed if it is gzip, bzip2 or xz, whatever its name."""
    try:
        raw = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    with raw:
        head = raw.peek(6)
        module = next((m for magic, m in _DECOMPRESSORS.items() if head.startswith(magic)), None)
        if module is None:
            yield raw
            return
        try:
            with module.open(raw) as stream:
                yield stream
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if getattr(error, "errno", None) is not None:
                raise
            raise InputError(f"{path}: damaged or cut short ({error}); copy or make it again") from None


def read_bytes(path: PathLike) -> bytes:
    with open_binary(path) as stream:
        return stream.read()


def decode(data: bytes, name: PathLike) -> str:
    """Text with plain newlines, from UTF-8 or from what a byte-order mark declares."""
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}:{line}: byte {data[error.start]:#04x} is not UTF-8; "
            "if this is text, convert it, e.g. with `iconv -f latin1 -t utf-8`"
        ) from None
    if "\0" in text:
        raise InputError(f"{name}: binary, or UTF-16 without a byte-order mark; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: PathLike) -> str:
    return decode(read_bytes(path), path)


def read_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """The number and the white-space-separated fields of each line that is not blank."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        fields = line.split()
        if fields:
            yield number, fields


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
            packed: Any = gzip.GzipFile("", "wb", compresslevel=3, fileobj=raw, mtime=0)
            with packed:
                yield packed
        else:
            yield raw


def write_text(path: PathLike, text: str) -> None:
    with writing(path) as stream:
        stream.write(text.encode())
