"""Users' words, ids and file names, kept as text in whatever they are written to."""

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
"""Bytes. File systems allow 255, and the rest is for an ending and for the name of a partial file."""


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


def as_field(id: str) -> str:
    """Kaldi's tables are split at white space, so any within an id is written as in a URL."""
    return _ENDS_AN_ID.sub(_as_in_url, id)


def as_word(word: str) -> str:
    """Likewise, but as in an ARPA file, a word may hold the spaces that are not ASCII's."""
    return _ENDS_A_WORD.sub(_as_in_url, word)


def as_cell(text: str) -> str:
    """For a file of tab-separated cells. What a spreadsheet would compute gets an apostrophe before it."""
    return "'" * bool(_FORMULA.match(text)) + printable(text.replace("\t", " "))


def kaldi_text(texts: Mapping[str, Sequence[str]]) -> str:
    """A line for each id, in order."""
    return "".join(" ".join((as_field(id), *map(as_word, texts[id]))) + "\n" for id in sorted(texts))


def safe_name(id: str) -> str:
    """A name for a file inside a folder, which is neither hidden nor an option, and no other id's."""
    name = _UNSAFE_IN_NAMES.sub(lambda found: f"%{ord(found[0]):02X}", id).encode()
    if not 0 < len(name) <= _LONGEST_NAME:
        digest = hashlib.sha256(name).hexdigest()[:32]
        name = f"{name[: _LONGEST_NAME - 34].decode(errors='ignore')}%%{digest}".encode()
    return os.fsdecode(name)


def _as_in_url(found: re.Match[str]) -> str:
    return quote(found[0])
