"""What features and sources are given: moments at which a word may begin, and the words proposed there."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmrescore.context.history import (
    HORIZON,
    IN_SENTENCE,
    LAST_END,
    NEVER,
    POSITION,
    UTTERANCE_START,
    Event,
    Layout,
    Memory,
)
from lmrescore.context.side import SideContext
from lmrescore.errors import InputError
from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Moments:
    """One row for each word of a transcript, or for each state of an expanded lattice.

    Every array has one value for each row. Times are seconds from the start of the recording.
    """

    scene: SideContext
    """The conversation as the speaker's side sees it; see `side_context`."""
    onset: Floats
    opening: Floats
    """When the row's sentence began. Of the side's own words in `scene`, features use only earlier ones."""
    history: Floats
    memory: Memory
    layout: Layout
    said: Ints | None = None
    """In a transcript, how many of the side's words come before each row."""

    def __len__(self) -> int:
        return len(self.onset)

    @property
    def side_context(self) -> SideContext:
        """The conversation as the speaker's side sees it. This is a plainer name for `scene`."""
        return self.scene

    def select(self, rows: slice | Ints) -> Moments:
        return replace(
            self,
            onset=self.onset[rows],
            opening=self.opening[rows],
            history=self.history[rows],
            said=None if self.said is None else self.said[rows],
        )

    def since(self, time: Floats) -> Floats:
        """Seconds from `time` to the onset, at most `HORIZON`; NaN for what has never happened."""
        return np.where(time == NEVER, np.nan, np.clip((self.onset - time).round(6), 0.0, HORIZON))

    @property
    def last_end(self) -> Floats:
        return self._column(LAST_END, self.memory.keeps_end, "pause=True")

    @cached_property
    def pause(self) -> Floats:
        """The silence since the speaker's last word. Before the first it counts as `HORIZON`."""
        return np.clip((self.onset - self.last_end).round(6), 0.0, HORIZON)

    @property
    def begins_utterance(self) -> Bools:
        return self.pause >= self.side_context.utterance_pause

    @property
    def utterance_start(self) -> Floats:
        earlier = self._column(UTTERANCE_START, self.memory.utterance, "utterance=True")
        return np.where(self.begins_utterance, self.onset, earlier)

    @property
    def position(self) -> Floats:
        """How many words of this utterance have been said."""
        earlier = self._column(POSITION, self.memory.position, "position=True")
        return np.where(self.begins_utterance, 0.0, earlier)

    def word(self, back: int = 1) -> Ints:
        """The lexicon id of the speaker's word that many `back`; `<s>` if there is none."""
        kept = 0 < back <= self.memory.words
        return self._column(self.layout.words + back - 1, kept, f"words={back}").astype(np.int32)

    def sentence_word(self, back: int = 1) -> Ints:
        """As `word`, but `<s>` for a word of an earlier sentence, as an n-gram sees it."""
        return np.where(self.history[:, IN_SENTENCE] >= back, self.word(back), np.int32(BOS))

    def duration(self, back: int = 1) -> Floats:
        """That word's length; NaN if there is none."""
        kept = 0 < back <= self.memory.durations
        duration = self._column(self.layout.durations + back - 1, kept, f"durations={back}")
        return np.where(duration == NEVER, np.nan, duration)

    def gap(self, back: int = 1) -> Floats:
        """The pause before that word; NaN if there is no such word."""
        gap = self._column(self.layout.gaps + back - 1, 0 < back <= self.memory.gaps, f"gaps={back}")
        return np.where(gap == NEVER, np.nan, gap)

    def event(self, event: Event) -> Floats:
        """When the speaker last had this event."""
        events = sorted(self.memory.events | {event})
        return self._column(
            self.layout.events + events.index(event), event in self.memory.events, f"events={{{event}}}"
        )

    def _column(self, column: int, kept: bool, need: str) -> Floats:
        if not kept:
            raise InputError(f"a feature reads history that it did not ask for; give it Memory({need})")
        return self.history[:, column]


@dataclass(frozen=True, eq=False)
class Candidates:
    """Words proposed at moments, one for each word of a transcript or arc of a lattice.

    The end of a sentence is a candidate too, with the word `EOS`; its times mean nothing.
    """

    moments: Moments
    row: Ints
    """Each candidate's moment. Rows never decrease."""
    word: Ints
    """Lexicon ids."""
    end: Floats
    backoff: Floats
    """ln P_backoff; where a lattice is rescored with no LM, its own score."""

    def __len__(self) -> int:
        return len(self.word)

    def block(self, begin: int, end: int) -> Candidates:
        """The candidates of the moments from `begin` up to `end`."""
        ours = slice(*np.searchsorted(self.row, [begin, end]))
        moments = self.moments.select(slice(begin, end))
        return Candidates(
            moments, self.row[ours] - begin, self.word[ours], self.end[ours], self.backoff[ours]
        )
