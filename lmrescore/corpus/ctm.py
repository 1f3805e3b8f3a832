"""Placing a CTM's words in the conversations, sides and segments of a corpus."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Optional

import numpy as np

from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.corpus.formats.words.ctm import CtmToken, CtmTokens, read_tokens
from lmrescore.corpus.sides import ConversationMap, parse_side_name
from lmrescore.corpus.words import channel_index, channel_name
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike

log = logging.getLogger(__name__)

SegmentWords = dict[Optional[str], Timeline]
"""A side's words by segment id. The key is None on a side that has no segments."""


def read_context(
    path: PathLike,
    conversations: Iterable[Conversation],
    tokens: CtmTokens | None = None,
    conversation_map: ConversationMap | None = None,
) -> dict[str, dict[str, Timeline]]:
    """Return a CTM's words on each conversation's clock, by conversation id and side id.

    Rows may be keyed by recording and channel, by Kaldi's recording id, or by utterance id with times
    within the segment. A side with no rows is left out, and a side that only the CTM has is added.
    `tokens` are the file's, if it has been read already.
    """
    placed = place_tokens(tokens or read_tokens(path), path, list(conversations), conversation_map)
    return {
        conversation: {side: Timeline.merged(by_segment.values()) for side, by_segment in sides.items()}
        for conversation, sides in placed.items()
    }


def place_tokens(
    tokens: CtmTokens,
    path: PathLike,
    conversations: Sequence[Conversation],
    conversation_map: ConversationMap | None = None,
) -> dict[str, dict[str, SegmentWords]]:
    """Return the tokens of the CTM at `path` by conversation id, side id and segment id."""
    keys = _CtmKeys(conversations, {channel for _, channel in tokens}, conversation_map or ConversationMap())
    placed: dict[str, dict[str, dict[str | None, list[CtmToken]]]] = {each.id: {} for each in conversations}
    unknown = []
    for (name, channel), own_tokens in tokens.items():
        target = keys.find(name, channel)
        if target is None:
            unknown.append(name)
            continue
        for side_id, segment_id, token in target.distribute(own_tokens):
            placed[target.conversation].setdefault(side_id, {}).setdefault(segment_id, []).append(token)
    if unknown and len(unknown) == len(tokens):
        raise InputError(
            f"{path}: {unknown[0]} is no recording or utterance of the data, and nor is any other name here; "
            "give the CTM of the same recordings"
        )
    if unknown and keys.named_an_utterance:
        log.warning(
            "%s: left out %d utterances that the data has no times for, such as %s; "
            "to use them, key the CTM by recording (utils/convert_ctm.pl)",
            path,
            len(unknown),
            unknown[0],
        )
    return {
        conversation: {
            side: {segment: Timeline.from_rows(rows) for segment, rows in by_segment.items()}
            for side, by_segment in sides.items()
        }
        for conversation, sides in placed.items()
    }


class _SideSegment(NamedTuple):
    side: str
    segment: Segment


class _Target(NamedTuple):
    """Where the rows of one recording and channel go: to one of `segments`, or else to `side`."""

    conversation: str
    side: str
    segments: Sequence[_SideSegment] = ()
    offset: float = 0.0
    """This is added to the rows' times, if they count from the start of a segment."""

    @classmethod
    def among(cls, conversation: str, sides: Sequence[Side]) -> _Target:
        segments = [_SideSegment(side.id, segment) for side in sides for segment in side.segments]
        return cls(conversation, sides[0].id, segments)

    def distribute(self, tokens: Iterable[CtmToken]) -> Iterator[tuple[str, str | None, CtmToken]]:
        """Yield each token after the ids of the side and the segment that it sticks out of least."""
        starts = np.array([each.segment.start for each in self.segments])
        ends = np.array([each.segment.end for each in self.segments])
        for token in tokens:
            if self.offset:
                token = token._replace(start=token.start + self.offset, end=token.end + self.offset)
            if not self.segments:
                yield self.side, None, token
                continue
            nearest = np.maximum(starts - token.start, token.end - ends).argmin() if len(starts) > 1 else 0
            side, segment = self.segments[nearest]
            yield side, segment.id, token


