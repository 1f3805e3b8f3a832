"""CTM rows of recording, channel, start, duration and word."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.spelling import SILENCES
from lmrescore.corpus.words import Part, parse_seconds
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, parse_number, read_rows

ENDINGS = ("ctm",)
EXAMPLE = "words.ctm --data data/train"

ALT_BEGIN, ALT, ALT_END = "<ALT_BEGIN>", "<ALT>", "<ALT_END>"

Token = tuple[str, float, float, float]
"""A word, its start, its end and its confidence."""
Tokens = dict[tuple[str, str], list[Token]]
"""What is heard, by recording and channel."""


class CtmRow(NamedTuple):
    """The times are None where the file has `*`, as in NIST's rows that mark alternatives."""

    recording: str
    channel: str
    start: float | None
    duration: float | None
    word: str
    confidence: float | None
    line: int


def read_ctm(path: PathLike) -> list[CtmRow]:
    """Every row in the file's order, with its words as they are. Comments are skipped."""
    rows = []
    for number, fields in read_rows(path):
        if fields[0].startswith(";;"):
            continue
        place = f"{path}:{number}"
        if len(fields) < 5:
            raise InputError(
                f"{place}: {len(fields)} fields; write `recording channel start duration word [confidence]`"
            )
        start = None if fields[2] == "*" else parse_seconds(fields[2], place, "the start")
        duration = None if fields[3] == "*" else parse_seconds(fields[3], place, "the duration")
        if duration is not None and duration < 0:
            raise InputError(f"{place}: the duration is {fields[3]}; write 0 or more")
        unscored = len(fields) == 5 or fields[5].upper() in ("NA", "<NA>", "*") or fields[5].startswith(";;")
        confidence = None if unscored else parse_number(fields[5], place, "the confidence")
        rows.append(CtmRow(fields[0], fields[1], start, duration, fields[4], confidence, number))
    return rows


def read_tokens(*paths: PathLike) -> Tokens:
    """Of alternatives, the first is taken. A word with no confidence gets 1."""
    tokens: Tokens = defaultdict(list)
    passed_over = False
    for path, row in ((file, row) for file in paths for row in read_ctm(file)):
        if row.word.upper() in (ALT_BEGIN, ALT, ALT_END):
            passed_over = row.word.upper() == ALT
        elif not passed_over and row.word.lower() not in SILENCES:
            if row.start is None or row.duration is None:
                raise InputError(f"{path}:{row.line}: {row.word!r} has no time; give its start and duration")
            if row.start < 0:
                raise InputError(f"{path}:{row.line}: {row.word!r} starts before 0; count from the start")
            confidence = 1.0 if row.confidence is None else min(max(row.confidence, 0.0), 1.0)
            tokens[row.recording, row.channel].append(
                (row.word, row.start, row.start + row.duration, confidence)
            )
    return tokens


def read(path: Path) -> list[Part]:
    return [
        Part(str(path), name, "", channel, [row[:3] for row in rows])
        for (name, channel), rows in read_tokens(path).items()
    ]
