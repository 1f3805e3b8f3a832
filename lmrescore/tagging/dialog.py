"""What a tagger is given: the utterances of one conversation in order, each with one act or none yet."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lmrescore.corpus.conversation import Audio, Conversation, Timeline
from lmrescore.corpus.datasets.switchboard.swda_times import timed_units
from lmrescore.util.arrays import Ints, Seconds


@dataclass(frozen=True, eq=False)
class Utterance:
    """One unit of one speaker. Its words are in lower case, with no punctuation."""

    speaker: str
    words: tuple[str, ...]
    act: str | None = None
    times: Timeline | None = None
    """The same words with their times, if they are known."""
    span: tuple[Seconds, Seconds] | None = None

    @classmethod
    def timed(cls, speaker: str, words: Timeline, act: str | None = None) -> Utterance:
        span = float(words.start[0]), float(words.end.max())
        return cls(speaker, tuple(word.lower() for word in words.text), act, words, span)

    def heard_as(self, words: Timeline) -> Utterance:
        """With a recogniser's words, perhaps none, in the same span."""
        return replace(self, words=tuple(word.lower() for word in words.text), times=words)


@dataclass(frozen=True, eq=False)
class Dialog:
    id: str
    utterances: tuple[Utterance, ...]
    audio: Mapping[str, Audio] = field(default_factory=dict)
    """By speaker."""
    in_units: bool = True
    """If not, the utterances are mere stretches of timed speech, in which a tagger finds the units."""

    def __len__(self) -> int:
        return len(self.utterances)

    @property
    def timed(self) -> bool:
        return all(utterance.times is not None for utterance in self.utterances)

    @property
    def labelled(self) -> bool:
        return bool(self.utterances) and all(utterance.act is not None for utterance in self.utterances)

    @cached_property
    def turns(self) -> Ints:
        """T of each utterance: 1 if it opens a turn, and 0 if the same speaker had the one before."""
        speakers = [None, *(utterance.speaker for utterance in self.utterances)]
        return np.array([now != before for before, now in zip(speakers, speakers[1:])], np.int64)

    def by_speaker(self) -> dict[str, list[int]]:
        """The places of each speaker's utterances."""
        places: dict[str, list[int]] = {}
        for place, utterance in enumerate(self.utterances):
            places.setdefault(utterance.speaker, []).append(place)
        return places

    def act_ids(self, acts: Sequence[str]) -> Ints:
        """Each utterance's place in `acts`; -1 for an act that is not there."""
        index: dict[str | None, int] = {act: i for i, act in enumerate(acts)}
        return np.array([index.get(utterance.act, -1) for utterance in self.utterances], np.int64)


def in_time_order(utterances: Iterable[Utterance]) -> tuple[Utterance, ...]:
    return tuple(sorted(utterances, key=lambda utterance: (utterance.span, utterance.speaker)))


def dialog_of(conversation: Conversation) -> Dialog:
    """Its labelled units; or else its timed words, not yet in units; or else its segments' texts."""
    sides = conversation.sides
    audio = {side.id: side.audio for side in sides if side.audio is not None}
    if units := [Utterance.timed(s.id, unit.words, unit.act) for s in sides for unit in timed_units(s)]:
        return Dialog(conversation.id, in_time_order(units), audio)
    if speech := [Utterance.timed(side.id, side.words) for side in sides if len(side.words)]:
        return Dialog(conversation.id, in_time_order(speech), audio, in_units=False)
    texts = (
        Utterance(side.id, tuple(map(str.lower, segment.reference)), span=(segment.start, segment.end))
        for side in sides
        for segment in side.segments
        if segment.reference is not None
    )
    return Dialog(conversation.id, in_time_order(texts))


def acts_of(dialogs: Iterable[Dialog]) -> tuple[str, ...]:
    """From the commonest down."""
    counts = Counter(u.act for dialog in dialogs for u in dialog.utterances if u.act is not None)
    return tuple(sorted(counts, key=lambda act: (-counts[act], act)))
