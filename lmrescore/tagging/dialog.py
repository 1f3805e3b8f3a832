"""The input of a tagger: the utterances of one conversation in order, with or without their acts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lmrescore.corpus.conversation import Audio, Conversation, Timeline
from lmrescore.corpus.datasets.switchboard.swda_times import timed_units
from lmrescore.errors import InputError
from lmrescore.util.arrays import Ints, Seconds

UNKNOWN_ACT = -1
"""The id of an act that a tagger was not trained on."""


@dataclass(frozen=True, eq=False)
class Utterance:
    """One unit of one speaker. Its words are in lower case, with no punctuation."""

    speaker: str
    words: tuple[str, ...]
    act: str | None = None
    times: Timeline | None = None
    """The same words with their times, if those are known."""
    span: tuple[Seconds, Seconds] | None = None
    """The start and the end of the unit, if those are known."""

    @classmethod
    def timed(cls, speaker: str, words: Timeline, act: str | None = None) -> Utterance:
        """Make an utterance from one or more timed words."""
        span = (float(words.start[0]), float(words.end.max()))
        return cls(speaker, _lower_case(words.text), act, words, span)

    def with_words(self, words: Timeline) -> Utterance:
        """Return a copy with the same span and act but other words, such as a recogniser's, or none."""
        return replace(self, words=_lower_case(words.text), times=words)


@dataclass(frozen=True, eq=False)
class Dialog:
    """The utterances of all the speakers of one conversation, in order."""

    id: str
    utterances: tuple[Utterance, ...]
    audio: Mapping[str, Audio] = field(default_factory=dict)
    """The audio of each speaker who has any."""
    in_units: bool = True
    """Whether each utterance is a unit. If not, they are stretches of speech for a tagger to divide."""

    def __len__(self) -> int:
        return len(self.utterances)

    @property
    def timed(self) -> bool:
        """Whether every utterance has word times."""
        return all(utterance.times is not None for utterance in self.utterances)

    @property
    def labelled(self) -> bool:
        """Whether there are utterances, and every one has an act."""
        return bool(self.utterances) and all(utterance.act is not None for utterance in self.utterances)

    @cached_property
    def turns(self) -> Ints:
        """T of each utterance: 1 if it opens a turn, and 0 if the same speaker had the one before."""
        speakers = [utterance.speaker for utterance in self.utterances]
        previous_speakers = [None, *speakers]
        return np.array(
            [speaker != previous for speaker, previous in zip(speakers, previous_speakers)], np.int64
        )

    def by_speaker(self) -> dict[str, list[int]]:
        """Return the indices of each speaker's utterances."""
        indices: dict[str, list[int]] = {}
        for index, utterance in enumerate(self.utterances):
            indices.setdefault(utterance.speaker, []).append(index)
        return indices

    def act_ids(self, acts: Sequence[str]) -> Ints:
        """Return the index in `acts` of each utterance's act, or `UNKNOWN_ACT`."""
        act_id: dict[str | None, int] = {act: index for index, act in enumerate(acts)}
        return np.array([act_id.get(utterance.act, UNKNOWN_ACT) for utterance in self.utterances], np.int64)


def in_time_order(utterances: Iterable[Utterance]) -> tuple[Utterance, ...]:
    """Sort utterances that have spans by their start, then by their end, and then by speaker."""
    return tuple(sorted(utterances, key=lambda utterance: (utterance.span, utterance.speaker)))


def dialog_of(conversation: Conversation) -> Dialog:
    """Make a dialog from the best that a conversation has.

    That is its labelled units; or else its timed words, which are not yet in units; or else the text of its
    segments, with each segment as a unit.
    """
    sides = conversation.sides
    audio = {side.id: side.audio for side in sides if side.audio is not None}
    units = [Utterance.timed(side.id, unit.words, unit.act) for side in sides for unit in timed_units(side)]
    if units:
        return Dialog(conversation.id, in_time_order(units), audio)
    speech = [Utterance.timed(side.id, side.words) for side in sides if len(side.words)]
    if speech:
        return Dialog(conversation.id, in_time_order(speech), audio, in_units=False)
    segments = (
        Utterance(side.id, _lower_case(segment.reference), span=(segment.start, segment.end))
        for side in sides
        for segment in side.segments
        if segment.reference is not None
    )
    return Dialog(conversation.id, in_time_order(segments))


def acts_by_frequency(dialogs: Iterable[Dialog]) -> tuple[str, ...]:
    """Return the acts that these dialogs have, from the commonest down."""
    counts = Counter(
        utterance.act for dialog in dialogs for utterance in dialog.utterances if utterance.act is not None
    )
    return tuple(sorted(counts, key=lambda act: (-counts[act], act)))


def labelled_dialogs(dialogs: Iterable[Dialog], role: str) -> list[Dialog]:
    """Return the dialogs whose utterances all have acts.

    It is an error if there is none, or if a dialog is labelled only in part. `role` names the data in the
    message, as in "training".
    """
    labelled = []
    for dialog in dialogs:
        lacks_act = [utterance.act is None for utterance in dialog.utterances]
        if any(lacks_act) and not all(lacks_act):
            number = lacks_act.index(True) + 1
            raise InputError(f"{dialog.id}: utterance {number} has no act; give every one an act")
        if dialog.labelled:
            labelled.append(dialog)
    if not labelled:
        raise InputError(
            f"the {role} data have no dialog acts; give SwDA's files, cuts from `lmrescore prepare swbd "
            "--swda`, or lines of speaker, text and act separated by tabs"
        )
    return labelled


def _lower_case(words: Iterable[str]) -> tuple[str, ...]:
    return tuple(word.lower() for word in words)
