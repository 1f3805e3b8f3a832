"""NIST's CTM: rows of recording, channel, start, duration and word.

A row may go on with a confidence, a type of token and a speaker, as in NIST's Rich Transcription
evaluations and NeMo's output.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.spelling import SILENCES, is_wordless
from lmrescore.corpus.word_times import report_repairs
from lmrescore.corpus.words import RawToken, SpeakerTokens, WordFileOptions, parse_seconds
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, parse_number, read_rows

ALT_BEGIN = "<ALT_BEGIN>"
ALT = "<ALT>"
ALT_END = "<ALT_END>"

_COMMENT = ";;"
_NOT_GIVEN = ("NA", "<NA>", "*", "NULL")
_REQUIRED_FIELDS = 5
_SOUND_TYPES = ("non-lex", "misc")
_UNNAMED_SPEAKER = "unknown"


class CtmRow(NamedTuple):
    """One row of a CTM. The times are None where the file has `*`, as in the rows that mark alternatives."""

    recording: str
    channel: str
    start: float | None
    duration: float | None
    word: str
    confidence: float | None
    line: int
    token_type: str = ""
    speaker: str = ""


class CtmToken(NamedTuple):
    """A word or a sound of a CTM, in the form of a row for `Timeline.from_rows`."""

    text: str
    start: float
    end: float
    confidence: float


CtmTokens = dict[tuple[str, str], list[CtmToken]]
"""The tokens of a CTM, by recording and channel."""


def read_ctm(path: PathLike) -> list[CtmRow]:
    """Return the rows in the file's order, with their words unchanged. A negative duration becomes 0."""
    rows = [
        _row(fields, path, number) for number, fields in read_rows(path) if not fields[0].startswith(_COMMENT)
    ]
    backwards = [index for index, row in enumerate(rows) if (row.duration or 0) < 0]
    if backwards:
        first = rows[backwards[0]]
        report_repairs(f"{path}:{first.line}: the duration is {first.duration:g}", len(backwards), len(rows))
    for index in backwards:
        rows[index] = rows[index]._replace(duration=0.0)
    return rows


def _row(fields: list[str], path: PathLike, number: int) -> CtmRow:
    place = f"{path}:{number}"
    if len(fields) < _REQUIRED_FIELDS:
        raise InputError(
            f"{place}: {len(fields)} fields; write `recording channel start duration word [confidence]`"
        )
    recording, channel, start, duration, word, *rest = fields
    optional = []
    for field in rest:
        if field.startswith(_COMMENT):
            break
        optional.append("" if field.upper() in _NOT_GIVEN else field)
    confidence, token_type, speaker, *_ = *optional, "", "", ""
    return CtmRow(
        recording,
        channel,
        None if start == "*" else parse_seconds(start, place, "the start"),
        None if duration == "*" else parse_seconds(duration, place, "the duration"),
        word,
        parse_number(confidence, place, "the confidence") if confidence else None,
        number,
        token_type.lower(),
        "" if speaker.lower() == _UNNAMED_SPEAKER else speaker,
    )


def read_tokens(*paths: PathLike) -> CtmTokens:
    """Return the words and sounds of one or more CTMs. A word without a confidence gets 1."""
    tokens: CtmTokens = defaultdict(list)
    for path in paths:
        for row, token in _tokens(path):
            tokens[row.recording, row.channel].append(token)
    return tokens


def read(path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    """Return the tokens of each channel, or of each speaker on it if the rows name speakers."""
    speakers: dict[tuple[str, str, str], SpeakerTokens] = {}
    last_speaker: dict[tuple[str, str], str] = {}
    for row, token in _tokens(path):
        name = row.speaker or last_speaker.get((row.recording, row.channel), "")
        last_speaker[row.recording, row.channel] = name
        key = row.recording, name, row.channel
        if key not in speakers:
            speakers[key] = SpeakerTokens(str(path), *key)
        speakers[key].tokens.append(RawToken(token.text, token.start, token.end, f"{path}:{row.line}"))
    return list(speakers.values())


def _tokens(path: PathLike) -> Iterator[tuple[CtmRow, CtmToken]]:
    """Yield each row that holds a word or a sound, with its token. A start before 0 becomes 0."""
    rows = list(_first_alternatives(read_ctm(path)))
    if early := [row for row in rows if (row.start or 0) < 0]:
        report_repairs(f"{path}:{early[0].line}: {early[0].word!r} starts before 0", len(early), len(rows))
    for row in rows:
        if row.start is None or row.duration is None:
            raise InputError(f"{path}:{row.line}: {row.word!r} has no time; give its start and duration")
        is_unmarked_sound = row.token_type in _SOUND_TYPES and not is_wordless(row.word)
        text = f"[{row.word}]" if is_unmarked_sound else row.word
        confidence = 1.0 if row.confidence is None else min(max(row.confidence, 0.0), 1.0)
        yield row, CtmToken(text, max(row.start, 0.0), max(row.start + row.duration, 0.0), confidence)


def _first_alternatives(rows: list[CtmRow]) -> Iterator[CtmRow]:
    """Leave out silences, the marks around alternatives, and every alternative but the first."""
    is_later_alternative = False
    for row in rows:
        if row.word.upper() in (ALT_BEGIN, ALT, ALT_END):
            is_later_alternative = row.word.upper() == ALT
        elif not is_later_alternative and row.word.lower() not in SILENCES:
            yield row
