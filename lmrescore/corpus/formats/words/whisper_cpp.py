"""The JSON and CSV of whisper.cpp, whose times are in milliseconds.

Word times come from `--max-len 1`, which makes each token a segment, or from `--output-json-full`, which
lists each segment's tokens. Whisper's own TSV has the same columns as whisper.cpp's CSV, and is read too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lmrescore.corpus.formats.words.pieces import Piece, join_pieces
from lmrescore.corpus.words import RawToken, SpeakerTokens, parse_seconds
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.encoding import decode
from lmrescore.io.fields import split_fields, split_lines
from lmrescore.io.files import parse_number, read_bytes

_SPECIAL_TOKEN = re.compile(r"\[_\w+\]|<\|.*\|>")
"""These are control tokens, such as `[_BEG_]`, `[_TT_150]` and `<|endoftext|>`."""
_UNKNOWN_SPEAKER = "?"
_TABLE_HEADER = re.compile(r"\s*start([,\t])end\1(speaker\1)?text[ \t]*\n")
_TABLE_ROW = re.compile(r"(\d+)[,\t](\d+)[,\t](.*)")
_SHORTEST_MILLISECONDS = 20
"""Whole numbers are milliseconds, and not seconds, if some row of a table lasts this many."""


def read_json_text(path: Path) -> str:
    """Read a file's text, allowing for whisper.cpp's tokens, which may hold part of a UTF-8 character.

    The bytes of such a part are kept as surrogates until the tokens are joined into words.
    """
    data = read_bytes(path)
    if data.startswith(b"{") and b'"systeminfo"' in data and b'"transcription"' in data:
        text = data.decode(errors="surrogateescape")
        if "\ufffd" not in _whole_characters(_joined_texts(text)):
            return text
    return decode(data, path)


def _joined_texts(text: str) -> str:
    return "".join(re.findall(r'"text":\s*"((?:[^"\\]|\\.)*)"', text))


def _whole_characters(text: str) -> str:
    return text.encode(errors="surrogateescape").decode(errors="replace")


def speakers_in_transcription(entries: list[Any], path: Path) -> list[SpeakerTokens]:
    """Return each speaker's words from the "transcription" list of whisper.cpp's JSON."""
    with damaged_as(f"{path}: not whisper.cpp's JSON, or damaged; write it with `--output-json-full`"):
        segments = [_pieces(entry, f"{path}:segment {number}") for number, entry in enumerate(entries, 1)]
        has_phrases = any(len(split_fields(entry["text"])) > 1 for entry in entries)
        return _speakers(segments, path, has_phrases)


def _pieces(entry: dict[str, Any], place: str) -> list[Piece]:
    """Return a segment's tokens if they are timed, or else the segment as a single piece."""
    tokens = [token for token in entry.get("tokens") or () if not _SPECIAL_TOKEN.fullmatch(token["text"])]
    if not (tokens and all("offsets" in token for token in tokens)):
        tokens = [entry]
    speaker = str(entry.get("speaker", ""))
    return [
        _piece(token["text"], token["offsets"]["from"], token["offsets"]["to"], speaker, place)
        for token in tokens
        if token["text"]
    ]


def is_table(text: str) -> bool:
    """Return whether a text is whisper.cpp's CSV or Whisper's TSV: their header, and whole milliseconds."""
    header = _TABLE_HEADER.match(text)
    if not header:
        return False
    rows = [_TABLE_ROW.match(line) for line in text[header.end() :].split("\n") if line.strip()]
    durations = [float(row[2]) - float(row[1]) for row in rows if row]
    return len(durations) == len(rows) and max(durations, default=0) >= _SHORTEST_MILLISECONDS


def speakers_in_table(text: str, path: Path) -> list[SpeakerTokens]:
    """Return each speaker's words from a text for which `is_table` holds."""
    (_, header), *lines = split_lines(text, path)
    pieces = []
    for number, line in lines:
        if row := _TABLE_ROW.match(line):
            speaker = ""
            words = row[3].rstrip()
            if "speaker" in header:
                speaker, _, words = words.replace("\t", ",", 1).partition(",")
            if words.startswith('"'):
                words = re.sub(r'["\\]"', '"', words[1:].removesuffix('"'))
            if words:
                pieces.append(_piece(words, row[1], row[2], speaker, f"{path}:{number}"))
    return _speakers([pieces], path, keep_segments=False)


def _piece(text: str, start: object, end: object, speaker: str, place: str) -> Piece:
    seconds = [
        parse_seconds(repr(parse_number(str(milliseconds), place, "a time") / 1000), place, "a time")
        for milliseconds in (start, end)
    ]
    return Piece(
        RawToken(text, seconds[0], seconds[1], place), "" if speaker == _UNKNOWN_SPEAKER else speaker
    )


def _speakers(segments: Sequence[Sequence[Piece]], path: Path, keep_segments: bool) -> list[SpeakerTokens]:
    """Join the pieces into words. Without `keep_segments`, a word may run over several segments."""
    pieces = [piece for segment in segments for piece in segment]
    phrases = sum(len(split_fields(piece.token.text)) > 1 for piece in pieces)
    if 2 * phrases > len(pieces):
        raise InputError(
            f"{path}: has no word times; run whisper.cpp with `--output-json-full`, or with `--max-len 1`"
        )
    speakers = join_pieces(segments if keep_segments else [pieces], path, keep_segments)
    for speaker in speakers:
        speaker.speaker = _whole_characters(speaker.speaker)
        speaker.tokens = [token._replace(text=_whole_characters(token.text)) for token in speaker.tokens]
    return speakers
