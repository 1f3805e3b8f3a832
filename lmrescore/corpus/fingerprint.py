"""The parts of a corpus that go into a job's fingerprint (see `lmrescore.io.fingerprint`)."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable, Iterator

from lmrescore.corpus.audio.lhotse_recordings import nested_sources
from lmrescore.corpus.conversation import Audio, Conversation
from lmrescore.io.fingerprint import files_fingerprint


def contents(conversations: Iterable[Conversation]) -> Iterator[object]:
    """Yield everything that the conversations hold, for hashing. Audio is represented by its files."""
    for conversation in conversations:
        if files := list(audio_files(conversation)):
            yield files_fingerprint(files)
        for side in conversation.sides:
            yield conversation.id, side.id, side.channel, side.audio, side.speaker, side.recording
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
    if audio.parts:
        sources = (source for part in audio.parts for source in nested_sources(part.recording))
        texts = [source["source"] for source in sources if isinstance(source.get("source"), str)]
        return list(dict.fromkeys(path for text in texts for path in (text, *_words_of_command(text))))
    return _words_of_command(audio.source) if audio.is_command else [audio.source]


def _words_of_command(command: str) -> list[str]:
    try:
        return shlex.split(command)
    except ValueError:
        return []
