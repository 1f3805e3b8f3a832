"""Where the errors are: by speaker, by word, and between two systems."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from lmrescore.scoring.alignment import CORRECT, DELETION, INSERTION, SUBSTITUTION, Step
from lmrescore.scoring.evaluation import Evaluation
from lmrescore.scoring.wer import ErrorCounts

_KIND_NAMES = {SUBSTITUTION: "substitutions", DELETION: "deletions", INSERTION: "insertions"}
_LINE_WIDTH = 100


def by_speaker(system: Evaluation) -> dict[str, ErrorCounts]:
    """Total a system's errors for each speaker, in alphabetical order."""
    totals: dict[str, ErrorCounts] = {}
    for segment in system.segments:
        totals[segment.speaker] = totals.get(segment.speaker, ErrorCounts()) + segment.counts
    return dict(sorted(totals.items()))


def confusions(system: Evaluation, limit: int) -> dict[str, list[tuple[Step, int]]]:
    """List the `limit` commonest errors of each kind, with their counts. Ties are in alphabetical order."""
    errors = Counter(step for segment in system.segments for step in segment.steps if step.kind != CORRECT)
    ranked = sorted(errors, key=lambda step: (-errors[step], step))
    return {
        name: [(step, errors[step]) for step in ranked if step.kind == kind][:limit]
        for kind, name in _KIND_NAMES.items()
    }


def side_by_side(alignments: Sequence[Sequence[Step]], names: Sequence[str]) -> list[str]:
    """Lay out each system's words under the reference's, with the kind of each error below.

    Systems share one reference line, unless they took different choices of an alternation.
    """
    references = {
        tuple(step.reference for step in steps if step.reference is not None) for steps in alignments
    }
    if len(references) > 1:
        return [line for steps, name in zip(alignments, names) for line in side_by_side([steps], [name])]
    columns: list[Sequence[Step | None]] = []
    all_gaps, all_words = zip(*map(_gaps_and_words, alignments))
    for gaps, words in zip_longest(zip(*all_gaps), zip(*all_words)):
        columns += zip_longest(*gaps)
        columns += [words] if words else []
    rows = [["ref", *(_reference_of(column) for column in columns)]]
    for system, name in enumerate(names):
        steps = [column[system] for column in columns]
        rows.append([name, *((step.hypothesis or "*") if step else "" for step in steps)])
        rows.append(["", *(step.kind if step and step.kind != CORRECT else "" for step in steps)])
    return _wrapped(rows)


def _gaps_and_words(steps: Sequence[Step]) -> tuple[list[list[Step]], list[Step]]:
    """Separate the insertions before each reference word (and at the end) from the other steps."""
    gaps: list[list[Step]] = [[]]
    words = []
    for step in steps:
        if step.reference is None:
            gaps[-1].append(step)
        else:
            words.append(step)
            gaps.append([])
    return gaps, words


def _reference_of(column: Sequence[Step | None]) -> str:
    return (column[0] and column[0].reference) or "*"


def _wrapped(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lay out the rows as a table, in blocks that fit the line. Each block repeats the first column."""
    labels, *columns = zip(*rows)
    margin = [f"{label:5}" for label in labels]
    blocks = [margin]
    for column in columns:
        width = max(map(_width, column))
        if _width(blocks[-1][0]) + width > _LINE_WIDTH:
            blocks.append(margin)
        blocks[-1] = [
            f"{line} {cell}{' ' * (width - _width(cell))}" for line, cell in zip(blocks[-1], column)
        ]
    return [line.rstrip() for block in blocks for line in block if line.strip()]


def _width(text: str) -> int:
    """Return how many cells of a terminal the text fills."""
    visible = (letter for letter in text if unicodedata.category(letter) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in visible)
