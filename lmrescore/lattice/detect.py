"""Telling lattice formats apart by their first bytes, and finding the lattices in a folder."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.io.encoding import wide_encoding
from lmrescore.io.files import PACKED, open_binary, unpacked_name
from lmrescore.lattice.formats import lattice_formats
from lmrescore.lattice.formats.openfst import MAGIC

HEAD_SIZE = 8192

_ENDINGS = re.compile(r"(?i)(?<=.)(?:\.slf|\.lat|\.htk|\.lattice|\.txt)+$")
_LATTICE_NAME = re.compile(rf"(?i)(?:[^.].*\.(?:slf|lat|htk)|lat\.\d+){PACKED}")
_ARCHIVE_NAME = re.compile(rf"(?i)(?:.*\.ark|.*\.lats|lat\.\d+){PACKED}")
_K2 = re.compile(rb"PK\x03\x04|\x80[\x02-\x05]")
_KALDI_BINARY = re.compile(rb"\s*\S+ " + re.escape(MAGIC))
_KALDI_TEXT = re.compile(
    rb"\s*(?:[^\s#]+[ \t]*\n[ \t]*\n\s*)*[^\s#].*\n"  # Any empty lattices, then a key.
    rb"[ \t]*\d+(?:[ \t]+\d+){0,3}(?:[ \t]+[-+.\w]+,\S+|(?<=\d))[ \t]*(?:\n|\Z)|"
    rb"\s*(?:[^\s#]+ \n\n)+\Z"
)
_KALDI_WEIGHT = re.compile(rb"lattice\d|\d,-?\d")


def detect(head: bytes) -> str | None:
    """From a file's first `HEAD_SIZE` bytes: "k2", "kaldi", or the name of one of the `lattice_formats`."""
    if _K2.match(head):
        return "k2"
    if _KALDI_BINARY.match(head) or _KALDI_TEXT.match(text := _as_utf8(head)):
        return "kaldi"
    signatures = ((name, format.signature) for name, format in lattice_formats().items())
    return next(
        (name for name, signature in signatures if signature.match(text) or signature.match(head)), None
    )


def needs_decoding(head: bytes) -> bool:
    """Whether a Kaldi archive is text that cannot be streamed as it is: UTF-16, or with a Mac's line ends."""
    return not _KALDI_BINARY.match(head) and bool(
        wide_encoding(head) or (b"\r" in head and b"\n" not in head)
    )


def _as_utf8(head: bytes) -> bytes:
    if encoding := wide_encoding(head):
        head = head.decode(encoding, errors="replace").encode()
    return re.sub(rb"\r\r?\n|\r", b"\n", head.removeprefix(codecs.BOM_UTF8))


def id_from_name(path: Path) -> str:
    return _ENDINGS.sub("", unpacked_name(path) or path.name, count=1)


def is_archive_name(path: Path) -> bool:
    return bool(_ARCHIVE_NAME.fullmatch(path.name))


def lattice_files(folder: Path) -> list[Path]:
    """In natural order: the files named as lattices are, or if there are none, those that look like them."""
    files = sorted((path for path in folder.iterdir() if path.name[0] != "."), key=_natural)
    found = [path for path in files if _LATTICE_NAME.fullmatch(path.name) and not path.is_dir()]
    found = found or [path for path in files if path.is_file() and _holds_lattices(path)]
    if not found:
        inner = next((path for path in files if path.is_dir() and path.name in ("slf", "kaldi")), None)
        fix = f"did you mean {inner}?" if inner else "give a folder of lat.N.gz, .slf or .pt files"
        raise InputError(f"{folder}: holds no lattices; {fix}")
    return found


def _natural(path: Path) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path.name))]


def _holds_lattices(path: Path) -> bool:
    try:
        with open_binary(path) as stream:
            head = stream.read(HEAD_SIZE)
    except InputError:
        return is_archive_name(path)
    kind = detect(head)
    if kind == "k2":
        return path.suffix == ".pt"
    if kind == "kaldi":
        return bool(_KALDI_WEIGHT.search(_as_utf8(head)))
    return kind is not None and lattice_formats()[kind].is_sure(path.name, _as_utf8(head))
