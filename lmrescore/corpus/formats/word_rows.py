"""Rows of speaker, word, start and end, as CSV and JSON both hold them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from lmrescore.corpus.words import Part, parse_span
from lmrescore.errors import InputError

PLAIN_ORDER = ("speaker", "word", "start", "end")
_NAMES = {
    "word": "word text token",
    "start": "start starttime begin onset",
    "end": "end endtime stop offset",
    "duration": "duration dur",
    "speaker": "speaker speakerid spk",
    "channel": "channel",
    "recording": "recording recordingid conversation conversationid file",
}
_COLUMNS = {name: column for column, names in _NAMES.items() for name in names.split()}
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):(\d+(?:\.\d*)?)")


def find_columns(names: Iterable[str]) -> dict[str, int]:
    """Where each column is. Its own name comes before its other names."""
    plain = [re.sub(r"\((s|sec|seconds)\)|[\W_]", "", name.lower()) for name in names]
    found = {_COLUMNS[name]: index for index, name in enumerate(plain) if name in _COLUMNS}
    return {column: plain.index(column) if column in plain else index for column, index in found.items()}


def lacking(row: Mapping[str, object]) -> list[str]:
    return [name for name in ("word", "start", "duration" if "duration" in row else "end") if name not in row]


def parts_of(path: Path, rows: Iterable[tuple[str, dict[str, str]]]) -> list[Part]:
    parts: dict[tuple[str, str, str], Part] = {}
    for place, row in rows:
        if absent := lacking(row):
            raise InputError(f"{place}: no {absent[0]}; give each row a word, a start and an end")
        if not row["word"]:  # A pause, or a spreadsheet's totals.
            continue
        start = _seconds(row["start"])
        if "end" in row:
            span = parse_span(start, _seconds(row["end"]), place)
        else:
            onset, length = (
                parse_span(start, start, place)[0],
                parse_span("0", _seconds(row["duration"]), place)[1],
            )
            span = onset, onset + length
        key = row.get("recording", ""), row.get("speaker", ""), row.get("channel", "")
        if key not in parts:
            parts[key] = Part(str(path), *key)
        parts[key].tokens.append((row["word"], *span))
    return list(parts.values())


def _seconds(cell: str) -> str:
    """A time in plain seconds, from `1,5`, `1.5s` or `0:01.5`."""
    plain = cell.replace(",", ".").lower().removesuffix("s")
    if clock := _CLOCK.fullmatch(plain):
        return str(int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3]))
    return plain if re.fullmatch(r"(\d*\.)?\d+", plain) else cell
