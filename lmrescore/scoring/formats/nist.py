"""NIST's TRN and STM files."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from lmrescore.corpus.words import parse_span
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.scoring.formats.base import NumberedLines, TranscriptEntry

_TRN_LINE = re.compile(r"(?P<text>.*)\( ?(?P<id>[^() ][^()]*?) ?\)")
_STM_FIELDS = 5


def read_trn(lines: NumberedLines, path: str) -> Iterator[TranscriptEntry]:
    """Yield an entry for each line of the form `the words (id)`."""
    for number, line in lines:
        place = f"{path}:{number}"
        found = _TRN_LINE.fullmatch(" ".join(split_fields(line)))
        if not found:
            raise InputError(f"{place}: no id at the end; write a TRN line as `the words (id)`")
        yield TranscriptEntry.untimed(found["id"], found["text"], place)


def read_stm(lines: NumberedLines, path: str) -> Iterator[TranscriptEntry]:
    """Yield an entry for each segment. Segments are numbered within each speaker, as in sclite's reports."""
    segments_so_far: Counter[str] = Counter()
    for number, line in lines:
        place = f"{path}:{number}"
        fields = split_fields(line)
        if len(fields) < _STM_FIELDS:
            raise InputError(
                f"{place}: {len(fields)} fields; write `recording channel speaker start end words`"
            )
        recording, channel, speaker, start, end, *words = fields
        has_labels = bool(words) and words[0].startswith("<")
        text = " ".join(words[1:] if has_labels else words)
        id = f"{speaker}-{segments_so_far[speaker]:03d}"
        entry = TranscriptEntry(id, speaker, text, place, recording, channel, *parse_span(start, end, place))
        if entry.ignored:
            yield entry._replace(id=place)
        else:
            segments_so_far[speaker] += 1
            yield entry
