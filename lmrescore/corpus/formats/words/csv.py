"""CSV and TSV files of timed words, including those of the Montreal Forced Aligner, WebMAUS and Whisper."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.formats.words import maus, whisper_cpp
from lmrescore.corpus.formats.words.rows import (
    PLAIN_ORDER,
    WordRow,
    find_columns,
    missing_roles,
    speakers_in_rows,
)
from lmrescore.corpus.words import SpeakerTokens, WordFileOptions
from lmrescore.errors import InputError
from lmrescore.io.fields import split_lines, strip_separators
from lmrescore.io.files import read_text

_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 20


class _Line(NamedTuple):
    place: str
    cells: list[str]


def read(path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    """Read a table whose cells are separated by commas, semicolons, tabs or bars.

    The header may follow a title. If there is no header, the columns are speaker, word, start and end.
    """
    text = read_text(path)
    if whisper_cpp.is_table(text):
        return whisper_cpp.speakers_in_table(text, path)
    for delimiter in _DELIMITERS:
        lines = _lines(text, delimiter, path)
        for _, header in islice(lines, _MOST_TITLE_LINES):
            if maus.is_table_header(header):
                return maus.speakers_in_table(header, lines, path, options)
            columns = find_columns(header, options.columns)
            if not missing_roles(columns):
                rows = list(_rows(lines, header, columns))
                return speakers_in_rows(path, rows, options.tiers, options.columns)
    for delimiter in _DELIMITERS:
        first = next(_lines(text, delimiter, path), None)
        if first and _has_plain_order(first.cells):
            rows = list(_rows(_lines(text, delimiter, path), list(PLAIN_ORDER), find_columns(PLAIN_ORDER)))
            return speakers_in_rows(path, rows, options.tiers)
    raise InputError(
        f"{path}:1: no header that names the columns; begin with `speaker,word,start,end`, "
        "or name them as in --column word=NAME"
    )


def _has_plain_order(cells: list[str]) -> bool:
    return len(cells) == len(PLAIN_ORDER) and all(re.fullmatch(r"[\d.,:]+", cell) for cell in cells[2:])


def _lines(text: str, delimiter: str, path: Path) -> Iterator[_Line]:
    """Split each line by itself, so that a stray quotation mark cannot swallow the rows after it."""
    for number, line in split_lines(text, path):
        if delimiter != "\t":
            line = strip_separators(line.replace("\t", " "))
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
        except csv.Error:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield _Line(f"{path}:{number}", cells)


def _rows(lines: Iterator[_Line], header: list[str], columns: Mapping[str, int]) -> Iterator[WordRow]:
    last_needed = max(columns.values())
    others = {name: index for index, name in enumerate(header) if index not in columns.values()}
    for place, cells in lines:
        if len(cells) <= last_needed or any(cells[len(header) :]):
            raise InputError(f"{place}: {len(cells)} cells, not {len(header)}; quote a cell that has a comma")
        if cells != header:  # Files that were joined repeat their header.
            yield WordRow(
                place,
                {role: cells[index] for role, index in columns.items()},
                {name: cells[index] for name, index in others.items() if index < len(cells)},
            )
