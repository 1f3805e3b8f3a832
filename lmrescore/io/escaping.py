"""Escaping users' words, ids and file names, so that they stay plain text wherever they are written."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from urllib.parse import quote

from lmrescore.errors import printable

_ENDS_A_WORD = re.compile(r"[\x00- ]")
_ENDS_AN_ID = re.compile(r"[\x00-\x1f\s]")
_FORMULA = re.compile(r"""\s*(?:[=+@"]|-(?![\w\s'-]*$))""")
_UNSAFE_IN_NAMES = re.compile(r"^[.-]|[/\\%\x00-\x1f]")
_LONGEST_NAME = 200
"""The most bytes in a name. File systems allow 255, and an ending or a partial file's prefix needs some."""
_DIGEST_LENGTH = 32


def printable_lines(text: str) -> str:
    """Escape the control characters of a text, other than its newlines."""
    return "\n".join(map(printable, text.split("\n")))


def as_field(id: str) -> str:
    """Percent-encode the white space in an id, so that it stays one field of a Kaldi table."""
    return _ENDS_AN_ID.sub(_as_in_url, id)


def as_word(word: str) -> str:
    """Percent-encode ASCII spaces and control characters in a word. Other spaces stay, as in ARPA files."""
    return _ENDS_A_WORD.sub(_as_in_url, word)


def as_cell(text: str) -> str:
    """Escape a tab-separated cell. Text that a spreadsheet would run as a formula gets an apostrophe."""
    prefix = "'" if _FORMULA.match(text) else ""
    return prefix + printable(text.replace("\t", " "))


def kaldi_text(texts: Mapping[str, Sequence[str]]) -> str:
    """Write transcripts as Kaldi's `text` file: an id and its words on each line, sorted by id."""
    return "".join(" ".join((as_field(id), *map(as_word, texts[id]))) + "\n" for id in sorted(texts))


def safe_name(id: str) -> str:
    """Turn an id into a file name that stays in its folder, is not hidden or an option, and is unique."""
    name = _UNSAFE_IN_NAMES.sub(lambda found: f"%{ord(found[0]):02X}", id).encode()
    if not 0 < len(name) <= _LONGEST_NAME:
        digest = hashlib.sha256(name).hexdigest()[:_DIGEST_LENGTH]
        ending = f"%%{digest}"
        beginning = name[: _LONGEST_NAME - len(ending)].decode(errors="ignore")
        name = (beginning + ending).encode()
    return os.fsdecode(name)


def _as_in_url(found: re.Match[str]) -> str:
    return quote(found[0])
