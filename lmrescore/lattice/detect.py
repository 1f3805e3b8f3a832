"""This module tells lattice formats apart by their first bytes, and finds the lattices in a folder."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.io.encoding import wide_encoding
from lmrescore.io.files import PACKED, open_binary
from lmrescore.lattice.formats import lattice_formats
from lmrescore.lattice.formats.openfst import MAGIC

HEAD_SIZE = 8192
"""The number of bytes at the start of a file from which its format is detected."""

_LATTICE_NAME = re.compile(rf"(?i)(?:[^.].*\.(?:slf|lat|htk)|lat\.\d+){PACKED}")
_ARCHIVE_NAME = re.compile(rf"(?i)(?:.*\.ark|.*\.lats|lat\.\d+){PACKED}")

_ZIP_OR_PICKLE = re.compile(rb"PK\x03\x04|\x80[\x02-\x05]")
_KALDI_BINARY = re.compile(rb"\s*\S+ " + re.escape(MAGIC))

_EMPTY_LATTICES = rb"\s*(?:[^\s#]+[ \t]*\n[ \t]*\n\s*)*"
_KEY_LINE = rb"[^\s#].*\n"
_WEIGHT = rb"[ \t]+[-+.\w]+,\S+"
_LINE_OF_IDS = rb"[ \t]*\d+(?:[ \t]+\d+){0,3}(?:" + _WEIGHT + rb")?[ \t]*(?:\n|\Z)"
_LINE_WITH_WORD = rb"[ \t]*\d+(?:[ \t]+\d+){1,2}[ \t]+[^ \t\n]+(?:" + _WEIGHT + rb")?[ \t]*\n"
_KALDI_TEXTS = (
    re.compile(_EMPTY_LATTICES + _KEY_LINE + _LINE_OF_IDS),
    re.compile(rb"(?=(?s:.*)\d,-?\d)" + _EMPTY_LATTICES + _KEY_LINE + _LINE_WITH_WORD),
    re.compile(rb"\s*(?:[^\s#]+ \n\n)+\Z"),  # Every lattice is empty.
)
_KALDI_WEIGHT = re.compile(rb"lattice\d|\d,-?\d")


def detect(head: bytes) -> str | None:
    """Name the format of a file that begins with `head`: "k2", "kaldi" or one of `lattice_formats()`."""
    if _ZIP_OR_PICKLE.match(head):
        return "k2"
    if is_binary_archive(head):
        return "kaldi"
    text = as_utf8(head)
    if any(pattern.match(text) for pattern in _KALDI_TEXTS):
        return "kaldi"
    for name, format in lattice_formats().items():
        if format.signature.match(text) or format.signature.match(head):
            return name
    return None


def is_binary_archive(head: bytes) -> bool:
    """Tell whether a file begins with a key and a binary FST."""
    return bool(_KALDI_BINARY.match(head))


def needs_decoding(head: bytes) -> bool:
    """Tell whether a Kaldi archive is text that cannot be streamed, being UTF-16 or having CR line ends."""
    if is_binary_archive(head):
        return False
    return bool(wide_encoding(head)) or (b"\r" in head and b"\n" not in head)


def as_utf8(head: bytes) -> bytes:
    """Return the start of a text file as UTF-8 with plain newlines."""
    if encoding := wide_encoding(head):
        head = head.decode(encoding, errors="replace").encode()
    return re.sub(rb"\r\r?\n|\r", b"\n", head.removeprefix(codecs.BOM_UTF8))


def is_archive_name(path: Path) -> bool:
    """Tell whether a file is named as Kaldi's archives are."""
    return bool(_ARCHIVE_NAME.fullmatch(path.name))


def lattice_files(folder: Path) -> list[Path]:
    """Return a folder's lattice files, in natural order.

    They are the files that are named as lattices are or, if there are none, those that hold lattices.
    """
    entries = sorted((path for path in folder.iterdir() if path.name[0] != "."), key=_natural_order)
    found = [path for path in entries if _LATTICE_NAME.fullmatch(path.name) and not path.is_dir()]
    found = found or [path for path in entries if path.is_file() and _holds_lattices(path)]
    if not found:
        inner = next((path for path in entries if path.is_dir() and path.name in ("slf", "kaldi")), None)
        fix = f"did you mean {inner}?" if inner else "give a folder of lat.N.gz, .slf or .pt files"
        raise InputError(f"{folder}: holds no lattices; {fix}")
    return found


def _natural_order(path: Path) -> list[str | int]:
    """Return a key that sorts lat.2.gz before lat.10.gz."""
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _holds_lattices(path: Path) -> bool:
    """Tell whether a file surely holds lattices. A folder holds other files too, so `detect` is too lax."""
    try:
        with open_binary(path) as stream:
            head = stream.read(HEAD_SIZE)
    except InputError:
        return is_archive_name(path)
    format = detect(head)
    if format == "k2":
        return path.suffix == ".pt"
    if format == "kaldi":
        return bool(_KALDI_WEIGHT.search(as_utf8(head)))
    return format is not None and lattice_formats()[format].is_sure(path.name, as_utf8(head))
