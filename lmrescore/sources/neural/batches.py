"""The training words as flat arrays, dealt into lanes in which conversations pass in time order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Training
from lmrescore.sources.neural.inputs import NOBODY, LstmOptions, Setting, Spoken
from lmrescore.util.arrays import Bools, Ints

SPAN = 32
"""The words that a lane gives to each batch, of all its sides together. Gradients reach no further back."""


class Batch(NamedTuple):
    """Runs of words, each of one side in one lane. Between batches, a run's state is kept in its slot."""

    words: Ints
    lengths: Ints
    slots: Ints
    waiting: Ints
    """The slots whose states are needed: first the runs', and then those of sides that are only heard."""
    own: Ints
    other: Ints
    """For each word, rows of a table: the states of `waiting`, those after `words`, and a blank one."""


@dataclass(frozen=True, eq=False)
class Corpus:
    """All words, a side after a side. `setting.heard` counts through all of them."""

    spoken: Spoken
    setting: Setting
    last: Bools
    """Whether each word ends a sentence."""
    side: Ints
    conversations: Sequence[Ints]
    """The words of each, in the order in which they ended."""

    @classmethod
    def of(cls, training: Training, options: LstmOptions) -> Corpus:
        spoken, settings, last, conversations, begin = [], [], [], [], 0
        for conversation in training.train:
            sides = list(training.transcripts([conversation], options.memory))
            ends = [
                np.maximum.accumulate(side.candidates.moments.side_context.own.words.end) for side in sides
            ]
            ours = begin + np.arange(sum(map(len, ends)))
            conversations.append(ours[np.argsort(np.concatenate([[], *ends]), kind="stable")])
            for side in sides:
                word, moments = side.candidates.word, side.candidates.moments
                rows = np.flatnonzero(word != EOS)
                setting = Setting.at(moments.select(rows), options)
                others = np.append(ours[(ours < begin) | (ours >= begin + len(rows))], NOBODY)
                settings.append(setting._replace(heard=others[setting.heard]))
                spoken.append(Spoken.by(moments.side_context.own, training.factor_vocabulary, options.timing))
                last.append(word[rows + 1] == EOS)
                begin += len(rows)
        return cls(
            Spoken._make(map(np.concatenate, zip(*spoken))),
            Setting._make(map(np.concatenate, zip(*settings))),
            np.concatenate(last),
            np.repeat(np.arange(len(last)), list(map(len, last))),
            conversations,
        )

    def __len__(self) -> int:
        return len(self.side)

    def steps(self, lanes: int) -> int:
        return -(-len(self) // (lanes * SPAN))

    def slots(self, lanes: int) -> int:
        """At most. A conversation that is cut between two lanes has slots in each."""
        return int(self.side[-1]) + 1 + lanes * max(len(np.unique(self.side[c])) for c in self.conversations)

    def batches(self, lanes: int, seed: tuple[int, int]) -> Iterator[Batch]:
        """One epoch."""
        shuffled = np.random.default_rng(seed).permutation(len(self.conversations))
        place = np.argsort(np.concatenate([self.conversations[i] for i in shuffled]))
        lane, step = np.divmod(place // SPAN, self.steps(lanes))
        slot = np.cumsum((np.diff(self.side, prepend=-1) != 0) | (np.diff(lane, prepend=-1) != 0)) - 1
        latest = np.full(slot[-1] + 1, NOBODY)
        for words in np.split(np.argsort(step, kind="stable"), np.cumsum(np.bincount(step))[:-1]):
            yield self._batch(words, slot, latest)
            np.maximum.at(latest, slot[words], words)

    def _batch(self, words: Ints, slot: Ints, latest: Ints) -> Batch:
        """A word hears nobody if the state that it needs is gone, as when an overlap spans two batches."""
        slots, begins, lengths = np.unique(slot[words], return_index=True, return_counts=True)
        heard = self.setting.heard[words]
        found = np.minimum(np.searchsorted(words, heard), len(words) - 1)
        kept = (heard != NOBODY) & (latest[slot[heard]] == heard)
        waiting = np.concatenate([slots, slot[heard[kept]]])
        own = len(waiting) + np.arange(len(words)) - 1
        own[begins] = np.arange(len(slots))
        other = np.where(words[found] == heard, len(waiting) + found, len(waiting) + len(words))
        other[kept] = np.arange(len(slots), len(waiting))
        return Batch(words, lengths, slots, waiting, own, other)
