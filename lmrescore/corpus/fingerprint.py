"""A short name for some inputs and settings, which changes if any of them does."""

from __future__ import annotations

import hashlib
import os
import shlex
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from lmrescore.corpus.conversation import Conversation
from lmrescore.io.files import PathLike
from lmrescore.util.extras import installed_version


def fingerprint(parts: Iterable[object]) -> str:
    """Of arrays and bytes by their contents, of all else by its `repr`, and of this release."""
    return digest(parts, _release())


def files_fingerprint(paths: Iterable[PathLike]) -> str:
    """Of files, and of all that is in folders. None is read, and none can be written to without a change."""
    return digest(stamp for path in paths for stamp in _stamps(os.fspath(path)))


def digest(parts: Iterable[object], release: str = "") -> str:
    """A `fingerprint` that may do without the release, which takes 50 ms to look up."""
    hashed = hashlib.sha256(release.encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            data = f"{part.dtype}{part.shape}".encode() + part.tobytes()
        else:
            data = part if isinstance(part, bytes) else repr(part).encode()
        hashed.update(len(data).to_bytes(8, "little"))
        hashed.update(data)
    return hashed.hexdigest()[:24]


def contents(conversations: Iterable[Conversation]) -> Iterator[object]:
    """All that they hold, as parts of a fingerprint. Audio counts by its files."""
    for conversation in conversations:
        if audio := list(audio_files(conversation)):
            yield files_fingerprint(audio)
        for side in conversation.sides:
            yield conversation.id, side.id, side.channel, side.audio
            for segment in side.segments:
                tiers = segment.words, segment.sounds, *segment.labels.values()
                yield segment.id, segment.start, segment.end, segment.reference, *segment.labels
                yield [tier.text for tier in tiers]
                yield b"".join(tier.start.tobytes() + tier.end.tobytes() for tier in tiers)


def audio_files(conversation: Conversation) -> Iterator[str]:
    """Of a command, those that it names."""
    for audio in (side.audio for side in conversation.sides if side.audio):
        with suppress(ValueError):
            yield from filter(
                os.path.isfile, shlex.split(audio.source) if audio.is_command else [audio.source]
            )


def _stamps(path: str) -> Iterator[object]:
    """A copy may be given any size and date, but not the time of its last change. No two pipes are alike."""
    try:
        status = os.stat(path)
        names = sorted(os.listdir(path)) if stat.S_ISDIR(status.st_mode) else None
    except (OSError, ValueError):
        yield path
        return
    if names is not None:
        for name in names:
            if name != "__pycache__" and not name.startswith("."):
                yield from _stamps(os.path.join(path, name))
    elif stat.S_ISREG(status.st_mode):
        yield path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    else:
        yield uuid.uuid4()


@cache
def _release() -> str:
    return installed_version("lmrescore")
