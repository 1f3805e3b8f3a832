"""A conversation: its sides, their segments, and what was said when."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmrescore.util.arrays import Bools, Floats, Ints, Seconds


@dataclass(frozen=True, eq=False)
class Timeline:
    """Tokens in order of onset, in seconds from the start of the recording."""

    text: tuple[str, ...]
    start: Floats
    end: Floats
    confidence: Floats | None = None
    """A recogniser's posterior for each token, where there is one."""

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[Any]]) -> Timeline:
        """From (text, start, end[, confidence]) rows in any order. Times are rounded to microseconds."""
        ordered = sorted(rows, key=lambda row: row[1])
        times = np.array([row[1:3] for row in ordered], dtype=np.float64).reshape(-1, 2).round(6)
        confidence = np.array([row[3] for row in ordered]) if ordered and len(ordered[0]) > 3 else None
        return cls(tuple(row[0] for row in ordered), times[:, 0].copy(), times[:, 1].copy(), confidence)

    @classmethod
    def merged(cls, parts: Iterable[Timeline]) -> Timeline:
        filled = [part for part in parts if part.text]
        if not filled:
            return NOTHING
        joined = cls(
            tuple(text for part in filled for text in part.text),
            np.concatenate([part.start for part in filled]),
            np.concatenate([part.end for part in filled]),
            None
            if all(part.confidence is None for part in filled)
            else np.concatenate([np.ones(len(p)) if p.confidence is None else p.confidence for p in filled]),
        )
        if np.all(np.diff(joined.start) >= 0):
            return joined
        return joined.select(np.argsort(joined.start, kind="stable"))

    def select(self, which: Bools | Ints) -> Timeline:
        index = np.arange(len(self))[which]
        text = tuple(self.text[i] for i in index.tolist())
        confidence = None if self.confidence is None else self.confidence[index]
        return Timeline(text, self.start[index], self.end[index], confidence)

    def __len__(self) -> int:
        return len(self.text)

    def __iter__(self) -> Iterator[tuple[str, Seconds, Seconds]]:
        return zip(self.text, self.start.tolist(), self.end.tolist())


NOTHING = Timeline((), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Audio:
    """Where one side's sound is: a file, or a shell command that prints one."""

    source: str
    channel: int = 0
    is_command: bool = False
    may_run: bool = False
    """Whether the user has allowed the command to run, with --allow-commands."""


@dataclass(frozen=True, eq=False)
class Segment:
    """The stretch of one side that a lattice covers. All but its id and times is reference material."""

    id: str
    start: Seconds
    end: Seconds
    """Infinite for a whole recording whose length nothing gives."""
    reference: tuple[str, ...] | None = None
    words: Timeline = NOTHING
    sounds: Timeline = NOTHING
    """What is heard but is no word: "laughter", "noise" and "vocalized-noise"."""
    labels: Mapping[str, Timeline] = field(default_factory=dict)
    """Other tiers by name, such as dialog acts."""


@dataclass(frozen=True, eq=False)
class Side:
    """One speaker's part. `id` is unique in the corpus; `channel` is the name that a CTM gives it."""

    id: str
    channel: str
    segments: tuple[Segment, ...]
    audio: Audio | None = None

    @cached_property
    def words(self) -> Timeline:
        return Timeline.merged(segment.words for segment in self.segments)

    @cached_property
    def sounds(self) -> Timeline:
        return Timeline.merged(segment.sounds for segment in self.segments)


@dataclass(frozen=True, eq=False)
class Conversation:
    """Sides on one clock. `id` is the recording's name in a CTM."""

    id: str
    sides: tuple[Side, ...]

    def without_references(self) -> Conversation:
        """Only what a recogniser's user knows beforehand: the segments' times and the audio."""
        bare = (
            replace(side, segments=tuple(Segment(s.id, s.start, s.end) for s in side.segments))
            for side in self.sides
        )
        return Conversation(self.id, tuple(bare))


def references(conversations: Iterable[Conversation]) -> dict[str, tuple[str, ...]]:
    """The reference words of each segment that has them, by segment id."""
    return {
        segment.id: segment.reference
        for conversation in conversations
        for side in conversation.sides
        for segment in side.segments
        if segment.reference is not None
    }
