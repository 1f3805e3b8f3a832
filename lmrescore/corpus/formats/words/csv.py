"""CSV rows of speaker, word, start and end."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from lmrescore.corpus.formats.word_rows import PLAIN_ORDER, find_columns, lacking, parts_of
from lmrescore.corpus.words import Part
from lmrescore.errors import InputError
from lmrescore.io.files import read_text, split_lines

ENDINGS = ("csv", "tsv")
EXAMPLE = "call1.csv call2.csv"

_DELIMITERS = ",;\t|"


def read(path: Path) -> list[Part]:
    """Cells apart by commas, semicolons or tabs. With no header they are speaker, word, start and end."""
    text = read_text(path)
    for delimiter in _DELIMITERS:
        rows = _cells(text, delimiter, path)
        for _, cells in islice(rows, 20):
            if not lacking(columns := find_columns(cells)):
                return parts_of(path, _named(rows, cells, columns))
    for delimiter in _DELIMITERS:
        _, cells = next(_cells(text, delimiter, path), ("", []))
        if len(cells) == 4 and all(re.fullmatch(r"[\d.,:]+", cell) for cell in cells[2:]):
            return parts_of(path, _named(_cells(text, delimiter, path), cells, find_columns(PLAIN_ORDER)))
    raise InputError(f"{path}:1: no header that names the columns; begin with `speaker,word,start,end`")


def _cells(text: str, delimiter: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    """Line by line, so that a stray quotation mark cannot swallow the rows after it."""
    for number, line in split_lines(text, path):
        line = line if delimiter == "\t" else line.replace("\t", " ").strip()
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True), [])
        except csv.Error:
            cells = line.split(delimiter)
        if any(cell.strip() for cell in cells):
            yield f"{path}:{number}", [cell.strip() for cell in cells]


def _named(
    table: Iterator[tuple[str, list[str]]], header: list[str], columns: Mapping[str, int]
) -> Iterator[tuple[str, dict[str, str]]]:
    for place, cells in table:
        if len(cells) <= max(columns.values()) or any(cells[len(header) :]):
            raise InputError(f"{place}: {len(cells)} cells, not {len(header)}; quote a cell that has a comma")
        if cells != header or lacking(find_columns(header)):  # Joined files repeat their header.
            yield place, {name: cells[index] for name, index in columns.items()}
