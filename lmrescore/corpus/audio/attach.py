"""Finding each side's audio: by file names and, if the transcript names no channels, by energy."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from lmrescore.corpus.audio.recordings import read_header
from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import Audio, Conversation, Side
from lmrescore.corpus.words import channel_index
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike

log = logging.getLogger(__name__)

ENDINGS = (".wav", ".flac", ".sph", ".ogg", ".opus", ".mp3")
"""If one recording comes in several formats, the earliest of these is taken."""

_LEAST_ENERGY = 1e-12


def attach_audio(
    conversations: Sequence[Conversation], location: PathLike, unplaced: Collection[str] = ()
) -> list[Conversation]:
    """Give each side a file named after it, or else its channel of a file named after its recording.

    In the recordings listed as `unplaced`, the transcript does not say who is on which channel.
    """
    files = AudioFiles(location, conversations[0].id if len(conversations) == 1 else None)
    channel_names = {side.channel for conversation in conversations for side in conversation.sides}
    attached = []
    for conversation in conversations:
        audio = {}
        for recording in dict.fromkeys(map(conversation.recording_of, conversation.sides)):
            sides = [side for side in conversation.sides if conversation.recording_of(side) == recording]
            for side in sides:
                if path := files.find(side.id, recording + side.channel):
                    audio[side.id] = Audio(path)
            lacking = [side for side in sides if side.id not in audio]
            if lacking and (whole := files.find(recording)):
                if recording in unplaced:
                    channels = _loudest_channels(whole, lacking)
                else:
                    channels = [_named_channel(whole, side, channel_names) for side in lacking]
                audio.update({side.id: Audio(whole, channel) for side, channel in zip(lacking, channels)})
        with_audio = tuple(replace(side, audio=audio.get(side.id)) for side in conversation.sides)
        attached.append(replace(conversation, sides=with_audio))
    _report_missing(attached, location)
    return attached


def _report_missing(conversations: Sequence[Conversation], location: PathLike) -> None:
    """Warn of sides without audio, or refuse if no side has any."""
    missing = [call.id for call in conversations if any(side.audio is None for side in call.sides)]
    if missing and not any(side.audio for call in conversations for side in call.sides):
        raise InputError(f"{location}: no audio is named after a transcript; name it like {missing[0]}.wav")
    if missing:
        log.warning(
            "%s: no audio for %d of %d recordings, such as %s",
            location,
            len(missing),
            len(conversations),
            missing[0],
        )


class AudioFiles:
    """An index of the audio files at any depth in a folder.

    If `location` is a single file and there is an `only_recording`, the file is taken whatever its name.
    """

    def __init__(self, location: PathLike, only_recording: str | None = None) -> None:
        if not os.path.exists(location):
            raise InputError(f"{location}: no such file or folder; give the folder that holds the audio")
        self._paths: dict[str, list[Path]] = {}
        if os.path.isfile(location):
            name = only_recording or Path(location).stem
            self._paths[_name_key(name)] = [Path(location)]
        visited = {os.path.realpath(location)}
        for folder, inner, names in os.walk(location, followlinks=True):
            real = {os.path.realpath(Path(folder, name)): name for name in inner}
            inner[:] = [name for path, name in real.items() if path not in visited]  # Links may form loops.
            visited.update(real)
            for path in (Path(folder, name) for name in sorted(names)):
                if path.suffix.lower() in ENDINGS:
                    self._paths.setdefault(_name_key(path.stem), []).append(path)

    def find(self, *names: str) -> str | None:
        """Return the absolute path of the audio for the first of these names that has any."""
        paths = next((self._paths[_name_key(name)] for name in names if _name_key(name) in self._paths), None)
        if paths is None:
            return None
        best, *rest = sorted(paths, key=_preference)
        if rest and rest[0].suffix == best.suffix and not best.samefile(rest[0]):
            raise InputError(f"{best}: {rest[0]} has the same name; give a folder with only one of them")
        return os.path.abspath(best)


def _preference(path: Path) -> int:
    ending = path.suffix.lower()
    return ENDINGS.index(ending) if ending in ENDINGS else len(ENDINGS)


def _name_key(name: str) -> str:
    """Return a key that is the same for `call 1_A` and `call-1a`, and for `sw02347` and `sw2347`."""
    name = re.sub(r"^sw0(?=\d{4})", "sw", re.sub(r"[\s_.-]+", "-", name.lower()))
    return re.sub(r"-(?=[a-z]$)", "", name)


def _named_channel(path: str, side: Side, names: Collection[str]) -> int:
    index = channel_index(side.channel, names)
    if index is None:
        raise InputError(f"{path}: has no channel named {side.channel!r}; name channels A and B, or 1 and 2")
    return index


def _loudest_channels(path: str, sides: Sequence[Side]) -> list[int]:
    """Return, for each side, the channel with the greatest share of its energy within that side's words."""
    count = read_header(path).channels
    if count == 1:
        return [0] * len(sides)
    shares = np.zeros((len(sides), count))
    for channel in range(count):
        samples, rate = read_audio(Audio(path, channel))
        total = max(float(samples @ samples), _LEAST_ENERGY)
        for row, side in enumerate(sides):
            spoken = (samples[round(start * rate) : round(end * rate)] for _, start, end in side.words)
            shares[row, channel] = sum(float(word @ word) for word in spoken) / total
    return shares.argmax(axis=1).tolist()
