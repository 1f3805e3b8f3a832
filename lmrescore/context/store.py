"""What rescoring knows about conversations: where each segment lies, the audio, and recognised words.

The store never keeps a reference transcript, so no feature can reach one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.side import SideContext, SpeakerTrack, side_contexts
from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side, Timeline
from lmrescore.corpus.sides import other_sides, repeated_segments
from lmrescore.corpus.spelling import is_wordless
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import LatticeError, Timing
from lmrescore.util.arrays import Seconds

_CONVERSATIONS_CACHED = 16
"""How many conversations keep their `SideContext`s, with everything that the sources have cached in them."""


class Place(NamedTuple):
    """Where a segment lies: in which conversation, on which side, and when."""

    conversation: str
    side: str
    channel: str
    start: Seconds
    end: Seconds


@dataclass
class SideRecord:
    """Everything that is known so far about one side of a conversation."""

    channel: str = "1"
    segments: dict[str, Segment] = field(default_factory=dict)
    audio: Audio | None = None
    speaker: str = ""
    recording: str = ""
    hypotheses: dict[str, Timeline] = field(default_factory=dict)
    """The baseline pass's words, by segment id."""
    ctm_words: Timeline | None = None
    """The side's words in a CTM that the user gave. They are used instead of `hypotheses`."""

    def side(self, side_id: str, only_decoded: bool = False) -> Side:
        """Return the side with its segments so far or, with `only_decoded`, those whose words are known."""
        segments = tuple(self.segments.values())
        if only_decoded and self.ctm_words is None:
            segments = tuple(segment for segment in segments if segment.id in self.hypotheses)
        return Side(side_id, self.channel, segments, self.audio, self.speaker, self.recording)

    def speaker_track(self, side_id: str) -> SpeakerTrack:
        words = self.ctm_words
        if words is None:
            # If two microphones gave the same speech under different ids, the later one's words stand.
            repeated = repeated_segments(self.side(side_id, only_decoded=True).segments)
            words = Timeline.merged(self.hypotheses[key] for key in sorted(self.hypotheses.keys() - repeated))
        if wordless := set(filter(is_wordless, set(words.text))):
            words = words.select(np.array([word not in wordless for word in words.text], bool))
        repeated = repeated_segments(list(self.segments.values()))
        openings = sorted(segment.start for key, segment in self.segments.items() if key not in repeated)
        return SpeakerTrack(side_id, words, audio=self.audio, openings=openings)


class _CachedContexts(NamedTuple):
    """The contexts of one conversation's sides, and the model's settings that they were built with."""

    factor_vocabulary: FactorVocabulary
    utterance_pause: Seconds
    timing: Timing
    audio_edges: bool
    by_side: Mapping[str, SideContext]


