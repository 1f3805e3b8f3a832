"""Which recordings form one conversation, and which of its sides are other people.

Many corpora store each side as a recording of its own. Such recordings are joined by the user's map or by
their names. Within a conversation, one person may appear twice, on a headset and on a distant microphone
for example, and must not be taken for their own partner.
"""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Union

import numpy as np

from lmrescore.corpus.conversation import Conversation, Segment, Side
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_rows

log = logging.getLogger(__name__)

RECO2CONV = "reco2conv"
"""A data directory may hold a file of this name, with a line `recording conversation` for each recording."""

Reco2Conv = Union[Mapping[str, str], PathLike, None]
"""A map from recording to conversation, or the file that holds one."""

_AUGMENTATION = r"(?P<suffix>(?:_(?:[stv]p[\d.]+|rvb))*)"
"""Lhotse appends this to the id of a recording whose speed, tempo, volume or room it has changed."""
_SIDE_NAMES = [
    re.compile(pattern + _AUGMENTATION)
    for pattern in (
        r"(?P<conversation>.+)[._-](?P<side>[AB])",  # Kaldi's Switchboard, Fisher and CallHome.
        r"(?P<conversation>sw\d+)(?P<side>[AB])",  # ISIP's Switchboard.
        # Kaldi's AMI, in `segments`.
        r"(?P<prefix>.*)AMI_(?P<conversation>[A-Z]{2}\d{4}[a-z]?)_(?P<side>H\d\d)",
        r"(?P<conversation>.+)\.(?P<side>Headset-\d)",  # AMI's files, as in `reco2file_and_channel`.
    )
]
_SPEAKER_CHUNK = re.compile(r"(.+)-\d+")
_PLACEHOLDER = re.compile(
    r"(?:speaker|spkr?|s)?[ _-]?(?:[a-z]|\d{0,2})|unk(?:nown)?|global|none", re.IGNORECASE
)
"""A label such as `A`, `0` or `SPEAKER_00` may stand for a different person on each channel."""
_SAME_TIME = 0.02
"""Two segments whose starts and ends differ by no more seconds than this are the same stretch of speech."""


def parse_side_name(recording: str) -> tuple[str, str] | None:
    """Return the conversation and the side that a name such as `sw02001-A` stands for, if it is one."""
    for pattern in _SIDE_NAMES:
        if found := pattern.fullmatch(recording):
            prefix = found.groupdict().get("prefix", "")
            return prefix + found["conversation"] + found["suffix"], found["side"]
    return None


class ConversationMap:
    """Says which conversation a recording belongs to: by the user's map, or else by the recording's name."""

    def __init__(self, reco2conv: Reco2Conv = None) -> None:
        self._source = reco2conv if isinstance(reco2conv, (str, os.PathLike)) else None
        self._given = (
            _read_reco2conv(reco2conv) if isinstance(reco2conv, (str, os.PathLike)) else reco2conv or {}
        )
        self._is_used = False

    def __bool__(self) -> bool:
        """Return whether the user gave a map."""
        return bool(self._given)

    def given(self, *names: str) -> str | None:
        """Return the conversation that the user's map has for the first of a recording's names in it."""
        found = next((self._given[name] for name in names if name in self._given), None)
        self._is_used |= found is not None
        return found

    def conversation(self, recording: str, *other_names: str) -> str:
        """Return the id of a recording's conversation. A recording that stands alone gives its own name."""
        side_name = parse_side_name(recording)
        return self.given(*other_names, recording) or (side_name[0] if side_name else recording)

    def require_use(self) -> None:
        """Refuse a file of recordings none of which has been asked about, once a whole corpus is read."""
        if self._source is not None and not self._is_used:
            raise InputError(
                f"{self._source}: {next(iter(self._given))} is no recording of the data, and nor is any "
                "other name here; write `recording conversation` on each line"
            )


def _read_reco2conv(path: PathLike) -> dict[str, str]:
    conversations: dict[str, str] = {}
    for number, fields in read_rows(path):
        if len(fields) != 2:
            raise InputError(f"{path}:{number}: {len(fields)} fields; write `recording conversation`")
        recording, conversation = fields
        if conversations.setdefault(recording, conversation) != conversation:
            raise InputError(f"{path}:{number}: {recording} is in two conversations; keep one line for it")
    if not conversations:
        raise InputError(f"{path}: empty; write `recording conversation` on each line")
    return conversations


