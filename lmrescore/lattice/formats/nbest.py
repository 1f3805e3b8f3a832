"""N-best lists, read as lattices with one path for each entry.

A line of the file is a JSON object with `id` and `words`, and perhaps `acoustic` and `lm` (natural logs,
higher is better) and each word's `start` and `end` within the segment. A segment's lines are together.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from lmrescore.errors import MALFORMED, InputError, require_version
from lmrescore.io.files import split_lines
from lmrescore.io.json_text import parse_json
from lmrescore.lattice.build import build
from lmrescore.lattice.formats import Document, Format
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols

FORMAT_VERSION = 1
_FORM = 'write each line as {"id": "utt1", "words": ["so", "yes"], "acoustic": -310.5, "lm": -9.2}'


def read_nbest(document: Document) -> Iterator[Lattice | LatticeError]:
    name = document.name
    for key, group in groupby(_entries(document.text, name), key=lambda entry: entry[1]["id"]):
        lines, entries = zip(*group)
        try:
            yield _lattice(key, entries, f"{name}:{lines[0]}")
        except LatticeError as error:
            yield error
        except MALFORMED:
            yield LatticeError(key, f"its words, times or scores are faulty; {_FORM}", f"{name}:{lines[0]}")


def _entries(text: str, name: str) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in split_lines(text, name):
        try:
            entry = {key.lower(): value for key, value in parse_json(line, name, number).items()}
            entry["id"] = str(entry["id"])
        except MALFORMED:
            raise InputError(f"{name}:{number}: not an entry of an n-best list; {_FORM}") from None
        require_version(f"{name}:{number}", "n-best", entry.get("version", FORMAT_VERSION), FORMAT_VERSION)
        yield number, entry


def _lattice(key: str, entries: Sequence[dict[str, Any]], place: str) -> Lattice:
    """Each entry is a chain of silences and words in turn, whose last arc has its scores."""
    timed = all("start" in entry for entry in entries)
    labels = {"<eps>": EPSILON}
    arcs: list[tuple[int, int, int, float, float]] = []
    time, finals = [0.0], []
    for entry in entries:
        words = entry["words"].split() if isinstance(entry["words"], str) else entry["words"]
        start, end = (entry["start"], entry["end"]) if timed else ([0.0] * len(words),) * 2
        if not len(words) == len(start) == len(end) or not all(isinstance(word, str) for word in words):
            raise ValueError
        state = 0
        for word, onset, offset in zip(words, start, end):
            label_of_word = labels.setdefault(word.strip(" ") or "<eps>", len(labels))
            for label, until in ((EPSILON, onset), (label_of_word, offset)):
                arcs.append((state, len(time), label, 0.0, 0.0))
                state = len(time)
                time.append(float(until))
        arcs.append((state, len(time), EPSILON, float(entry.get("acoustic", 0)), float(entry.get("lm", 0))))
        finals.append(len(time))
        time.append(time[state])
    src, dst, word, acoustic, lm = map(np.array, zip(*arcs))
    symbols = Symbols(tuple(labels))
    return build(
        key, symbols, src, dst, word, acoustic, lm, 0, finals, time=np.array(time), aligned=timed, place=place
    )


FORMAT = Format(
    re.compile(rb'(?i)\s*\{\s*"(?=.*"words")'), read_nbest, lambda name, head: ".jsonl" in name.lower()
)
