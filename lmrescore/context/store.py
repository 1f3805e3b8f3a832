"""What rescoring knows of the conversations: where each segment lies, the audio, and first-pass words.

Nothing here keeps a reference, so no feature can reach one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.side import SideContext, SpeakerTrack, side_contexts
from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side, Timeline
from lmrescore.corpus.spelling import is_wordless
from lmrescore.util.arrays import Seconds

_SCENES_KEPT = 16


class Place(NamedTuple):
    conversation: str
    side: str
    channel: str
    start: Seconds
    end: Seconds


@dataclass
class _Heard:
    channel: str = "1"
    segments: dict[str, Segment] = field(default_factory=dict)
    audio: Audio | None = None
    first_pass: dict[str, Timeline] = field(default_factory=dict)
    given: Timeline | None = None

    def voice(self, side_id: str) -> SpeakerTrack:
        segments = (self.first_pass[segment] for segment in sorted(self.first_pass))
        words = Timeline.merged(segments) if self.given is None else self.given
        spoken = np.array([not is_wordless(word) for word in words.text], bool)
        openings = sorted(segment.start for segment in self.segments.values())
        return SpeakerTrack(side_id, words.select(spoken), audio=self.audio, openings=openings)


class ContextStore:
    def __init__(self, conversations: Iterable[Conversation] = ()) -> None:
        self.places: dict[str, Place] = {}
        self._sides: dict[str, dict[str, _Heard]] = {}
        self._scenes = lru_cache(_SCENES_KEPT)(self._build_scenes)
        self.add(conversations)

    def add(self, conversations: Iterable[Conversation]) -> None:
        """Take the segments' times and the audio. A conversation may come a few segments at a time."""
        for conversation in map(Conversation.without_references, conversations):
            for side in conversation.sides:
                heard = self._heard(conversation.id, side.id)
                heard.channel, heard.audio = side.channel, side.audio
                for segment in side.segments:
                    heard.segments[segment.id] = segment
                    place = Place(conversation.id, side.id, side.channel, segment.start, segment.end)
                    self.places[segment.id] = place

    def __len__(self) -> int:
        return len(self._sides)

    def conversation(self, conversation_id: str) -> Conversation:
        """With all its segments so far."""
        sides = self._sides[conversation_id].items()
        known = (Side(key, h.channel, tuple(h.segments.values()), h.audio) for key, h in sides if h.segments)
        return Conversation(conversation_id, tuple(known))

    def add_alone(self, segment_id: str) -> None:
        """A segment of which nothing is known is a conversation of its own."""
        self.places[segment_id] = Place(segment_id, segment_id, "1", 0.0, math.inf)
        self._heard(segment_id, segment_id)

    def add_hypothesis(self, segment_id: str, words: Timeline) -> None:
        """Take the first pass's words for one segment."""
        place = self.places[segment_id]
        self._heard(place.conversation, place.side).first_pass[segment_id] = words

    def first_pass(self, place: Place) -> Mapping[str, Timeline]:
        """What has been heard of this side, by segment."""
        return self._sides[place.conversation][place.side].first_pass

    def set_ctm(self, context: Mapping[str, Mapping[str, Timeline]]) -> None:
        """Take whole sides' words, by conversation and side, in place of the first pass's."""
        for conversation, sides in context.items():
            # A side that only an earlier context had may now be known under another id.
            self._sides[conversation] = {k: h for k, h in self._sides[conversation].items() if h.segments}
            for side, words in sides.items():
                self._heard(conversation, side).given = words

    def side_context(
        self, place: Place, factor_vocabulary: FactorVocabulary, utterance_pause: Seconds
    ) -> SideContext:
        return self._scenes(place.conversation, factor_vocabulary, utterance_pause)[place.side]

    def _heard(self, conversation: str, side: str) -> _Heard:
        self._scenes.cache_clear()
        return self._sides.setdefault(conversation, {}).setdefault(side, _Heard())

    def _build_scenes(
        self, conversation: str, factor_vocabulary: FactorVocabulary, pause: Seconds
    ) -> Mapping[str, SideContext]:
        sides = self._sides[conversation]
        return side_contexts([sides[side].voice(side) for side in sorted(sides)], factor_vocabulary, pause)
