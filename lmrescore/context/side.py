"""A conversation as one side sees it: everything about a word's context but its own hypothesis."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Callable, TypeVar

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import NEVER
from lmrescore.corpus.conversation import NOTHING, Audio, Timeline
from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Ints, Seconds

if TYPE_CHECKING:
    from lmrescore.prosody.windows import Windows

_T = TypeVar("_T")


@dataclass(frozen=True, eq=False)
class SpeakerTrack:
    """What is known of one side. In rescoring, its words are the first pass's and it has no sounds."""

    id: str
    words: Timeline = NOTHING
    sounds: Timeline = NOTHING
    audio: Audio | None = None
    openings: Sequence[Seconds] | Floats = ()
    """When each of its sentences opens, in order."""

    @cached_property
    def sentence(self) -> Ints:
        """For each word, a number that it shares with the rest of its sentence."""
        return np.searchsorted(self.openings, (self.words.start + self.words.end) / 2, side="right")

    @cached_property
    def windows(self) -> Windows:
        from lmrescore.prosody.store import TrackStore
        from lmrescore.prosody.windows import Windows

        if self.audio is None:
            raise InputError(
                f"side {self.id}: no audio, which the model's prosodic features need; give cuts made "
                "with --audio or a data directory with wav.scp, or use a model of word times alone"
            )
        return Windows(TrackStore().tracks(self.audio))


@dataclass(frozen=True, eq=False)
class SideContext:
    own: SpeakerTrack
    others: tuple[SpeakerTrack, ...]
    factor_vocabulary: FactorVocabulary
    utterance_pause: Seconds
    _kept: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        """`compute()`, remembered under `key`: all the lattices of a side share its scene."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    @cached_property
    def own_ids(self) -> Ints:
        return self.factor_vocabulary.ids(self.own.words.text)

    @cached_property
    def other(self) -> Timeline:
        """The words of all the other sides together."""
        return Timeline.merged(voice.words for voice in self.others)

    @cached_property
    def other_ids(self) -> Ints:
        return self.factor_vocabulary.ids(self.other.text)

    @cached_property
    def other_sounds(self) -> Timeline:
        return Timeline.merged(voice.sounds for voice in self.others)


def side_contexts(
    voices: Sequence[SpeakerTrack], factor_vocabulary: FactorVocabulary, utterance_pause: Seconds
) -> Mapping[str, SideContext]:
    """The scene of each side of one conversation, by the side's id."""
    return {
        own.id: SideContext(
            own, tuple(voice for voice in voices if voice is not own), factor_vocabulary, utterance_pause
        )
        for own in voices
    }


@dataclass(frozen=True, eq=False)
class Known:
    """Values that each become known at some time. A look-up never sees one early."""

    times: Floats
    values: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats | Ints, before: float = NEVER) -> Known:
        order = np.argsort(times, kind="stable")
        return cls(times[order], np.concatenate([[before], values[order]]))

    def by(self, now: Floats) -> Floats:
        """The latest value known at `now`, or before it."""
        return self.values[np.searchsorted(self.times, now, side="right")]

    def before(self, now: Floats) -> Floats:
        """The latest value known strictly before `now`."""
        return self.values[np.searchsorted(self.times, now, side="left")]
