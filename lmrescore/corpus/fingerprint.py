"""The parts of a corpus that go into a job's fingerprint (see `lmrescore.io.fingerprint`)."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable, Iterator

from lmrescore.corpus.conversation import Audio, Conversation
from lmrescore.io.fingerprint import files_fingerprint


def contents(conversations: Iterable[Conversation]) -> Iterator[object]:
    """Yield everything that the conversations hold, for hashing. Audio is represented by its files."""
    for conversation in conversations:
        if files := list(audio_files(conversation)):
            yield files_fingerprint(files)
        for side in conversation.sides:
            yield conversation.id, side.id, side.channel, side.audio
            for segment in side.segments:
                tiers = segment.words, segment.sounds, *segment.labels.values()
                yield segment.id, segment.start, segment.end, segment.reference, *segment.labels
                yield [tier.text for tier in tiers]
                yield b"".join(tier.start.tobytes() + tier.end.tobytes() for tier in tiers)


def audio_files(conversation: Conversation) -> Iterator[str]:
    """Yield the files that the conversation's audio comes from, including those that a command names."""
    for side in conversation.sides:
        if side.audio is not None:
            yield from filter(os.path.isfile, _possible_paths(side.audio))


def _possible_paths(audio: Audio) -> list[str]:
    if not audio.is_command:
        return [audio.source]
    try:
        return shlex.split(audio.source)
    except ValueError:
        return []
