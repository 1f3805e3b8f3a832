"""The placing of a CTM's words in conversations."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.corpus.formats.words.ctm import CtmToken, CtmTokens, read_tokens
from lmrescore.corpus.words import channel_index, channel_name
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike

log = logging.getLogger(__name__)


def read_context(
    path: PathLike, conversations: Iterable[Conversation], tokens: CtmTokens | None = None
) -> dict[str, dict[str, Timeline]]:
    """The CTM's words on each conversation's clock, by conversation id and side id.

    Rows may be keyed by recording and channel, by Kaldi's recording id, or by utterance id with times
    within the segment. A side with no rows is left out, and a side that only the CTM has is added.
    `tokens` are the file's, if it has been read already.
    """
    return {
        conversation: {side: Timeline.merged(parts.values()) for side, parts in sides.items()}
        for conversation, sides in place_tokens(
            tokens or read_tokens(path), path, list(conversations)
        ).items()
    }


def place_tokens(
    tokens: CtmTokens, path: PathLike, conversations: Sequence[Conversation]
) -> dict[str, dict[str, dict[str | None, Timeline]]]:
    """A CTM's tokens by conversation, side and segment. The segment is None on a side that has none."""
    places = _Places(conversations, {channel for _, channel in tokens})
    placed: dict[str, dict[str, dict[str | None, list[CtmToken]]]] = {c.id: {} for c in conversations}
    unknown = []
    for (name, channel), rows in tokens.items():
        if found := places.find(name, channel):
            for side, segment, row in found.share_out(rows):
                placed[found.conversation].setdefault(side, {}).setdefault(segment, []).append(row)
        else:
            unknown.append(name)
    if unknown and len(unknown) == len(tokens):
        raise InputError(
            f"{path}: {unknown[0]} is no recording or utterance of the data, and nor is any other name here; "
            "give the CTM of the same recordings"
        )
    if unknown and places.by_utterance:
        log.warning(
            "%s: left out %d utterances that the data has no times for, such as %s; "
            "to use them, key the CTM by recording (utils/convert_ctm.pl)",
            *(path, len(unknown), unknown[0]),
        )
    return {
        conversation: {
            side: {segment: Timeline.from_rows(rows) for segment, rows in parts.items()}
            for side, parts in sides.items()
        }
        for conversation, sides in placed.items()
    }


class _Place(NamedTuple):
    """The segments that the rows of one key may belong to, each with its side's id."""

    conversation: str
    side: str
    segments: list[tuple[str, Segment]]
    offset: float = 0.0

    def share_out(self, rows: list[CtmToken]) -> Iterable[tuple[str, str | None, CtmToken]]:
        """Each row goes to the segment that it sticks out of least."""
        starts = np.array([segment.start for _, segment in self.segments])
        ends = np.array([segment.end for _, segment in self.segments])
        for word, start, end, confidence in rows:
            row = CtmToken(word, start + self.offset, end + self.offset, confidence)
            if self.segments:
                nearest = np.maximum(starts - row[1], row[2] - ends).argmin() if len(starts) > 1 else 0
                yield self.segments[nearest][0], self.segments[nearest][1].id, row
            else:
                yield self.side, None, row


class _Places:
    """What the first two fields of a CTM's row can name."""

    def __init__(self, conversations: Sequence[Conversation], ctm_channels: set[str]) -> None:
        self.conversations = {c.id: c for c in conversations}
        sides = [(c.id, side) for c in conversations for side in c.sides]
        self.segments = {s.id: (id, side, s) for id, side in sides for s in side.segments}
        self.recordings = {side.id: (id, [side]) for id, side in sides}
        for conversation in conversations:
            self.recordings.update(_shared_recordings(conversation))
        # Kaldi's recording ids, such as sw02001-A, are the conversation's and then the channel's.
        self.stems = {side.id[:-1]: id for id, side in sides if side.id[:-1].rstrip("-_.") == id}
        self.ctm_channels = ctm_channels
        self.channels = {side.channel for _, side in sides}
        self.by_utterance = False

    def find(self, name: str, channel: str) -> _Place | None:
        if name in self.conversations:
            sides = [side for side in self.conversations[name].sides if self._same(side.channel, channel)]
            return self._among(name, sides) if sides else _Place(name, self._missing_side(name, channel), [])
        if name in self.recordings:
            return self._among(*self.recordings[name])
        if name in self.segments:
            self.by_utterance = True
            conversation, side, segment = self.segments[name]
            return _Place(conversation, side.id, [(side.id, segment)], segment.start)
        if name[:-1] in self.stems and channel_index(name[-1], ()) is not None:
            return _Place(self.stems[name[:-1]], name, [])
        return None

    def _missing_side(self, conversation: str, channel: str) -> str:
        """The id that the side would have if it were named like the others, as it may be in a later batch."""
        known = self.conversations[conversation].sides
        index = channel_index(channel, self.ctm_channels)
        if known and known[0].id[:-1] in self.stems and known[0].id[-1].isupper() and index is not None:
            id = known[0].id[:-1] + channel_name(index)
            if id not in self.recordings:
                return id
        return f"{conversation}-{channel}"

    def _same(self, ours: str, theirs: str) -> bool:
        if self.channels <= self.ctm_channels or self.ctm_channels <= self.channels:
            return ours == theirs
        index = channel_index(ours, self.channels)
        return ours == theirs if index is None else index == channel_index(theirs, self.ctm_channels)

    @staticmethod
    def _among(conversation: str, sides: list[Side]) -> _Place:
        return _Place(conversation, sides[0].id, [(side.id, s) for side in sides for s in side.segments])


def _shared_recordings(conversation: Conversation) -> dict[str, tuple[str, list[Side]]]:
    """The sides named RECORDING-SPEAKER that share a channel, by each name that RECORDING may be."""
    names = {}
    for channel in {side.channel for side in conversation.sides}:
        sides = [side for side in conversation.sides if side.channel == channel]
        for dash in re.finditer("-", sides[0].id if len(sides) > 1 else ""):
            name = sides[0].id[: dash.start()]
            if len(name) >= len(conversation.id) and all(side.id.startswith(f"{name}-") for side in sides):
                names[name] = conversation.id, sides
    return names
