"""Rows of speaker, word, start and end, in CSV or JSON."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from lmrescore.corpus.manifests import parse_json
from lmrescore.corpus.speakers import Part
from lmrescore.corpus.words import parse_span
from lmrescore.errors import InputError
from lmrescore.files import read_text

_PLAIN_ORDER = ("speaker", "word", "start", "end")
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
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)")


def read_json(path: Path) -> list[Part]:
    """A list of rows, an object with such a list as its "words", or one row to a line."""
    text = read_text(path)
    if re.match(r"\s*\{.*\}\s*\n\s*\{", text):
        lines = enumerate(text.split("\n"), 1)
        rows = [(f"{path}:{n}", parse_json(line, path, n)) for n, line in lines if line.strip()]
    else:
        value = parse_json(text, path)
        value = value.get("words", [value] if "word" in value else None) if isinstance(value, dict) else value
        if not isinstance(value, list):
            raise InputError(f"{path}: no list of words; write one, or use `prepare whisper` for Whisper's")
        rows = [(f"{path}:row {n}", row) for n, row in enumerate(value, 1)]
    return _parts(path, ((place, _json_row(row, place)) for place, row in rows))


def _json_row(row: Any, place: str) -> dict[str, str]:
    if isinstance(row, list) and len(row) == len(_PLAIN_ORDER):
        row = dict(zip(_PLAIN_ORDER, row))
    if not isinstance(row, dict):
        raise InputError(f"{place}: not a row; write an object with speaker, word, start and end")
    values = list(row.values())
    return {name: "" if values[i] is None else str(values[i]) for name, i in _find_columns(row).items()}


def read_csv(path: Path) -> list[Part]:
    """Cells apart by commas, semicolons or tabs. With no header they are speaker, word, start and end."""
    text = read_text(path)
    tables = [list(_cells(text, delimiter, path)) for delimiter in ",;\t|"]
    for table in tables:
        for row, (_, cells) in enumerate(table[:20]):
            columns = _find_columns(cells)
            if not _lacking(columns):
                return _parts(path, _named(table[row + 1 :], cells, columns))
    for table in tables:
        if table and len(table[0][1]) == 4 and all(re.fullmatch(r"[\d.,:]+", c) for c in table[0][1][2:]):
            return _parts(path, _named(table, table[0][1], _find_columns(_PLAIN_ORDER)))
    raise InputError(f"{path}:1: no header that names the columns; begin with `speaker,word,start,end`")


def _cells(text: str, delimiter: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    """Line by line, so that a stray quotation mark cannot swallow the rows after it."""
    for number, line in enumerate(io.StringIO(text), 1):
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
        except csv.Error:
            cells = line.split(delimiter)
        if any(cell.strip() for cell in cells):
            yield f"{path}:{number}", [cell.strip() for cell in cells]


def _named(
    table: list[tuple[str, list[str]]], header: list[str], columns: Mapping[str, int]
) -> Iterator[tuple[str, dict[str, str]]]:
    for place, cells in table:
        if len(cells) <= max(columns.values()) or any(cells[len(header) :]):
            raise InputError(f"{place}: {len(cells)} cells, not {len(header)}; quote a cell that has a comma")
        if cells != header or _lacking(_find_columns(header)):  # Joined files repeat their header.
            yield place, {name: cells[index] for name, index in columns.items()}


def _find_columns(names: Iterable[str]) -> dict[str, int]:
    """Where each column is. Its own name comes before its other names."""
    plain = [re.sub(r"\((s|sec|seconds)\)|[\W_]", "", name.lower()) for name in names]
    found = {_COLUMNS[name]: index for index, name in enumerate(plain) if name in _COLUMNS}
    return {column: plain.index(column) if column in plain else index for column, index in found.items()}


def _lacking(row: Mapping[str, object]) -> list[str]:
    return [name for name in ("word", "start", "duration" if "duration" in row else "end") if name not in row]


def _parts(path: Path, rows: Iterable[tuple[str, dict[str, str]]]) -> list[Part]:
    parts: dict[tuple[str, str, str], Part] = {}
    for place, row in rows:
        if lacking := _lacking(row):
            raise InputError(f"{place}: no {lacking[0]}; give each row a word, a start and an end")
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
    plain = cell.replace(",", ".").removesuffix("s")
    if clock := _CLOCK.fullmatch(plain):
        return str(int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3]))
    return plain if re.fullmatch(r"\d*\.?\d+", plain) else cell
