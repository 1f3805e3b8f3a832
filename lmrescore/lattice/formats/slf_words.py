"""This module reads and writes the spellings of SLF, with its markers, variant marks, quotes and escapes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Symbols
from lmrescore.util.arrays import Ints

NULL = "!NULL"
"""The spelling of no word."""

_MARKER = re.compile(r"(?i)!NULL|!?SENT[-_](?:START|END)|!ENTER|!EXIT|</?s>|<eps>|<sil>|#\d+")
_SPHINX_FILLER = re.compile(r"\[.*\]|\+\+.*\+\+")
_VARIANT_MARK = re.compile(r"(?<=[^\\])\(\d+\)$")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")
_NEEDS_ESCAPE = re.compile(r"""^['"]|[\\\x00-\x20]""")


def label_words(spellings: Sequence[str]) -> tuple[Symbols, Ints]:
    """Return a table of the words among `spellings`, and the label of each spelling."""
    table = {"<eps>": EPSILON}
    labels = {text: table.setdefault(_read_word(text), len(table)) for text in dict.fromkeys(spellings)}
    return Symbols(tuple(table)), np.fromiter(map(labels.__getitem__, spellings), np.int32, len(spellings))


def without_sphinx_fillers(spellings: Sequence[str]) -> list[str]:
    """Replace the noises of Sphinx's filler dictionaries, such as `[NOISE]` and `++COUGH++`, by no word."""
    return [NULL if _SPHINX_FILLER.fullmatch(spelling) else spelling for spelling in spellings]


@lru_cache(maxsize=100_000)
def _read_word(spelling: str) -> str:
    """Return the word that a spelling stands for, or `<eps>` for a marker.

    Markers and variant marks are recognised before escapes are undone, so `\\!NULL` is a word.
    """
    text = _VARIANT_MARK.sub("", _unquote(spelling))
    return "<eps>" if not text or _MARKER.fullmatch(text) else _unescape(text)


def read_string(value: str) -> str:
    """Return the text that a field's value stands for."""
    return _unescape(_unquote(value))


def _unquote(text: str) -> str:
    """Remove double quotes. Single quotes stay, since Sphinx writes words such as 'n' as they are."""
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _unescape(text: str) -> str:
    """Undo HTK's escapes, which are a backslash and either one character or a byte in octal."""

    def unescaped(escape: re.Match[bytes]) -> bytes:
        return bytes([int(escape[1], 8)]) if len(escape[1]) == 3 else escape[1]

    return _ESCAPE.sub(unescaped, text.encode()).decode(errors="backslashreplace")


def write_string(text: str) -> str:
    """Return text as a field's value."""

    def escaped(found: re.Match[str]) -> str:
        return f"\\{found[0]}" if found[0] > " " else f"\\{ord(found[0]):03o}"

    return _NEEDS_ESCAPE.sub(escaped, text)


def write_word(word: str) -> str:
    """Return a word's spelling. One that looks like a marker or a variant is escaped, to stay a word."""
    text = write_string(word)
    if variant := _VARIANT_MARK.search(text):
        return f"{text[: variant.start()]}\\{variant[0]}"
    return f"\\{text}" if _MARKER.fullmatch(text) else text
