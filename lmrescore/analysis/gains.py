"""Where a run's change in errors came from: by source, by speaker and by bucket."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.rescoring.runs.details import Utterance
from lmrescore.scoring.alignment import CORRECT, align
from lmrescore.scoring.wer import count_errors
from lmrescore.util.arrays import Floats, Ints

_Z_95 = 1.96
_FEWEST_CHANGES = 6
"""Fewer could all go one way by chance more often than one time in twenty."""


@dataclass(frozen=True, eq=False)
class Scored:
    """An utterance that has a reference, with the baseline's errors and rescoring's."""

    utterance: Utterance
    reference: Sequence[str]
    before: int
    after: int

    @classmethod
    def of(cls, utterance: Utterance, reference: Sequence[str]) -> Scored:
        old, new = utterance.baseline.text, utterance.rescored.text
        before = count_errors(reference, old).errors
        return cls(
            utterance, reference, before, before if new == old else count_errors(reference, new).errors
        )


class Gain(NamedTuple):
    name: str
    words: int
    before: int | None
    change: int
    """In errors, so that a gain is negative."""
    margin: float | None
    """Half the width of the 95% interval of 100 * change / words. None if too few utterances changed."""


def gain(name: str, changes: Floats | Ints, sizes: Ints, before: int | None = None) -> Gain:
    """From each utterance's change in errors and its words.

    The interval is the normal approximation to the paired bootstrap, which for thousands of speakers and
    buckets would take far longer than the run.
    """
    words, change = int(sizes.sum()), int(changes.sum())
    if not words or np.count_nonzero(changes) < _FEWEST_CHANGES:
        return Gain(name, words, before, change, None)
    deviation = float(np.linalg.norm(changes - sizes * change / words)) / words
    return Gain(name, words, before, change, 100 * _Z_95 * deviation)


def by_source(scored: Sequence[Scored], sources: Sequence[str]) -> list[Gain]:
    """What adding each source to all the others does to the best paths. No weight is tuned again."""
    changes = {name: np.zeros(len(scored)) for name in sources}
    for i, s in enumerate(scored):
        if s.utterance.without:
            errors = count_errors(s.reference, s.utterance.best_path).errors
            for name, words in s.utterance.without.items():
                changes[name][i] = errors - count_errors(s.reference, words).errors
    sizes = np.array([len(s.reference) for s in scored])
    return [gain(name, changes[name], sizes) for name in sources]


def by_speaker(scored: Sequence[Scored]) -> list[Gain]:
    sides = defaultdict(list)
    for s in scored:
        sides[s.utterance.place.side].append((len(s.reference), s.before, s.after))
    tables = {side: np.array(rows).T for side, rows in sides.items()}
    return [gain(side, new - old, sizes, int(old.sum())) for side, (sizes, old, new) in tables.items()]


def by_bucket(scored: Sequence[Scored], labels: Mapping[str, Sequence[str]]) -> dict[str, list[Gain]]:
    """For each feature, over the baseline's words. So the references need no word times."""
    heard = [s for s in scored if len(s.utterance.baseline)]
    if not heard or not labels:
        return {}
    change = np.concatenate([_change_at_each_word(s) for s in heard])
    owner = np.repeat(np.arange(len(heard)), [len(s.utterance.baseline) for s in heard])
    gains: dict[str, list[Gain]] = {}
    for (feature, names), buckets in zip(labels.items(), np.hstack([s.utterance.buckets for s in heard])):
        gains[feature] = [
            gain(name, np.bincount(owner[inside], change[inside]), np.bincount(owner[inside]))
            for bucket, name in enumerate((*names, "no bucket"))
            if len(inside := np.flatnonzero(buckets == bucket))
        ]
    return gains


def _change_at_each_word(s: Scored) -> Ints:
    """An error of the new path counts at the baseline's word that was being said at that time."""
    old, new = s.utterance.baseline, s.utterance.rescored
    if old.text == new.text:
        return np.zeros(len(old), np.int64)
    at = (
        np.searchsorted(old.start[1:], (new.start + new.end) / 2, side="right")
        if len(new)
        else np.zeros(1, int)
    )
    after = np.bincount(at[_wrong_at(s.reference, new.text)], minlength=len(old))
    return after - np.bincount(_wrong_at(s.reference, old.text), minlength=len(old))


def _wrong_at(reference: Sequence[str], words: Sequence[str]) -> Ints:
    """For each error, which of `words` it is. A deletion goes to the next word, or else to the last."""
    places, at = [], 0
    for step in align(reference, words):
        if step.kind != CORRECT:
            places.append(min(at, max(len(words) - 1, 0)))
        at += step.hypothesis is not None
    return np.array(places, np.int64)
