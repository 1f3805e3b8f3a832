"""Finding the units in a speaker's timed words. The paper takes them as given; a recogniser has none."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.tagging.dialog import Dialog, Utterance, in_time_order
from lmrescore.tagging.loglinear import fit_weights
from lmrescore.util.arrays import Bools, Floats, Ints

PAUSE_EDGES = np.array([0.02, 0.1, 0.25, 0.5, 0.8, 1.2, 2.0, 4.0])

_BITS = 18
_SPANS = ((-1, 0), (0, 1), (-2, -1), (1, 2), (-2, 0), (-1, 1), (0, 2), (-3, 0), (-2, 1), (-1, 2), (0, 3))
"""The n-grams around a word that are features, as slices from it."""
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SURE_PAUSE = 1.2
"""What ends a unit for a model that was trained without times."""


def pause_classes(pauses: Floats) -> Ints:
    return np.searchsorted(PAUSE_EDGES, pauses, side="right")


def pauses_before(words: Timeline) -> Floats:
    return (words.start - np.append(-np.inf, words.end[:-1])).round(6)


def speeches(dialogs: Iterable[Dialog]) -> Iterator[tuple[list[str], Floats | None, Bools]]:
    """For each speaker: the words, the pauses before them if they are timed, and which open a unit."""
    for dialog in dialogs:
        for places in dialog.by_speaker().values():
            units = [dialog.utterances[place] for place in places]
            words = [word for unit in units for word in unit.words]
            opens = np.array([i == 0 for unit in units for i in range(len(unit.words))], bool)
            if words:
                yield words, pauses_before(_times(units)) if dialog.timed else None, opens


@dataclass(frozen=True, eq=False)
class Segmenter:
    """Logistic regression on the n-grams around a word and the pause before it, hashed into one table."""

    log_odds: Floats
    knows_pauses: bool

    @classmethod
    def fit(cls, dialogs: Sequence[Dialog]) -> Segmenter:
        rows: list[Ints] = [np.empty((0, len(_SPANS) + 3), np.int32)]
        opens: list[Bools] = [np.empty(0, bool)]
        for words, pauses, first in speeches(dialogs):
            rows.append(_features(words, pauses))
            opens.append(first)
        weights = fit_weights(np.vstack(rows), np.hstack(opens), (1 << _BITS, 2), 0.08, 2)
        return cls(weights[:, 1] - weights[:, 0], any(dialog.timed for dialog in dialogs))

    def opens(self, words: Timeline) -> Bools:
        """Which words begin a unit."""
        pauses, text = pauses_before(words), [word.lower() for word in words.text]
        likely = self.log_odds[_features(text, pauses if self.knows_pauses else None)].sum(axis=1) > 0
        return likely | (pauses >= (np.inf if self.knows_pauses else _SURE_PAUSE))

    def units(self, speaker: str, words: Timeline) -> list[Utterance]:
        if not len(words):
            return []
        runs = np.split(np.arange(len(words)), np.flatnonzero(self.opens(words))[1:])
        return [Utterance.timed(speaker, words.select(run)) for run in runs]

    def split(self, dialog: Dialog) -> Dialog:
        """The dialog in units, if it is not yet."""
        if dialog.in_units:
            return dialog
        units = (
            unit
            for speaker, places in dialog.by_speaker().items()
            for unit in self.units(speaker, _times(dialog.utterances[place] for place in places))
        )
        return replace(dialog, utterances=in_time_order(units), in_units=True)

    def to_arrays(self) -> Arrays:
        return {"log_odds": self.log_odds, "knows_pauses": np.array(self.knows_pauses)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Segmenter:
        require_shape(arrays, "log_odds", 1 << _BITS)
        return cls(arrays["log_odds"], bool(arrays["knows_pauses"]))


def _times(utterances: Iterable[Utterance]) -> Timeline:
    return Timeline.merged(utterance.times for utterance in utterances if utterance.times is not None)


def _features(words: Sequence[str], pauses: Floats | None) -> Ints:
    """[words, features]."""
    codes = np.array([0, 0, 0, *(zlib.crc32(word.encode()) for word in words), 0, 0], np.uint64)
    pause = np.full(len(words), 99, np.uint64) if pauses is None else pause_classes(pauses).astype(np.uint64)

    def at(offset: int) -> Ints:
        return codes[3 + offset : 3 + offset + len(words)]

    groups = [[*map(at, range(*span))] for span in _SPANS] + [[pause], [pause, at(-1)], [pause, at(0)]]
    rows = np.empty((len(words), len(groups)), np.int32)
    for kind, group in enumerate(groups):
        hashed = np.full(len(words), kind + 1, np.uint64) * _MIXER
        for part in group:
            hashed = (hashed ^ (hashed >> np.uint64(31)) ^ part) * _MIXER
        rows[:, kind] = hashed >> np.uint64(64 - _BITS)
    return rows
