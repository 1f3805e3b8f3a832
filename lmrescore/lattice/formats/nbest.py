"""This module reads n-best lists, as lattices with one path for each entry.

Each line of the file is a JSON object with `id` and `words`. It may also have `acoustic` and `lm` (natural
logs, higher is better), and each word's `start` and `end` within the segment. A segment's lines are together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lmrescore.errors import MALFORMED, InputError, require_version
from lmrescore.io.fields import split_fields, split_lines
from lmrescore.io.json_text import parse_json
from lmrescore.lattice.build import build
from lmrescore.lattice.formats import Document, Format
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.util.arrays import Seconds

FORMAT_VERSION = 1
_FORM = 'write each line as {"id": "utt1", "words": ["so", "yes"], "acoustic": -310.5, "lm": -9.2}'


class NBestEntry(NamedTuple):
    """One hypothesis of an n-best list. `start` and `end` are None if its words have no times."""

    words: Sequence[str]
    start: Sequence[Seconds] | None
    end: Sequence[Seconds] | None
    acoustic: float
    lm: float


class _NBestArc(NamedTuple):
    src: int
    dst: int
    word: int = EPSILON
    acoustic: float = 0.0
    lm: float = 0.0


class _NBestLine(NamedTuple):
    number: int
    id: str
    fields: dict[str, Any]


def read_nbest(document: Document) -> Iterator[Lattice | LatticeError]:
    """Yield a lattice for each run of lines that have the same id."""
    for id, group in groupby(_lines(document), key=lambda line: line.id):
        lines = list(group)
        place = f"{document.name}:{lines[0].number}"
        try:
            entries = [_entry(line.fields) for line in lines]
            yield nbest_lattice([entries], document.options.aligned is not False, id, place)
        except LatticeError as error:
            yield error
        except MALFORMED:
            yield LatticeError(id, f"its words, times or scores are faulty; {_FORM}", place)


def _lines(document: Document) -> Iterator[_NBestLine]:
    for number, line in split_lines(document.text, document.name):
        place = f"{document.name}:{number}"
        try:
            fields = {key.lower(): value for key, value in parse_json(line, document.name, number).items()}
            id = str(fields["id"])
        except MALFORMED:
            raise InputError(f"{place}: not an entry of an n-best list; {_FORM}") from None
        require_version(place, "n-best", fields.get("version", FORMAT_VERSION), FORMAT_VERSION)
        yield _NBestLine(number, id, fields)


def _entry(fields: dict[str, Any]) -> NBestEntry:
    has_times = "start" in fields
    return NBestEntry(
        words=split_fields(fields["words"]) if isinstance(fields["words"], str) else fields["words"],
        start=list(fields["start"]) if has_times else None,
        end=list(fields["end"]) if has_times else None,
        acoustic=float(fields.get("acoustic", 0)),
        lm=float(fields.get("lm", 0)),
    )


def nbest_lattice(lists: Sequence[Sequence[NBestEntry]], use_times: bool, id: str, place: str) -> Lattice:
    """Return the lattice whose paths take one entry from each of several n-best lists in turn.

    An entry is a chain of a pause and a word for each word, and then an epsilon arc with its scores.
    A faulty entry raises one of `errors.MALFORMED`.
    """
    is_timed = use_times and all(entry.start is not None for entries in lists for entry in entries)
    labels = {"<eps>": EPSILON}
    arcs: list[_NBestArc] = []
    time: list[Seconds] = [0.0]

    def add_state(at: Seconds) -> int:
        time.append(float(at))
        return len(time) - 1

    def add_entry(entry: NBestEntry, state: int) -> int:
        """Add an entry's arcs after `state`, and return the state in which they end."""
        no_times = [0.0] * len(entry.words)
        starts = (entry.start or []) if is_timed else no_times
        ends = (entry.end or []) if is_timed else no_times
        if not len(entry.words) == len(starts) == len(ends):
            raise ValueError("the words and their times are not as many")
        for word, start, end in zip(entry.words, starts, ends):
            onset = add_state(start)
            arcs.append(_NBestArc(state, onset))
            state = add_state(end)
            arcs.append(_NBestArc(onset, state, labels.setdefault(word.strip(" ") or "<eps>", len(labels))))
        last = add_state(time[state])
        arcs.append(_NBestArc(state, last, EPSILON, entry.acoustic, entry.lm))
        return last

    junction = 0
    for entries in lists:
        last_states = [add_entry(entry, junction) for entry in entries]
        junction = add_state(max(time[state] for state in last_states))
        arcs.extend(_NBestArc(state, junction) for state in last_states)
    src, dst, word, acoustic, lm = map(np.array, zip(*arcs))
    symbols = Symbols(tuple(labels))
    return build(
        id,
        symbols,
        src,
        dst,
        word,
        acoustic,
        lm,
        0,
        [junction],
        time=np.array(time),
        aligned=is_timed,
        place=place,
    )


FORMAT = Format(
    signature=re.compile(rb'(?i)\s*\{\s*(?=".*words"\s*:)'),
    read=read_nbest,
    is_sure=lambda name, head: ".jsonl" in name.lower(),
)
