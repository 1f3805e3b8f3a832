"""The reader of the Switchboard Dialog Act corpus (SwDA), in the CSV files of Potts's release."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from lmrescore.corpus.datasets.switchboard.isip import call_id
from lmrescore.corpus.datasets.switchboard.swda_tags import ABANDONED, ACT_NAMES, CONTINUATION, cluster
from lmrescore.corpus.spelling import strip_punctuation
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.files import PACKED, PathLike, read_text
from lmrescore.util import limits

_COLUMNS = ("conversation_no", "act_tag", "caller", "text")
_FILE_NAME = re.compile(rf"sw_\d+_(\d+)\.utt\.csv{PACKED}", re.IGNORECASE)
_HEADER = re.compile(r'(?im)^.*?([,;\t|])[ \t"]{0,20}act_tag\b|^[ "]*act_tag[ "]*([,;\t|])')
COMMENT = re.compile(r"\*+\s*\[\[.*?\]\]|\*[^/]*|<+[^<>]*>+")
"""This matches a transcriber's comment, or a sound in angle brackets."""
_MARKUP = re.compile(r"\{[A-Z]\b|-+/|--+|[][{}()+/#,;?!\"]")


@dataclass(frozen=True)
class SwdaRow:
    """One row of a SwDA file, with its disfluency markup (`text`) and parts of speech (`pos`) unchanged."""

    number: int
    """This is the row's index among the call's rows."""
    text: str
    pos: str


@dataclass(frozen=True)
class Unit:
    """The speech that one dialog act covers: a row, and the same speaker's later rows that continue it."""

    speaker: str
    """This is SwDA's A or B, which in some calls is ISIP's B or A."""
    act: str
    rows: tuple[SwdaRow, ...]

    @property
    def text(self) -> str:
        return " ".join(row.text for row in self.rows)

    @property
    def pos(self) -> str:
        return " ".join(row.pos for row in self.rows)

    @cached_property
    def words(self) -> tuple[str, ...]:
        return tuple(word for row in self.rows for word in plain_words(row.text))


def plain_words(text: str) -> list[str]:
    """Return a row's words as a recogniser would give them: in lower case, without punctuation or markup."""
    tokens = split_fields(_MARKUP.sub(" ", COMMENT.sub(" ", text)).lower())
    return [word for word in map(_without_punctuation, tokens) if word]


_without_punctuation = cache(strip_punctuation)


def read_swda(path: PathLike, only: Iterable[str] | None = None) -> dict[str, list[Unit]]:
    """Read a CSV file, or all those in a folder, and return each call's units by ids such as sw2347.

    If `only` lists calls, the others are left out.
    """
    wanted = None if only is None else set(map(call_id, only))
    calls: dict[str, list[Unit]] = {}
    for file in _files(Path(path)):
        named = _FILE_NAME.fullmatch(file.name)
        if wanted is None or not named or call_id(named[1]) in wanted:
            for call, units in _read_file(file).items():
                if call in calls:
                    raise InputError(f"{file}: a second file of {call}; keep one of them")
                calls[call] = units
    return {call: calls[call] for call in sorted(calls) if wanted is None or call in wanted}


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.rglob("[!.]*") if ".utt.csv" in file.name.lower())
    if not files:
        raise InputError(f"{path}: no file like sw_0001_4325.utt.csv; give the unpacked swda folder")
    return files


def _read_file(path: Path) -> dict[str, list[Unit]]:
    """Return the units of each call in one file.

    A row tagged with a plain `+` is joined to the unit that it continues. The tags `+@` and `+*` flag a
    fault in the transcript, so such a row stays a unit of its own, with the earlier unit's act.
    """
    calls: dict[str, list[Unit]] = {}
    last_unit: dict[tuple[str, str], int] = {}
    row_counts: dict[str, int] = {}
    longest = limits.WORD.most
    for place, cells in _records(path):
        call = call_id(cells["conversation_no"])
        speaker = cells["caller"].upper()
        tag = cells["act_tag"]
        if speaker not in ("A", "B"):
            raise InputError(f"{place}: the caller is {speaker!r}; write A or B")
        units = calls.setdefault(call, [])
        earlier = last_unit.get((call, speaker))
        row = SwdaRow(row_counts.get(call, 0), cells["text"], cells.get("pos", ""))
        row_counts[call] = row.number + 1
        if len(row.text) > longest:
            limits.WORD.check(len(row.text), f"{place}: the text")
        if tag == CONTINUATION and earlier is not None:
            units[earlier] = replace(units[earlier], rows=(*units[earlier].rows, row))
            continue
        act = cluster(tag.lower())
        if act == CONTINUATION:
            act = ABANDONED if earlier is None else units[earlier].act
        if act not in ACT_NAMES:
            raise InputError(f"{place}: {tag!r} is no SWBD-DAMSL tag; write one such as sd or qy^d")
        last_unit[call, speaker] = len(units)
        units.append(Unit(speaker, act, (row,)))
    if not any(row.text for units in calls.values() for unit in units for row in unit.rows):
        raise InputError(f"{path}: has no text under its header; copy or export it again")
    return calls


def _records(path: Path) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield each row's place in the file and its cells by column name. The header shows the delimiter."""
    text = unicodedata.normalize("NFC", read_text(path))
    found = _HEADER.search(text)
    if not found:
        raise InputError(f"{path}:1: no header with act_tag; give a SwDA file such as sw_0001_4325.utt.csv")
    lines_above = text.count("\n", 0, found.start())
    delimiter = found[1] or found[2]
    lines = text[found.start() :].split("\n")
    if delimiter != "\t":
        lines = [line.replace("\t", " ").rstrip() for line in lines]
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    try:
        header = [name.strip().lower() for name in next(reader)]
        if lacking := [name for name in _COLUMNS if name not in header]:
            raise InputError(f"{path}:{lines_above + 1}: no column {lacking[0]}; keep {', '.join(_COLUMNS)}")
        for cells in reader:
            place = f"{path}:{lines_above + reader.line_num}"
            if not any(map(str.strip, cells)):
                continue
            if len(cells) <= max(map(header.index, _COLUMNS)) or any(cells[len(header) :]):
                raise InputError(f"{place}: {len(cells)} cells, not {len(header)}; quote a cell with a comma")
            yield place, dict(zip(header, map(str.strip, cells)))
    except csv.Error as error:
        raise InputError(
            f"{path}:{lines_above + reader.line_num}: {error}; correct the quotation marks"
        ) from None
