"""What a hypothesis remembers of its own words: a row of numbers, advanced a word at a time.

Transcripts and lattices both go through `advance`. A lattice is expanded until each state has one row,
so a row holds only what some feature has asked for.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.ngram.model import BOS, EOS
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds, inlined, kernel

HORIZON: Seconds = 9.5
"""Times since an event are clipped here, where the paper's last bucket begins."""
LONG_AGO: Seconds = -1e6
"""The time that stands for any event beyond the horizon."""
NEVER: Seconds = -2e6
"""The time that stands for an event that has not happened."""

# Every row begins with these columns.
LAST_END = 0
"""When the speaker's last word ended."""
UTTERANCE_START = 1
"""When the utterance began."""
POSITION = 2
"""How many words the utterance has had, up to `LAST_POSITION`."""
IN_SENTENCE = 3
"""How many of the remembered words belong to the current sentence."""
_FIXED_COLUMNS = 4

LAST_POSITION = 24


class Event(NamedTuple):
    """Something that a feature counts time from: one edge of a certain kind of word."""

    kind: str
    """It is "filler", "backchannel" or "fragment"."""
    edge: str
    """It is "onset" or "end"."""


@dataclass(frozen=True)
class Memory:
    """What a feature needs to know of the speaker's earlier words. Each item enlarges lattices."""

    pause: bool = False
    """When the last word ended."""
    utterance: bool = False
    """When the utterance began."""
    position: bool = False
    """How many words the utterance has had."""
    words: int = 0
    """How many of the last words are remembered by their ids."""
    durations: int = 0
    """How many of the last words are remembered by their durations."""
    gaps: int = 0
    """How many of the last words are remembered by the pauses before them."""
    events: frozenset[Event] = frozenset()
    """The events whose latest times are remembered."""

    def __or__(self, other: Memory) -> Memory:
        """Return the least memory that serves both."""
        return Memory(
            self.pause or other.pause,
            self.utterance or other.utterance,
            self.position or other.position,
            max(self.words, other.words),
            max(self.durations, other.durations),
            max(self.gaps, other.gaps),
            self.events | other.events,
        )

    @property
    def keeps_end(self) -> bool:
        """Whether the end of the last word is needed, as it is to measure any pause."""
        return self.pause or self.utterance or self.position or self.gaps > 0


class Layout(NamedTuple):
    """Where a `Memory`'s items lie in a row of history, in a form that kernels can take.

    `words`, `durations`, `gaps` and `events` are the offsets of groups of columns. Each group runs up to the
    next offset, and the last up to `width`. Within a group, the latest word comes first.
    """

    utterance_pause: Seconds
    keeps_end: bool
    utterance: bool
    position: bool
    words: int
    durations: int
    gaps: int
    events: int
    width: int
    triggers: Bools
    """[events, word ids]: the words that set each event."""
    at_end: Bools
    """For each event, whether it is a word's end rather than its onset."""

    @classmethod
    def of(cls, memory: Memory, factor_vocabulary: FactorVocabulary, utterance_pause: Seconds) -> Layout:
        """Lay out the rows that hold this memory."""
        events = sorted(memory.events)
        offsets = np.cumsum(
            [_FIXED_COLUMNS, memory.words, memory.durations, memory.gaps, len(events)]
        ).tolist()
        triggers = np.array([factor_vocabulary.kinds[event.kind] for event in events], bool)
        triggers = triggers.reshape(-1, len(factor_vocabulary))
        at_end = np.array([event.edge == "end" for event in events], bool)
        flags = (memory.keeps_end, memory.utterance, memory.position)
        return cls._make((float(utterance_pause), *flags, *offsets, triggers, at_end))


@kernel
def _microseconds(seconds: Seconds) -> Seconds:
    """Round a time, so that a pause of 0.05 s is the same number wherever in the recording it falls."""
    return np.rint(seconds * 1e6) / 1e6


@inlined
def advance(layout: Layout, rows: Floats, at: int, word: int, start: Seconds, end: Seconds) -> None:
    """Update the row that begins at `rows[at]` for one more word."""
    gap = min(max(_microseconds(start - rows[at + LAST_END]), 0.0), HORIZON)
    begins_utterance = gap >= layout.utterance_pause
    if layout.keeps_end:
        rows[at + LAST_END] = end
    if layout.utterance:
        rows[at + UTTERANCE_START] = _faded(start if begins_utterance else rows[at + UTTERANCE_START], end)
    if layout.position:
        rows[at + POSITION] = 1 if begins_utterance else min(rows[at + POSITION] + 1, LAST_POSITION)
    # Shift the words, durations and gaps back by one. The first column of each group is then overwritten.
    for column in range(layout.events - 1, layout.words, -1):
        rows[at + column] = rows[at + column - 1]
    if layout.words < layout.durations:
        rows[at + layout.words] = word
        rows[at + IN_SENTENCE] = min(rows[at + IN_SENTENCE] + 1, layout.durations - layout.words)
    if layout.durations < layout.gaps:
        rows[at + layout.durations] = _microseconds(end - start)
    if layout.gaps < layout.events:
        rows[at + layout.gaps] = gap
    for event in range(layout.width - layout.events):
        column = at + layout.events + event
        if layout.triggers[event, word]:
            rows[column] = end if layout.at_end[event] else start
        rows[column] = _faded(rows[column], end)


@kernel
def _faded(time: Seconds, now: Seconds) -> Seconds:
    """Forget a time beyond the horizon, so that hypotheses that differ only there can be merged."""
    return LONG_AGO if time != NEVER and now - time > HORIZON else time


def trace(layout: Layout, words: Ints, start: Floats, end: Floats) -> Floats:
    """Return the row before each word of a path, and the row after the last, as [words + 1, width].

    `EOS` ends the sentence, and changes nothing else.
    """
    rows = np.full((len(words) + 1, layout.width), NEVER)
    rows[0, [POSITION, IN_SENTENCE]] = 0
    rows[0, layout.words : layout.durations] = BOS
    _trace(layout, rows.reshape(-1), words, start, end)
    return rows


@kernel
def _trace(layout: Layout, rows: Floats, words: Ints, start: Floats, end: Floats) -> None:
    for i, word in enumerate(words):
        at = (i + 1) * layout.width
        for column in range(at, at + layout.width):
            rows[column] = rows[column - layout.width]
        if word == EOS:
            rows[at + IN_SENTENCE] = 0
        else:
            advance(layout, rows, at, word, start[i], end[i])