def join_recordings(
    recordings: Iterable[Conversation], conversation_map: ConversationMap
) -> list[Conversation]:
    """Join into conversations what a transcript gives as separate recordings.

    A name such as `call-A` is taken for one side only if its recording has a single speaker.
    """
    joined: dict[str, list[Side]] = {}
    for recording in recordings:
        is_one_side = len(recording.sides) == 1
        by_name = conversation_map.conversation(recording.id) if is_one_side else recording.id
        conversation = conversation_map.given(recording.id) or by_name
        for side in recording.sides:
            name = recording.recording_of(side)
            joined.setdefault(conversation, []).append(
                replace(side, recording="" if name == conversation else name)
            )
    return [Conversation(conversation, tuple(sides)) for conversation, sides in joined.items()]


def unsplit_speaker(speaker: str, utterance: str) -> str:
    """Undo Kaldi's `modify_speaker_info.sh`, which divides `spk` into `spk-001`, `spk-002` and so on.

    That script does not rename the utterances, so their ids begin with the old label and not with the new.
    """
    chunk = _SPEAKER_CHUNK.fullmatch(speaker)
    return (
        chunk[1]
        if chunk and utterance.startswith(chunk[1]) and not utterance.startswith(speaker)
        else speaker
    )


def other_sides(conversation: Conversation) -> dict[str, list[str]]:
    """Return, for each side's id, the ids of the sides that hold the other people's speech, in order.

    A side of the same person is left out. Of two sides that hold the same speech of another person, only
    one is kept, and it is the one on the same microphone if there is one.
    """
    sides = conversation.sides
    labelled = [side for side in sides if side.speaker]
    twins = {
        (first.id, second.id)
        for first in labelled
        for second in labelled
        if first is not second and _is_same_person(first, second, conversation)
    }
    if not twins:
        return {own.id: [side.id for side in sides if side is not own] for own in sides}
    others = {}
    for own in sides:
        kept: list[Side] = []
        for side in sorted(
            sides, key=lambda side: (side.recording, side.channel) != (own.recording, own.channel)
        ):
            is_own = side is own or (own.id, side.id) in twins
            if not is_own and not any((side.id, each.id) in twins and _overlap(side, each) for each in kept):
                kept.append(side)
        others[own.id] = [side.id for side in sides if side in kept]
    return others


def _is_same_person(first: Side, second: Side, conversation: Conversation) -> bool:
    """A label that is only a placeholder counts if the two sides' segments also coincide.

    Lhotse's Switchboard recipe, for one, labels both sides with the recording's id and an A.
    """
    if first.speaker != second.speaker:
        return False
    own_name = first.speaker.removeprefix(conversation.id)
    if not _PLACEHOLDER.fullmatch(own_name):
        return True
    fewer = min(len(first.segments), len(second.segments))
    return 2 * len(repeated_segments([*first.segments, *second.segments])) > fewer


def _overlap(first: Side, second: Side) -> bool:
    """Return whether the middles of most segments of the shorter side lie in segments of the longer."""
    fewer, more = sorted((first.segments, second.segments), key=len)
    starts = np.array([segment.start for segment in more])
    ends = np.array([segment.end for segment in more])
    middles = ((segment.start + segment.end) / 2 for segment in fewer)
    return 2 * sum(bool(np.any((starts <= middle) & (middle <= ends))) for middle in middles) > len(fewer)


def repeated_segments(segments: Sequence[Segment]) -> set[str]:
    """Return the ids of the segments that cover the same time as one that comes later in the sequence."""
    by_start = sorted(range(len(segments)), key=lambda index: segments[index].start)
    repeated = set()
    for first, second in zip(by_start, by_start[1:]):
        starts_together = segments[second].start - segments[first].start <= _SAME_TIME
        if starts_together and abs(segments[second].end - segments[first].end) <= _SAME_TIME:
            repeated.add(segments[min(first, second)].id)
    return repeated


class SideCount:
    """Counts the conversations in which each speaker has a partner, so that the user sees a lost side."""

    def __init__(self) -> None:
        self._conversations = 0
        self._with_partners = 0
        self._joined_example = ""

    def add(self, conversation: Conversation) -> None:
        self._conversations += 1
        self._with_partners += any(other_sides(conversation).values())
        recordings = dict.fromkeys(map(conversation.recording_of, conversation.sides))
        if len(recordings) > 1 and not self._joined_example:
            self._joined_example = " and ".join(list(recordings)[:2])

    def report(self, advise: bool = True) -> None:
        """Log the count. If `advise` is set and no side has a partner, say how to join recordings."""
        line = f"{self._with_partners} of {self._conversations} conversations have two or more sides"
        if self._joined_example:
            line += f"; recordings such as {self._joined_example} were joined, which --{RECO2CONV} controls"
        elif advise and self._conversations > 1 and not self._with_partners:
            line += f"; if each side is a recording of its own, join them with --{RECO2CONV}"
        log.info("%s", line)
