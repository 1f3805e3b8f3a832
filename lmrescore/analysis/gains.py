"""Where a run's change in errors came from: by source, by speaker and by bucket."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.rescoring.runs.details import RescoredSegment
from lmrescore.scoring.alignment import CORRECT, align
from lmrescore.scoring.characters import count_unit_errors, counted_units
from lmrescore.util.arrays import Floats, Ints

_Z_95 = 1.96
_FEWEST_CHANGES = 6
"""An interval needs this many changed utterances. Fewer could all go one way by chance too often."""


@dataclass(frozen=True, eq=False)
class ScoredUtterance:
    """An utterance that has a reference. With `cer`, its errors and its size are counted in characters."""

    utterance: RescoredSegment
    reference: Sequence[str]
    cer: bool = False

    def units(self, words: Sequence[str]) -> Sequence[str]:
        """Split words into the units in which errors are counted."""
        return counted_units(words, self.cer)

    def errors(self, words: Sequence[str]) -> int:
        """Count the errors of a hypothesis."""
        return count_unit_errors(self.reference, words, self.cer).errors

    @cached_property
    def size(self) -> int:
        """The length of the reference."""
        return len(self.units(self.reference))

    @cached_property
    def before(self) -> int:
        """The baseline's errors."""
        return self.errors(self.utterance.baseline.text)

    @cached_property
    def after(self) -> int:
        """The errors after rescoring."""
        rescored = self.utterance.rescored.text
        return self.before if rescored == self.utterance.baseline.text else self.errors(rescored)


class Gain(NamedTuple):
    """The change in errors that belongs to one source, speaker or bucket."""

    name: str
    words: int
    before: int | None
    """The baseline's errors, where they can be attributed."""
    change: int
    """The change in errors, so that a gain is negative."""
    margin: float | None
    """Half the width of the 95% interval of 100 * change / words, or None if too few utterances changed."""


def gain(name: str, changes: Floats | Ints, sizes: Ints, before: int | None = None) -> Gain:
    """Total the utterances' changes in errors, given their numbers of words.

    The interval is the normal approximation to the paired bootstrap, which for thousands of speakers and
    buckets would take far longer than the run.
    """
    words = int(sizes.sum())
    change = int(changes.sum())
    if not words or np.count_nonzero(changes) < _FEWEST_CHANGES:
        return Gain(name, words, before, change, None)
    deviation = float(np.linalg.norm(changes - sizes * change / words)) / words
    return Gain(name, words, before, change, 100 * _Z_95 * deviation)


def by_source(scored: Sequence[ScoredUtterance], sources: Sequence[str]) -> list[Gain]:
    """Find what adding each source to all the others does to the best paths. No weight is tuned again."""
    changes = {name: np.zeros(len(scored)) for name in sources}
    for row, each in enumerate(scored):
        if each.utterance.without:
            errors = each.errors(each.utterance.best_path)
            for name, words in each.utterance.without.items():
                changes[name][row] = errors - each.errors(words)
    sizes = np.array([each.size for each in scored])
    return [gain(name, changes[name], sizes) for name in sources]


def by_speaker(scored: Sequence[ScoredUtterance]) -> list[Gain]:
    """Find the change on each side of each conversation."""
    sides = defaultdict(list)
    for each in scored:
        sides[each.utterance.place.side].append(each)
    gains = []
    for side, utterances in sides.items():
        changes = np.array([each.after - each.before for each in utterances])
        sizes = np.array([each.size for each in utterances])
        gains.append(gain(side, changes, sizes, sum(each.before for each in utterances)))
    return gains


def by_bucket(
    scored: Sequence[ScoredUtterance], labels: Mapping[str, Sequence[str]]
) -> dict[str, list[Gain]]:
    """Find the change in each bucket of each feature.

    The buckets are those of the baseline's words, so the references need no word times.
    """
    with_words = [each for each in scored if len(each.utterance.baseline)]
    if not with_words or not labels:
        return {}
    change = np.concatenate([_change_at_each_word(each) for each in with_words])
    owner = np.repeat(np.arange(len(with_words)), [len(each.utterance.baseline) for each in with_words])
    all_buckets = np.hstack([each.utterance.buckets for each in with_words])
    gains: dict[str, list[Gain]] = {}
    for (feature, names), buckets in zip(labels.items(), all_buckets):
        gains[feature] = [
            gain(name, np.bincount(owner[inside], change[inside]), np.bincount(owner[inside]))
            for bucket, name in enumerate((*names, "no bucket"))
            if len(inside := np.flatnonzero(buckets == bucket))
        ]
    return gains


def _change_at_each_word(scored: ScoredUtterance) -> Ints:
    """Return the change in errors at each of the baseline's words.

    An error of the new path counts at the baseline's word that was being said at that time.
    """
    old = scored.utterance.baseline
    new = scored.utterance.rescored
    if old.text == new.text:
        return np.zeros(len(old), np.int64)
    old_word_of_new = np.zeros(1, np.int64)
    if len(new):
        old_word_of_new = np.searchsorted(old.start[1:], (new.start + new.end) / 2, side="right")
    after = np.bincount(old_word_of_new[_wrong_at(scored, new.text)], minlength=len(old))
    return after - np.bincount(_wrong_at(scored, old.text), minlength=len(old))


def _wrong_at(scored: ScoredUtterance, words: Sequence[str]) -> Ints:
    """Return, for each error, which of `words` it is in. A deletion goes to the next word, or the last."""
    word_of_unit = [number for number, word in enumerate(words) for _ in scored.units([word])]
    word_of_unit.append(max(len(words) - 1, 0))
    places = []
    unit = 0
    for step in align(scored.units(scored.reference), scored.units(words)):
        if step.kind != CORRECT:
            places.append(word_of_unit[unit])
        unit += step.hypothesis is not None
    return np.array(places, np.int64)
