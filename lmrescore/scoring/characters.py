"""Splitting words into the units of a character error rate (CER), as sclite's `-c NOASCII` does.

Each character outside ASCII is one unit. A run of ASCII characters within a word stays whole, so an English
word in a Mandarin sentence counts once.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from lmrescore.scoring.alignment import Aligner, spelling
from lmrescore.scoring.markup import Alternation, Item, ScoredWord
from lmrescore.scoring.wer import ErrorCounts, count_errors

_UNIT = re.compile(r"[\x00-\x7f]+|.", re.DOTALL)


def split_characters(words: Iterable[str]) -> list[str]:
    """Split plain words into the units that a CER counts."""
    return [unit for word in words for unit in _UNIT.findall(word)]


def counted_units(words: Sequence[str], cer: bool) -> Sequence[str]:
    """Return the units in which errors are counted: characters with `cer`, and otherwise the words."""
    return split_characters(words) if cer else words


def count_unit_errors(reference: Sequence[str], hypothesis: Sequence[str], cer: bool) -> ErrorCounts:
    """Count a hypothesis's errors at unit costs: in characters with `cer`, and otherwise in words."""
    return count_errors(counted_units(reference, cer), counted_units(hypothesis, cer))


def split_items(items: Sequence[Item], aligner: Aligner) -> list[Item]:
    """Split the words of a line with markup. Each unit is optional if its word is, and has its confidence."""
    units: list[Item] = []
    for item in items:
        if isinstance(item, Alternation):
            units.append(Alternation(tuple(split_items(choice, aligner) for choice in item.choices)))
        elif item is None or item.isascii():
            units.append(item)
        else:
            word = spelling(item, aligner)
            parts = [f"({part})" if word.optional else part for part in split_characters([word.letters])]
            units += (
                [ScoredWord(part, item.confidence) for part in parts]
                if isinstance(item, ScoredWord)
                else parts
            )
    return units
