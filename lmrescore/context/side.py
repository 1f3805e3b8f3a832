"""A conversation as one side sees it: everything about a word's context but its own hypothesis."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Callable, TypeVar

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import NEVER
from lmrescore.context.word_edges import EdgeRepair
from lmrescore.corpus.conversation import NOTHING, Audio, Timeline
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Timing
from lmrescore.util.arrays import Floats, Ints, Seconds

if TYPE_CHECKING:
    from lmrescore.prosody.windows import Windows

_Value = TypeVar("_Value")
_NO_REPAIR = EdgeRepair(Timing.ALIGNED, np.empty(0))


@dataclass(frozen=True, eq=False)
class SpeakerTrack:
    """What is known of one side. In rescoring, its words are the baseline pass's and it has no sounds."""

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
        """The side's pitch and energy, from which the prosodic features are read."""
        from lmrescore.prosody.store import TrackStore
        from lmrescore.prosody.windows import Windows

        if self.audio is None:
            raise InputError(
                f"side {self.id}: no audio, which the model's prosodic features need; give cuts made "
                "with --audio or a data directory with wav.scp, or use a model of word times alone"
            )
        return Windows(TrackStore().tracks(self.audio))

    def edge_repair(self, timing: Timing, use_audio: bool) -> EdgeRepair:
        """Return the repair of this side's word ends, which may use its audio if it has any."""
        openings = np.asarray(self.openings, float)
        if not use_audio or self.audio is None or timing is Timing.ALIGNED:
            return EdgeRepair(timing, openings)
        from lmrescore.prosody.silences import find_silences

        return EdgeRepair(timing, openings, find_silences(self.windows.tracks, self.windows.normalisers))


@dataclass(frozen=True, eq=False)
class SideContext:
    """One speaker's track beside those of the other speakers. All the lattices of a side share one."""

    own: SpeakerTrack
    others: tuple[SpeakerTrack, ...]
    factor_vocabulary: FactorVocabulary
    utterance_pause: Seconds
    """An utterance begins after a pause of at least this length."""
    edges: EdgeRepair = _NO_REPAIR
    """How the speaker's word ends are repaired. The tracks hold words that have been repaired already."""
    _cache: dict[Hashable, Any] = field(default_factory=dict, repr=False)

    @property
    def timing(self) -> Timing:
        """How the recogniser timed the words."""
        return self.edges.timing

    def once(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """Return `compute()`, which is called only the first time that this side is asked for `key`."""
        if key not in self._cache:
            self._cache[key] = compute()
        return self._cache[key]

    @cached_property
    def own_ids(self) -> Ints:
        """The ids of the speaker's words in the factor vocabulary."""
        return self.factor_vocabulary.ids(self.own.words.text)

    @cached_property
    def other(self) -> Timeline:
        """The words of all the other sides together."""
        return Timeline.merged(track.words for track in self.others)

    @cached_property
    def other_ids(self) -> Ints:
        """The ids of the other sides' words in the factor vocabulary."""
        return self.factor_vocabulary.ids(self.other.text)

    @cached_property
    def other_sounds(self) -> Timeline:
        """The laughs and noises of all the other sides together."""
        return Timeline.merged(track.sounds for track in self.others)


def side_contexts(
    tracks: Sequence[SpeakerTrack],
    factor_vocabulary: FactorVocabulary,
    utterance_pause: Seconds,
    timing: Timing = Timing.ALIGNED,
    partners: Mapping[str, Sequence[str]] | None = None,
    audio_edges: bool = False,
) -> Mapping[str, SideContext]:
    """Return the context of each side of one conversation, by the side's id, with word edges repaired.

    `partners` gives the ids of each side's other sides. By default, they are all the rest.
    """
    repairs = [track.edge_repair(timing, audio_edges) for track in tracks]
    if timing is not Timing.ALIGNED:
        tracks = [replace(track, words=repair.words(track.words)) for track, repair in zip(tracks, repairs)]
    contexts = {}
    for own, repair in zip(tracks, repairs):
        others = tuple(track for track in tracks if track is not own)
        if partners is not None:
            others = tuple(track for track in others if track.id in partners[own.id])
        contexts[own.id] = SideContext(own, others, factor_vocabulary, utterance_pause, repair)
    return contexts


@dataclass(frozen=True, eq=False)
class Known:
    """Values that each become known at some time. A look-up never sees one early, so features stay causal."""

    times: Floats
    values: Floats
    """The value before the first time, and then the value from each time on."""

    @classmethod
    def of(cls, times: Floats, values: Floats | Ints, before: float = NEVER) -> Known:
        """Pair times, in any order, with values. `before` is the value until the first time."""
        order = np.argsort(times, kind="stable")
        return cls(times[order], np.concatenate([[before], values[order]]))

    def by(self, now: Floats) -> Floats:
        """Return the latest value that is known at `now`, or before it."""
        return self.values[np.searchsorted(self.times, now, side="right")]

    def before(self, now: Floats) -> Floats:
        """Return the latest value that is known strictly before `now`."""
        return self.values[np.searchsorted(self.times, now, side="left")]
