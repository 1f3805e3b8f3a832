"""The form that every corpus takes in memory: conversations, their sides, segments and timed words.

A conversation has one side for each speaker. A side is divided into segments, and a segment is what one
lattice covers. All times are in seconds from the start of the recording.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lmrescore.util.arrays import Bools, Floats, Ints, Seconds

TIME_DECIMALS = 6
"""Times are rounded to microseconds, so that they come back unchanged from a file."""

_CONFIDENCE_COLUMN = 3


@dataclass(frozen=True, eq=False)
class Timeline:
    """A sequence of tokens with their start and end times, in order of start."""

    text: tuple[str, ...]
    start: Floats
    end: Floats
    confidence: Floats | None = None
    """The recogniser's posterior probability of each token, if it gave any."""

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[Any]]) -> Timeline:
        """Build a timeline from rows of (text, start, end) or (text, start, end, confidence) in any order."""
        ordered = sorted(rows, key=lambda row: row[1])
        times = np.array([row[1:3] for row in ordered], dtype=np.float64).reshape(-1, 2)
        times = times.round(TIME_DECIMALS)
        confidence = None
        if ordered and len(ordered[0]) > _CONFIDENCE_COLUMN:
            confidence = np.array([row[_CONFIDENCE_COLUMN] for row in ordered])
        return cls(tuple(row[0] for row in ordered), times[:, 0].copy(), times[:, 1].copy(), confidence)

    @classmethod
    def merged(cls, parts: Iterable[Timeline]) -> Timeline:
        """Interleave timelines by start time. If only some have confidences, the other tokens get 1."""
        filled = [part for part in parts if part.text]
        if not filled:
            return NOTHING
        confidence = None
        if any(part.confidence is not None for part in filled):
            confidence = np.concatenate(
                [np.ones(len(part)) if part.confidence is None else part.confidence for part in filled]
            )
        joined = cls(
            tuple(text for part in filled for text in part.text),
            np.concatenate([part.start for part in filled]),
            np.concatenate([part.end for part in filled]),
            confidence,
        )
        if np.all(np.diff(joined.start) >= 0):
            return joined
        return joined.select(np.argsort(joined.start, kind="stable"))

    def select(self, which: Bools | Ints) -> Timeline:
        """Return the tokens that a mask or an array of indices picks."""
        index = np.arange(len(self))[which]
        text = tuple(self.text[i] for i in index.tolist())
        confidence = None if self.confidence is None else self.confidence[index]
        return Timeline(text, self.start[index], self.end[index], confidence)

    def span(self, first: int, last: int) -> Timeline:
        """Return the tokens from index `first` up to, but not including, `last`."""
        confidence = None if self.confidence is None else self.confidence[first:last]
        return Timeline(self.text[first:last], self.start[first:last], self.end[first:last], confidence)

    def __len__(self) -> int:
        return len(self.text)

    def __iter__(self) -> Iterator[tuple[str, Seconds, Seconds]]:
        return zip(self.text, self.start.tolist(), self.end.tolist())


NOTHING = Timeline((), np.empty(0), np.empty(0))
"""The empty timeline."""


@dataclass(frozen=True)
class AudioPart:
    """A stretch of one channel of a Lhotse recording, and where it lies on a side's clock."""

    recording: Mapping[str, Any] = field(hash=False)
    """This is the recording's manifest, with its sources and transforms."""
    channel: int
    start: Seconds = 0.0
    duration: Seconds | None = None
    """If this is None, the part runs to the end of the recording."""
    offset: Seconds = 0.0
    """This is the time on the side's clock at which the part begins."""


@dataclass(frozen=True)
class Audio:
    """The location of one side's audio: a channel of a file, or of what a shell command prints.

    Audio that is neither, such as a recording with transforms or one in memory, is given as `parts`.
    Then `source` only names it in messages.
    """

    source: str
    channel: int = 0
    is_command: bool = False
    may_run: bool = False
    """This is true if the user has allowed commands to run and URLs to be opened."""
    parts: tuple[AudioPart, ...] = ()

    def extended(self, more: Audio | None) -> Audio:
        """Return the side's audio once a later cut has given `more`. Only parts add to what is known."""
        if more is None:
            return self
        if not (self.parts and more.parts):
            return more
        by_offset = {part.offset: part for part in (*self.parts, *more.parts)}
        return replace(more, parts=tuple(by_offset[offset] for offset in sorted(by_offset)))


@dataclass(frozen=True, eq=False)
class Segment:
    """The stretch of one side that a lattice covers.

    Only the id and the times may be used in rescoring. The other fields come from the reference transcript.
    """

    id: str
    start: Seconds
    end: Seconds
    """This is infinite if the segment is a whole recording of unknown length."""
    reference: tuple[str, ...] | None = None
    words: Timeline = NOTHING
    sounds: Timeline = NOTHING
    """These are the events that are not words: "laughter", "noise" and "vocalized-noise"."""
    labels: Mapping[str, Timeline] = field(default_factory=dict)
    """These are any other annotation tiers, such as dialog acts, by name."""


@dataclass(frozen=True, eq=False)
class Side:
    """One speaker's part of a conversation.

    `id` is unique in the corpus, and `channel` is the side's channel as a CTM names it.
    """

    id: str
    channel: str
    segments: tuple[Segment, ...]
    audio: Audio | None = None
    speaker: str = ""
    """This is the speaker's label, if the corpus gives one."""
    recording: str = ""
    """This is the side's recording as a CTM names it, if that is not the conversation's id."""

    @cached_property
    def words(self) -> Timeline:
        """The reference words of all the side's segments."""
        return Timeline.merged(segment.words for segment in self.segments)

    @cached_property
    def sounds(self) -> Timeline:
        """The laughter and noises of all the side's segments."""
        return Timeline.merged(segment.sounds for segment in self.segments)


@dataclass(frozen=True, eq=False)
class Conversation:
    """The sides that were recorded together, and whose times therefore count from the same instant."""

    id: str
    sides: tuple[Side, ...]

    def recording_of(self, side: Side) -> str:
        """Return the name by which a CTM or an STM knows the side's recording."""
        return side.recording or self.id

    def without_references(self) -> Conversation:
        """Return a copy with only what is known before recognition: the segments' times and the audio."""
        sides = []
        for side in self.sides:
            bare = tuple(Segment(segment.id, segment.start, segment.end) for segment in side.segments)
            sides.append(replace(side, segments=bare))
        return Conversation(self.id, tuple(sides))


def references(conversations: Iterable[Conversation]) -> dict[str, tuple[str, ...]]:
    """Return the reference words of each segment that has them, by segment id."""
    return {
        segment.id: segment.reference
        for conversation in conversations
        for side in conversation.sides
        for segment in side.segments
        if segment.reference is not None
    }
