"""JSON rows of speaker, word, start and end."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from lmrescore.corpus.formats.word_rows import PLAIN_ORDER, find_columns, parts_of
from lmrescore.corpus.words import Part
from lmrescore.errors import InputError
from lmrescore.io.files import read_text, split_lines
from lmrescore.io.json_text import json_lines, parse_json

ENDINGS = ("json", "jsonl")
EXAMPLE = "call1.json call2.json"


def read(path: Path) -> list[Part]:
    """A list of rows, an object with such a list as its "words", or one row to a line."""
    text = read_text(path)
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):
        rows = [(f"{path}:{number}", row) for number, row in json_lines(split_lines(text, path), path)]
    else:
        value = parse_json(text, path)
        if isinstance(value, dict):
            named = {key.lower(): part for key, part in value.items()}
            value = named.get("words", [value] if "word" in named else None)
        if not isinstance(value, list):
            raise InputError(f"{path}: no list of words; write one, or use `prepare whisper` for Whisper's")
        rows = [(f"{path}:row {n}", row) for n, row in enumerate(value, 1)]
    return parts_of(path, ((place, _json_row(row, place)) for place, row in rows))


def _json_row(row: Any, place: str) -> dict[str, str]:
    if isinstance(row, list) and len(row) == len(PLAIN_ORDER):
        row = dict(zip(PLAIN_ORDER, row))
    if not isinstance(row, dict):
        raise InputError(f"{place}: not a row; write an object with speaker, word, start and end")
    values = list(row.values())
    cells = {name: values[index] for name, index in find_columns(row).items()}
    if nested := [name for name, cell in cells.items() if isinstance(cell, (list, dict))]:
        raise InputError(f"{place}: the {nested[0]} is a list or an object; write one value")
    return {name: "" if cell is None else str(cell) for name, cell in cells.items()}