class ContextStore:
    """The context that lattices are rescored in. It is the only part of rescoring that changes as it runs.

    Until conversations are given, each lattice is taken to be a conversation of its own. Once they have
    been given, even as an empty list, a lattice that is none of their segments is an error.
    """

    def __init__(self, conversations: Iterable[Conversation] | None = None) -> None:
        self.places: dict[str, Place] = {}
        self.has_conversations = False
        self._sides: dict[str, dict[str, SideRecord]] = {}
        self._cached: dict[str, _CachedContexts] = {}
        if conversations is not None:
            self.add(conversations)

    def __len__(self) -> int:
        """Return the number of conversations."""
        return len(self._sides)

    def add(self, conversations: Iterable[Conversation]) -> None:
        """Record the segments' times and the audio. A conversation may arrive a few segments at a time."""
        self.has_conversations = True
        for conversation in map(Conversation.without_references, conversations):
            for side in conversation.sides:
                record = self._record_to_change(conversation.id, side.id)
                record.channel = side.channel
                record.audio = record.audio.extended(side.audio) if record.audio else side.audio
                record.speaker = side.speaker
                record.recording = side.recording
                for segment in side.segments:
                    record.segments[segment.id] = segment
                    place = Place(conversation.id, side.id, side.channel, segment.start, segment.end)
                    self.places[segment.id] = place

    def forget(self, conversation_ids: Iterable[str] | None = None) -> None:
        """Drop all that is known about these conversations, or about every one."""
        forgotten = set(self._sides if conversation_ids is None else conversation_ids)
        if unknown := sorted(forgotten - self._sides.keys()):
            raise InputError(f"there is no conversation {unknown[0]!r} to forget; give the ids of known ones")
        for conversation_id in forgotten:
            del self._sides[conversation_id]
            self._cached.pop(conversation_id, None)
        self.places = {
            key: place for key, place in self.places.items() if place.conversation not in forgotten
        }

    def place(self, lattice_id: str) -> Place:
        """Return where a lattice lies, or raise a `LatticeError` if the conversations do not have it."""
        if lattice_id not in self.places:
            if self.has_conversations:
                raise LatticeError(lattice_id, "no segment has this id; give the data that was decoded")
            self.places[lattice_id] = Place(lattice_id, lattice_id, "1", 0.0, math.inf)
            self._record_to_change(lattice_id, lattice_id)
        return self.places[lattice_id]

    def conversation(self, conversation_id: str) -> Conversation:
        """Return a conversation with all the segments that have been added to it so far."""
        sides = (
            record.side(side_id)
            for side_id, record in self._sides[conversation_id].items()
            if record.segments
        )
        return Conversation(conversation_id, tuple(sides))

    def add_hypothesis(self, segment_id: str, words: Timeline) -> None:
        """Record the baseline pass's words for one segment."""
        place = self.place(segment_id)
        self._record_to_change(place.conversation, place.side).hypotheses[segment_id] = words

    def hypotheses(self, place: Place) -> Mapping[str, Timeline]:
        """Return the baseline pass's words on this side, by segment id."""
        return self._sides[place.conversation][place.side].hypotheses

    def set_ctm(self, words: Mapping[str, Mapping[str, Timeline]]) -> None:
        """Use these words of whole sides, given by conversation and side, instead of the baseline pass's."""
        for conversation_id, sides in words.items():
            # A side that only an earlier CTM had may now be known under another id.
            known = self._sides[conversation_id]
            self._sides[conversation_id] = {key: record for key, record in known.items() if record.segments}
            self._cached.pop(conversation_id, None)
            for side_id, timeline in sides.items():
                self._record_to_change(conversation_id, side_id).ctm_words = timeline

    def side_context(
        self,
        place: Place,
        factor_vocabulary: FactorVocabulary,
        utterance_pause: Seconds,
        timing: Timing,
        audio_edges: bool = False,
    ) -> SideContext:
        """Return the conversation as this side sees it, with the edges of words so timed repaired.

        It is cached until the conversation changes.
        """
        cached = self._cached.pop(place.conversation, None)
        settings = (factor_vocabulary, utterance_pause, timing, audio_edges)
        if cached is None or cached[: len(settings)] != settings:
            records = self._sides[place.conversation]
            tracks = [records[side_id].speaker_track(side_id) for side_id in sorted(records)]
            decoded = tuple(records[side_id].side(side_id, only_decoded=True) for side_id in sorted(records))
            partners = other_sides(Conversation(place.conversation, decoded))
            by_side = side_contexts(tracks, factor_vocabulary, utterance_pause, timing, partners, audio_edges)
            cached = _CachedContexts(*settings, by_side)
        self._cached[place.conversation] = cached
        if len(self._cached) > _CONVERSATIONS_CACHED:
            least_recently_used = next(iter(self._cached))
            del self._cached[least_recently_used]
        return cached.by_side[place.side]

    def _record_to_change(self, conversation_id: str, side_id: str) -> SideRecord:
        self._cached.pop(conversation_id, None)
        return self._sides.setdefault(conversation_id, {}).setdefault(side_id, SideRecord())
