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
    """Moments at which a word may begin: the onsets in a transcript, or the states of an expanded lattice.

    Every array has one value for each moment. Times are seconds from the start of the recording.
    """

    scene: SideContext
    """The conversation as the speaker's side sees it; see `side_context`."""
    onset: Floats
    """When the word would begin."""
    opening: Floats
    """When the moment's sentence began. Of the side's own context words, features use only earlier ones."""
    history: Floats
    """[moments, columns]: what the hypothesis remembers of its words, as `layout` arranges `memory`."""
    memory: Memory
    layout: Layout
    said: Ints | None = None
    """In a transcript, how many of the side's words come before each moment."""

    def __len__(self) -> int:
        return len(self.onset)

    @property
    def side_context(self) -> SideContext:
        """The conversation as the speaker's side sees it. This is a plainer name for `scene`."""
        return self.scene

    def select(self, rows: slice | Ints) -> Moments:
        """Return some of the moments."""
        return replace(
            self,
            onset=self.onset[rows],
            opening=self.opening[rows],
            history=self.history[rows],
            said=None if self.said is None else self.said[rows],
        )

    def since(self, time: Floats) -> Floats:
        """Return the seconds from `time` to the onset, at most `HORIZON`, or NaN for what never happened."""
        return np.where(time == NEVER, np.nan, np.clip((self.onset - time).round(6), 0.0, HORIZON))

    @property
    def last_end(self) -> Floats:
        """When the speaker's last word ended."""
        return self._column(LAST_END, self.memory.keeps_end, "pause=True")

    @cached_property
    def pause(self) -> Floats:
        """The silence since the speaker's last word. Before the first it counts as `HORIZON`."""
        return np.clip((self.onset - self.last_end).round(6), 0.0, HORIZON)

    @property
    def begins_utterance(self) -> Bools:
        """Whether the pause is long enough for a word here to start a new utterance."""
        return self.pause >= self.side_context.utterance_pause

    @property
    def utterance_start(self) -> Floats:
        """When the utterance began, which is now if a word here would start one."""
        earlier = self._column(UTTERANCE_START, self.memory.utterance, "utterance=True")
        return np.where(self.begins_utterance, self.onset, earlier)

    @property
    def position(self) -> Floats:
        """How many words of this utterance have been said."""
        earlier = self._column(POSITION, self.memory.position, "position=True")
        return np.where(self.begins_utterance, 0.0, earlier)

    def word(self, back: int = 1) -> Ints:
        """Return the factor vocabulary's id of the speaker's word that many `back`, or of `<s>` if none."""
        kept = 0 < back <= self.memory.words
        return self._column(self.layout.words + back - 1, kept, f"words={back}").astype(np.int32)

    def sentence_word(self, back: int = 1) -> Ints:
        """Return that word as an n-gram sees it: a word of an earlier sentence is `<s>`."""
        return np.where(self.history[:, IN_SENTENCE] >= back, self.word(back), np.int32(BOS))

    def duration(self, back: int = 1) -> Floats:
        """Return the duration of the word that many `back`, or NaN if there is no such word."""
        kept = 0 < back <= self.memory.durations
        duration = self._column(self.layout.durations + back - 1, kept, f"durations={back}")
        return np.where(duration == NEVER, np.nan, duration)

    def gap(self, back: int = 1) -> Floats:
        """Return the pause before the word that many `back`, or NaN if there is no such word."""
        gap = self._column(self.layout.gaps + back - 1, 0 < back <= self.memory.gaps, f"gaps={back}")
        return np.where(gap == NEVER, np.nan, gap)

    def event(self, event: Event) -> Floats:
        """Return when the speaker last had this event."""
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
    """Each candidate's id in the factor vocabulary."""
    end: Floats
    """When each candidate would end."""
    backoff: Floats
    """ln P_backoff, or the lattice's own score where it is rescored with no LM."""

    def __len__(self) -> int:
        return len(self.word)

    def block(self, begin: int, end: int) -> Candidates:
        """Return the candidates of the moments from `begin` up to `end`."""
        inside = slice(*np.searchsorted(self.row, [begin, end]))
        moments = self.moments.select(slice(begin, end))
        return Candidates(
            moments, self.row[inside] - begin, self.word[inside], self.end[inside], self.backoff[inside]
        )
