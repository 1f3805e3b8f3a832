"""What rescoring knows of the conversations: where each segment lies, the audio, and first-pass words.

Nothing here keeps a reference, so no feature can reach one.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from lmrescore.arrays import Seconds
from lmrescore.context.lexicon import Lexicon
from lmrescore.context.scene import Scene, Voice, scenes
from lmrescore.corpus.conversation import Audio, Conversation, Timeline

_SCENES_KEPT = 16


class Place(NamedTuple):
    conversation: str
    side: str
    channel: str
    start: Seconds
    end: Seconds


@dataclass
class _Heard:
    audio: Audio | None = None
    first_pass: dict[str, Timeline] = field(default_factory=dict)
    given: Timeline | None = None

    def voice(self, side_id: str) -> Voice:
        segments = (self.first_pass[segment] for segment in sorted(self.first_pass))
        return Voice(
            side_id, Timeline.merged(segments) if self.given is None else self.given, audio=self.audio
        )


class Dialogs:
    def __init__(self, conversations: Iterable[Conversation] = ()) -> None:
        self.places: dict[str, Place] = {}
        self._sides: dict[str, dict[str, _Heard]] = {}
        self._scenes = lru_cache(_SCENES_KEPT)(self._build_scenes)
        self.add(conversations)

    def add(self, conversations: Iterable[Conversation]) -> None:
        """Take the segments' times and the audio. A conversation may come a few segments at a time."""
        for conversation in conversations:
            for side in conversation.sides:
                self._heard(conversation.id, side.id).audio = side.audio
                for segment in side.segments:
                    place = Place(conversation.id, side.id, side.channel, segment.start, segment.end)
                    self.places[segment.id] = place

    def add_alone(self, segment_id: str) -> None:
        """A segment of which nothing is known is a conversation of its own."""
        self.places[segment_id] = Place(segment_id, segment_id, "1", 0.0, math.inf)
        self._heard(segment_id, segment_id)

    def hear(self, segment_id: str, words: Timeline) -> None:
        """Take the first pass's words for one segment."""
        place = self.places[segment_id]
        self._heard(place.conversation, place.side).first_pass[segment_id] = words

    def give(self, context: Mapping[str, Mapping[str, Timeline]]) -> None:
        """Take whole sides' words, by conversation and side, in place of the first pass's."""
        for conversation, sides in context.items():
            for side, words in sides.items():
                self._heard(conversation, side).given = words

    def scene(self, place: Place, lexicon: Lexicon, utterance_pause: Seconds) -> Scene:
        return self._scenes(place.conversation, lexicon, utterance_pause)[place.side]

    def _heard(self, conversation: str, side: str) -> _Heard:
        self._scenes.cache_clear()
        return self._sides.setdefault(conversation, {}).setdefault(side, _Heard())

    def _build_scenes(self, conversation: str, lexicon: Lexicon, pause: Seconds) -> Mapping[str, Scene]:
        sides = self._sides[conversation]
        return scenes([sides[side].voice(side) for side in sorted(sides)], lexicon, pause)
