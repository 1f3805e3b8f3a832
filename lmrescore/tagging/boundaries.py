"""Dividing a speaker's timed words into units. The paper takes units as given, but a recogniser has none."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.tagging.dialog import Dialog, Utterance, in_time_order
from lmrescore.tagging.loglinear import fit_weights
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds

_PAUSE_EDGES = np.array([0.02, 0.1, 0.25, 0.5, 0.8, 1.2, 2.0, 4.0])
PAUSE_CLASS_COUNT = len(_PAUSE_EDGES) + 1
_UNKNOWN_PAUSE_CLASS = 99

_FALLBACK_PAUSE: Seconds = 1.2
"""A pause this long always ends a unit, if the segmenter was trained without times."""

_NGRAM_OFFSETS = (
    (-1,),
    (0,),
    (-2,),
    (1,),
    (-2, -1),
    (-1, 0),
    (0, 1),
    (-3, -2, -1),
    (-2, -1, 0),
    (-1, 0, 1),
    (0, 1, 2),
)
"""The n-grams that are features, as offsets from the word that may begin a unit."""
_PAUSE_OFFSETS = ((), (-1,), (0,))
"""The words that are features together with the pause."""
_MAX_OFFSET = 3

_HASH_BITS = 18
_HASH_TABLE_SIZE = 1 << _HASH_BITS
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HASH_SHIFT = np.uint64(31)

_LEARNING_RATE = 0.08
_EPOCHS = 2
_TIME_DECIMALS = 6


def pause_classes(pauses: Floats) -> Ints:
    """Return the class of each pause, by its length."""
    return np.searchsorted(_PAUSE_EDGES, pauses, side="right")


def pauses_before(words: Timeline) -> Floats:
    """Return the pause before each word. The pause before the first is infinite."""
    return (words.start - np.append(-np.inf, words.end[:-1])).round(_TIME_DECIMALS)


class SpeakerWords(NamedTuple):
    """All the words of one speaker in one dialog."""

    words: list[str]
    pauses: Floats | None
    """The pause before each word, if the dialog is timed."""
    begins_unit: Bools


def words_by_speaker(dialogs: Iterable[Dialog]) -> Iterator[SpeakerWords]:
    """Yield the words of each speaker of each dialog, leaving out speakers who have none."""
    for dialog in dialogs:
        for indices in dialog.by_speaker().values():
            units = [dialog.utterances[index] for index in indices]
            words = [word for unit in units for word in unit.words]
            if not words:
                continue
            pauses = pauses_before(_merged_times(units)) if dialog.timed else None
            begins_unit = [position == 0 for unit in units for position in range(len(unit.words))]
            yield SpeakerWords(words, pauses, np.array(begins_unit, bool))


@dataclass(frozen=True, eq=False)
class UnitSegmenter:
    """Decides which words begin a unit, by logistic regression on the n-grams and the pause around each.

    The features are hashed into one table of weights.
    """

    log_odds: Floats
    """What each hashed feature adds to the log odds that a unit begins."""
    knows_pauses: bool
    """Whether any training dialog had times."""

    @classmethod
    def fit(cls, dialogs: Sequence[Dialog]) -> UnitSegmenter:
        """Train on dialogs that are in units."""
        features: list[Ints] = [_hashed_features([], None)]  # These two keep the shapes if nobody speaks.
        begins_unit: list[Bools] = [np.empty(0, bool)]
        for speaker in words_by_speaker(dialogs):
            features.append(_hashed_features(speaker.words, speaker.pauses))
            begins_unit.append(speaker.begins_unit)
        shape = (_HASH_TABLE_SIZE, 2)
        weights = fit_weights(np.vstack(features), np.hstack(begins_unit), shape, _LEARNING_RATE, _EPOCHS)
        return cls(weights[:, 1] - weights[:, 0], knows_pauses=any(dialog.timed for dialog in dialogs))

    def begins_unit(self, words: Timeline) -> Bools:
        """Return whether each of one speaker's words begins a unit. The first always does."""
        pauses = pauses_before(words)
        lower_case = [word.lower() for word in words.text]
        features = _hashed_features(lower_case, pauses if self.knows_pauses else None)
        is_likely = self.log_odds[features].sum(axis=1) > 0
        certain_pause = np.inf if self.knows_pauses else _FALLBACK_PAUSE
        return is_likely | (pauses >= certain_pause)

    def units(self, speaker: str, words: Timeline) -> list[Utterance]:
        """Divide one speaker's words into units."""
        if not len(words):
            return []
        unit_begins = np.flatnonzero(self.begins_unit(words))
        indices_by_unit = np.split(np.arange(len(words)), unit_begins[1:])
        return [Utterance.timed(speaker, words.select(indices)) for indices in indices_by_unit]

    def split(self, dialog: Dialog) -> Dialog:
        """Return the dialog divided into units, or as it is if it already has them."""
        if dialog.in_units:
            return dialog
        units = []
        for speaker, indices in dialog.by_speaker().items():
            units += self.units(speaker, _merged_times(dialog.utterances[index] for index in indices))
        return replace(dialog, utterances=in_time_order(units), in_units=True)

    def to_arrays(self) -> Arrays:
        return {"log_odds": self.log_odds, "knows_pauses": np.array(self.knows_pauses)}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> UnitSegmenter:
        require_shape(arrays, "log_odds", _HASH_TABLE_SIZE)
        return cls(arrays["log_odds"], bool(arrays["knows_pauses"]))


def _merged_times(utterances: Iterable[Utterance]) -> Timeline:
    return Timeline.merged(utterance.times for utterance in utterances if utterance.times is not None)


def _hashed_features(words: Sequence[str], pauses: Floats | None) -> Ints:
    """Return the row of the table of weights for each feature of each word, as [words, features]."""
    word_codes = np.array([zlib.crc32(word.encode()) for word in words], np.uint64)
    padded_codes = np.pad(word_codes, _MAX_OFFSET)
    pause_class = np.full(len(words), _UNKNOWN_PAUSE_CLASS) if pauses is None else pause_classes(pauses)

    def codes_at(offsets: Sequence[int]) -> list[Ints]:
        return [padded_codes[_MAX_OFFSET + offset :][: len(words)] for offset in offsets]

    templates = [codes_at(offsets) for offsets in _NGRAM_OFFSETS]
    templates += [[pause_class.astype(np.uint64), *codes_at(offsets)] for offsets in _PAUSE_OFFSETS]
    rows = np.empty((len(words), len(templates)), np.int32)
    for number, template in enumerate(templates):
        hashed = np.full(len(words), number + 1, np.uint64) * _HASH_MULTIPLIER
        for codes in template:
            hashed = (hashed ^ (hashed >> _HASH_SHIFT) ^ codes) * _HASH_MULTIPLIER
        rows[:, number] = hashed >> np.uint64(64 - _HASH_BITS)
    return rows
