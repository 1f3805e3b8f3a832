"""Kaldi's `text` file: an id and its words on each line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from lmrescore.io.fields import split_fields
from lmrescore.scoring.formats.base import NumberedLines, TranscriptEntry

_ID_COLUMN = r"(?:utt(?:erance)?|seg(?:ment)?|cut|audio|file|wav)?_?(?:id|key|name|path)|utt(?:erance)?|file"
_TEXT_COLUMN = r"text|words|sentence|transcript(?:ion)?|ref(?:erence)?|hyp(?:othesis)?|prediction"
_HEADER = re.compile(rf"(?:{_ID_COLUMN})[ \t]+(?:{_TEXT_COLUMN})[ \t]*", re.IGNORECASE)
_PLAIN_WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)?[,.?!]?")
_SHORTEST_TELLING_WORD = 4
"""Shorter runs of letters, such as `u` and `utt`, are as likely to be ids as words."""


def read_kaldi_text(lines: NumberedLines, path: str) -> Iterator[TranscriptEntry]:
    """Yield an entry for each line. A first line that only names the two columns is skipped."""
    if len(lines) > 1 and _HEADER.fullmatch(lines[0][1]):
        lines = lines[1:]
    for number, line in lines:
        id, *words = split_fields(line)
        yield TranscriptEntry.untimed(id, " ".join(words), f"{path}:{number}")


def look_like_words(ids: Sequence[str]) -> bool:
    """Tell whether a file may hold bare sentences, so that the first word of each was taken for its id."""
    return all(map(_PLAIN_WORD.fullmatch, ids)) and any(len(id) >= _SHORTEST_TELLING_WORD for id in ids)
