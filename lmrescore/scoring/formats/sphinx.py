"""CMU Sphinx's transcriptions, and the files that its decoders write with `-hyp` and `-hypseg`.

As in SphinxTrain's word_align.pl, sentence marks, silences and noises are not words, and the number of a
pronunciation, as in `the(2)`, is dropped.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.scoring.formats.base import NumberedLines, TranscriptEntry

SPHINX_LINE = re.compile(r"<s> .*\)|.*\([^() ]+ -?\d+ ?\)", re.IGNORECASE)
"""A line, with single spaces, that has a sentence mark before the words or a score after the id."""
SEGMENTS_LINE = re.compile(r"[^ ]+ S -?\d+ T -?\d+ A -?\d+ L -?\d+ .*", re.IGNORECASE)
"""A hypseg line, with single spaces. The numbers are a scale, and the total, acoustic and LM scores."""
PRONUNCIATION_NUMBER = re.compile(r"(?<=[^ \t()])\(\d\d?\)(?=[ \t])")

_LINE = re.compile(r"(?P<text>.*)\( ?(?P<id>[^() ]+)(?: -?\d+)? ?\)")
_NOT_A_WORD = re.compile(r"<.+>|\+.+\+|\[(?:noise|speech)\]|\(null\)", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"-?\d+")
_HEADER_FIELDS = 9
_FIELDS_PER_WORD = 4
"""Each word of a hypseg line has a start frame, an acoustic score and an LM score before it."""


def read_sphinx(lines: NumberedLines, path: str) -> Iterator[TranscriptEntry]:
    """Yield an entry for each line of the form `<s> the words </s> (id)` or `the words (id score)`."""
    for number, line in lines:
        place = f"{path}:{number}"
        found = _LINE.fullmatch(" ".join(split_fields(line)))
        if not found:
            raise InputError(f"{place}: no id at the end; write the line as `the words (id)`")
        yield TranscriptEntry.untimed(found["id"], _spoken(split_fields(found["text"])), place)


def read_sphinx_segments(lines: NumberedLines, path: str) -> Iterator[TranscriptEntry]:
    """Yield an entry for each line of a hypseg file."""
    for number, line in lines:
        place = f"{path}:{number}"
        fields = split_fields(line)
        segments = fields[_HEADER_FIELDS:]
        words = segments[_FIELDS_PER_WORD - 1 :: _FIELDS_PER_WORD]
        frames = segments[::_FIELDS_PER_WORD]
        has_last_frame = len(segments) % _FIELDS_PER_WORD == 1
        is_whole = has_last_frame and all(map(_WHOLE_NUMBER.fullmatch, frames))
        if not (is_whole and SEGMENTS_LINE.fullmatch(" ".join(fields))):
            raise InputError(f"{place}: not a whole hypseg line; decode again, or give the -hyp file")
        yield TranscriptEntry.untimed(fields[0], _spoken(words), place)


def _spoken(tokens: Iterable[str]) -> str:
    """Join the tokens that are words, without the numbers of their pronunciations."""
    words = split_fields(PRONUNCIATION_NUMBER.sub("", " ".join(tokens) + " "))
    return " ".join(word for word in words if not _NOT_A_WORD.fullmatch(word))
