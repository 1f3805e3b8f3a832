"""JSON files of timed words: plain rows, or the output of a tool, which is recognised by its keys."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from lmrescore.corpus.formats.words import maus, nemo, vosk, whisper, whisper_cpp
from lmrescore.corpus.formats.words.rows import PLAIN_ORDER, WordRow, find_columns, speakers_in_rows
from lmrescore.corpus.formats.words.tiers import speakers_in_tiers, tiers_in_json
from lmrescore.corpus.words import SpeakerTokens, WordFileOptions
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.json_text import json_values

_PlacedValue = tuple[str, Any]
"""A JSON value, after its place in the file."""


def read(path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    """Read a list of rows, an object with such a list as its "words", one row to a line, or a tool's JSON."""
    values = [
        (f"{path}:{line}", value) for line, value in json_values(whisper_cpp.read_json_text(path), path)
    ]
    if not values:
        raise InputError(f"{path}:1: not JSON (it is empty); check that this is the right file, and whole")
    whole = values[0][1] if len(values) == 1 else None
    if isinstance(whole, dict) and (found := _read_object(whole, path, options)) is not None:
        return found
    items = _numbered(whole, path) if isinstance(whole, list) else values
    objects = [item for _, item in items if isinstance(item, dict)]
    if any(map(nemo.is_entry, objects)):
        return nemo.speakers_in_entries(items, path, options.frame_shift)
    if objects and all(map(vosk.is_result, objects)):
        return vosk.speakers_in_results(items, path)
    if isinstance(whole, list) and any("words" in item for item in objects):
        return whisper.speakers_in_result(whole, path)
    if isinstance(whole, dict) and "word" not in map(str.lower, whole):
        raise InputError(f"{path}: no list of words; write one, with a word, a start and an end in each row")
    return _read_rows(items, path, options)


def _read_object(value: dict[str, Any], path: Path, options: WordFileOptions) -> list[SpeakerTokens] | None:
    """Read a file that is one object. Return None if the object is only a row, or one result of many."""
    if "tiers" in value:
        with damaged_as(f"{path}: not the Montreal Forced Aligner's JSON, or damaged; write it again"):
            return speakers_in_tiers(path, tiers_in_json(value, path), options.tiers)
    if "levels" in value:
        return speakers_in_tiers(path, maus.tiers_in_emu(value, path), options.tiers)
    if nemo.is_entry(value):
        return None
    words = next((item for key, item in value.items() if key.lower() == "words"), None)
    if isinstance(words, list):
        return _read_rows(_numbered(words, path), path, options)
    if value.keys() & {"segments", "chunks", "transcription"}:
        return whisper.speakers_in_result(value, path)
    return None


def _numbered(items: list[Any], path: Path) -> list[_PlacedValue]:
    return [(f"{path}:row {number}", item) for number, item in enumerate(items, 1)]


def _read_rows(items: list[_PlacedValue], path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    return speakers_in_rows(path, list(_rows(items, options.columns)), options.tiers, options.columns)


def _rows(items: list[_PlacedValue], chosen: Mapping[str, str]) -> Iterator[WordRow]:
    columns_of_keys: dict[tuple[str, ...], dict[str, int]] = {}
    for place, item in items:
        if isinstance(item, list) and len(item) == len(PLAIN_ORDER):
            item = dict(zip(PLAIN_ORDER, item))
        if not isinstance(item, dict):
            raise InputError(f"{place}: not a row; write an object with speaker, word, start and end")
        keys = tuple(item)
        if keys not in columns_of_keys:
            columns_of_keys[keys] = find_columns(keys, chosen)
        others = dict(item)
        cells = {role: others.pop(keys[index]) for role, index in columns_of_keys[keys].items()}
        if isinstance(cells.get("phone"), (list, dict)):
            del cells["phone"]
        if nested := [role for role, cell in cells.items() if isinstance(cell, (list, dict))]:
            raise InputError(f"{place}: the {nested[0]} is a list or an object; write one value")
        if "word" in cells and not cells.keys() & {"start", "end", "duration"}:  # The word has no times.
            cells |= {"start": None, "end": None}
        yield WordRow(place, _as_text(cells), _as_text(others))


def _as_text(cells: Mapping[str, object]) -> dict[str, str]:
    return {name: "" if cell is None else str(cell).strip() for name, cell in cells.items()}
