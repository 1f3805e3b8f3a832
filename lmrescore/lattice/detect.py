"""Telling lattice formats apart by their first bytes, and finding the lattices in a folder."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.files import open_binary
from lmrescore.lattice.openfst import MAGIC

HEAD_SIZE = 8192

_COMPRESSED = r"(?:\.gz|\.bz2|\.xz)?"
_ENDINGS = re.compile(rf"(?i)(?<=.)(?:\.slf|\.lat|\.htk|\.lattice|\.txt)*{_COMPRESSED}$")
_LATTICE_NAME = re.compile(rf"(?i)(?:[^.].*\.(?:slf|lat|htk)|lat\.\d+){_COMPRESSED}")
_ARCHIVE_NAME = re.compile(rf"(?i)(?:.*\.ark|.*\.lats|lat\.\d+){_COMPRESSED}")
_COMMENTS = rb"(?:[ \t\r]*(?:#.*)?\n)*[ \t]*"
_SIGNATURES = {
    "k2": re.compile(rb"PK\x03\x04|\x80[\x02-\x05]"),
    "kaldi": re.compile(
        rb"\s*\S+ " + re.escape(MAGIC) + rb"|"
        rb"\s*(?:[^\s#]+[ \t\r]*\n[ \t\r]*\n\s*)*[^\s#].*\n"  # Any empty lattices, then a key.
        rb"[ \t]*\d+(?:[ \t]+\d+){0,3}(?:[ \t]+[-+.\w]+,\S+|(?<=\d))[ \t\r]*(?:\n|\Z)|"
        rb"\s*(?:[^\s#]+ \r?\n\r?\n)+\Z"
    ),
    "nbest": re.compile(rb'\s*\{\s*"(?=.*"words")'),
    "slf": re.compile(_COMMENTS + rb"[A-Za-z]+="),
    "sphinx": re.compile(_COMMENTS + rb"Frames[ \t]+\d"),
}
_FOLDER_SIGNS = {"slf": re.compile(rb"(?m)^[ \t]*I="), "kaldi": re.compile(rb"lattice\d|\d,-?\d")}


def detect(head: bytes) -> str | None:
    """The name of the format, from a file's first `HEAD_SIZE` bytes."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        head = head.decode("utf-16", errors="replace").encode()
    head = head.removeprefix(codecs.BOM_UTF8)
    if b"\n" not in head:
        head = head.replace(b"\r", b"\n")
    return next((name for name, signature in _SIGNATURES.items() if signature.match(head)), None)


def id_from_name(path: Path) -> str:
    return _ENDINGS.sub("", path.name, count=1)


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
    if kind == "nbest":
        return ".jsonl" in path.suffixes
    return kind is not None and (kind not in _FOLDER_SIGNS or bool(_FOLDER_SIGNS[kind].search(head)))