class _CtmKeys:
    """Works out what the first two fields of a CTM's row refer to."""

    def __init__(
        self, conversations: Sequence[Conversation], ctm_channels: set[str], conversation_map: ConversationMap
    ) -> None:
        self.named_an_utterance = False
        self._ctm_channels = ctm_channels
        self._map = conversation_map
        self._conversations = {each.id: each for each in conversations}
        self._channels = {side.channel for each in conversations for side in each.sides}
        self._files: dict[str, Conversation] = {}
        self._kaldi_recordings: dict[str, tuple[str, list[Side]]] = {}
        self._utterances: dict[str, _Target] = {}
        self._stems: dict[str, str] = {}
        for conversation in conversations:
            for side in conversation.sides:
                self._index_side(conversation, side)
        for conversation in conversations:
            self._kaldi_recordings.update(_shared_recordings(conversation))

    def _index_side(self, conversation: Conversation, side: Side) -> None:
        self._files[conversation.recording_of(side)] = conversation
        self._kaldi_recordings[side.id] = conversation.id, [side]
        for segment in side.segments:
            own = [_SideSegment(side.id, segment)]
            self._utterances[segment.id] = _Target(conversation.id, side.id, own, segment.start)
        # Kaldi's recording ids, such as sw02001-A, are the conversation's id and then the channel.
        stem = side.id[:-1]
        if stem.rstrip("-_.") == conversation.id:
            self._stems[stem] = conversation.id

    def find(self, name: str, channel: str) -> _Target | None:
        """Return where the rows with this name and channel go, or None if they are of other data."""
        if name in self._files:
            return self._channel_of_file(name, channel)
        if name in self._conversations:
            return self._side_of_joined(self._conversations[name], channel)
        if name in self._kaldi_recordings:
            return _Target.among(*self._kaldi_recordings[name])
        if name in self._utterances:
            self.named_an_utterance = True
            return self._utterances[name]
        if name[:-1] in self._stems and channel_index(name[-1], ()) is not None:
            return _Target(self._stems[name[:-1]], name)
        conversation = self._map.conversation(name)
        return _Target(conversation, name) if conversation in self._conversations else None

    def _channel_of_file(self, name: str, channel: str) -> _Target:
        conversation = self._files[name]
        sides = [side for side in conversation.sides if conversation.recording_of(side) == name]
        is_one_side = name != conversation.id and len({side.channel for side in sides}) == 1
        if not is_one_side:
            sides = [side for side in sides if self._is_same_channel(side.channel, channel)]
        if sides:
            return _Target.among(conversation.id, sides)
        return _Target(conversation.id, self._missing_side_id(conversation, channel))

    def _side_of_joined(self, conversation: Conversation, channel: str) -> _Target:
        """Find `sw02001 B` in data that has the recordings `sw02001-A` and `sw02001-B`."""
        index = channel_index(channel, self._ctm_channels)
        letter = channel if index is None else channel_name(index)
        sides = [
            side
            for side in conversation.sides
            if parse_side_name(side.recording) == (conversation.id, letter)
        ]
        if sides:
            return _Target.among(conversation.id, sides)
        if not all(parse_side_name(side.recording) for side in conversation.sides):
            raise InputError(
                f"{conversation.id} {channel}: this key of the CTM does not say which of the conversation's "
                "recordings it is; key the CTM by recording"
            )
        return _Target(conversation.id, self._missing_side_id(conversation, channel))

    def _missing_side_id(self, conversation: Conversation, channel: str) -> str:
        """Name a side that only the CTM has like the other sides, since a later batch may bring it."""
        example = conversation.sides[0].id
        index = channel_index(channel, self._ctm_channels)
        if example[:-1] in self._stems and example[-1].isupper() and index is not None:
            side_id = example[:-1] + channel_name(index)
            if side_id not in self._kaldi_recordings:
                return side_id
        return f"{conversation.id}-{channel}"

    def _is_same_channel(self, ours: str, theirs: str) -> bool:
        """Compare names if the data and the CTM use the same ones, and otherwise positions (A is 1 or 0)."""
        if self._channels <= self._ctm_channels or self._ctm_channels <= self._channels:
            return ours == theirs
        index = channel_index(ours, self._channels)
        return ours == theirs if index is None else index == channel_index(theirs, self._ctm_channels)


def _shared_recordings(conversation: Conversation) -> dict[str, tuple[str, list[Side]]]:
    """Return the sides named RECORDING-SPEAKER that share a channel, by each name that RECORDING may be."""
    recordings = {}
    for microphone in {(side.recording, side.channel) for side in conversation.sides}:
        sides = [side for side in conversation.sides if (side.recording, side.channel) == microphone]
        for dash in re.finditer("-", sides[0].id if len(sides) > 1 else ""):
            name = sides[0].id[: dash.start()]
            if len(name) >= len(conversation.id) and all(side.id.startswith(f"{name}-") for side in sides):
                recordings[name] = conversation.id, sides
    return recordings
