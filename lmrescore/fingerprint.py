"""A short name for some inputs and settings, which changes if any of them does."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from lmrescore.corpus.conversation import Conversation


def fingerprint(parts: Iterable[object]) -> str:
    """Of arrays and bytes by their contents, of all else by its `repr`, and of this release."""
    digest = hashlib.sha256(_release().encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            data = f"{part.dtype}{part.shape}".encode() + part.tobytes()
        else:
            data = part if isinstance(part, bytes) else repr(part).encode()
        digest.update(len(data).to_bytes(8, "little"))
        digest.update(data)
    return digest.hexdigest()[:24]


def contents(conversations: Iterable[Conversation]) -> Iterator[object]:
    """All that they hold, as parts of a fingerprint. An audio file counts by its size and date."""
    for conversation in conversations:
        for side in conversation.sides:
            yield conversation.id, side.id, side.channel, side.audio
            if side.audio is not None and not side.audio.is_command and Path(side.audio.source).is_file():
                status = Path(side.audio.source).stat()
                yield status.st_size, status.st_mtime_ns
            for segment in side.segments:
                tiers = segment.words, segment.sounds, *segment.labels.values()
                yield segment.id, segment.start, segment.end, segment.reference, *segment.labels
                yield [tier.text for tier in tiers]
                yield b"".join(tier.start.tobytes() + tier.end.tobytes() for tier in tiers)


@cache
def _release() -> str:
    try:
        return metadata.version("lmrescore")
    except metadata.PackageNotFoundError:
        return ""
