"""The one way to split text into lines, and a line into words or fields.

As in Kaldi and KenLM, only spaces and tabs separate words, and only a newline ends a line. A no-break
space, an ideographic space or a form feed is part of a word. Python's `str.split`, `str.strip`,
`str.splitlines` and the pattern `\\s` treat those as separators too, so readers use this module instead.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from lmrescore.util import limits

SEPARATORS = " \t\r\n"
"""The characters that separate fields: space, tab, and those that end a line."""

SEPARATOR = r"[ \t\r\n]"
"""A pattern for one separator, to use in place of `\\s`."""

FIELD_CHARACTER = r"[^ \t\r\n]"
"""A pattern for one character of a field, to use in place of `\\S`."""

_FIELD = re.compile(f"{FIELD_CHARACTER}+")
_GAP = re.compile(f"{SEPARATOR}+")
_BLOCK_CHARACTERS = 1 << 18


def split_fields(text: str, max_splits: int = -1) -> list[str]:
    """Split a text into its words or fields.

    With `max_splits`, the last field is the rest of the text, without the separators around it.
    """
    if max_splits < 0:
        # The space is the only printable character at which `str.split` splits, and that is much faster.
        return text.split() if text.isprintable() else _FIELD.findall(text)
    text = strip_separators(text)
    if not text:
        return []
    return _GAP.split(text, maxsplit=max_splits) if max_splits else [text]


def strip_separators(text: str) -> str:
    """Remove the spaces, tabs and line ends from both ends of a text."""
    return text.strip(SEPARATORS)


def split_lines(text: str, name: str | os.PathLike[str], first: int = 1) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that holds a field.

    `name` is the file's name, for messages, and `first` is the number of the first line. The text is
    split a block at a time, so that a large file is never held as a list of lines.
    """
    longest = limits.LINE.most
    begin = 0
    while begin < len(text):
        end = text.find("\n", begin + _BLOCK_CHARACTERS)
        if end < 0:
            end = len(text)
        lines = text[begin:end].split("\n")
        for number, line in enumerate(lines, first):
            if line.strip(SEPARATORS):
                if len(line) > longest:
                    limits.LINE.check(len(line), f"{name}:{number}: the line")
                yield number, line
        begin = end + 1
        first += len(lines)
