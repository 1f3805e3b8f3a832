"""Tracks are cached on disk under a hash of the audio and the settings, so each side is analysed once."""

from __future__ import annotations

import hashlib
import json
import logging
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.audio.samples import EncodedAudio
from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError, NewerFormat, damaged_as
from lmrescore.io.archive import read_archive, require_shape, write_archive
from lmrescore.io.json_text import require_form
from lmrescore.prosody.tracks import LOWEST_RATE, SETTINGS, Track, Tracks, analyse

log = logging.getLogger(__name__)

KIND = "tracks"
VERSION = 1

_KEY_DIGITS = 32
_LARGEST_VALUE = 10_000
"""No pitch in hertz and no intensity in decibels is this large."""


class _Fetched(NamedTuple):
    tracks: Tracks
    is_new: bool


class TrackStore:
    """The cache of tracks. It is the folder `tracks` in $LMRESCORE_CACHE, or else in ~/.cache/lmrescore."""

    def __init__(self) -> None:
        self.folder = Path(os.environ.get("LMRESCORE_CACHE") or Path.home() / ".cache/lmrescore", "tracks")

    def tracks(self, audio: Audio) -> Tracks:
        """Return the side's tracks, analysing and storing them first if they are not in the cache."""
        return self._fetch(audio).tracks

    def add(self, audio: Audio) -> bool:
        """Make sure that the side's tracks are in the cache, and tell whether they had to be made."""
        return self._fetch(audio).is_new

    def _fetch(self, audio: Audio) -> _Fetched:
        encoded = EncodedAudio.of(audio)
        described = json.dumps([VERSION, SETTINGS, encoded.fingerprint()], sort_keys=True)
        key = hashlib.sha256(described.encode()).hexdigest()[:_KEY_DIGITS]
        path = self.folder / key[:2] / f"{key}.zip"
        if path.exists():
            try:
                return _Fetched(_read(path), is_new=False)
            except NewerFormat:
                raise
            except InputError:
                log.warning("%s: damaged, so %s is analysed again", path, audio.source)
        samples, rate = encoded.decode()
        if rate < LOWEST_RATE:
            raise InputError(
                f"{audio.source}: {rate} samples a second is too few for speech; check its header"
            )
        tracks = analyse(samples, rate)
        _write(path, tracks)
        return _Fetched(tracks, is_new=True)


def _read(path: Path) -> Tracks:
    header, arrays = read_archive(path, KIND, VERSION)

    def track(name: str) -> Track:
        require_shape(arrays, name, None)
        start = float(header[name]["start"])
        reach = float(header[name]["reach"])
        if not (0 <= start < 1 and 0 < reach < 1 and np.abs(arrays[name]).max(initial=0) < _LARGEST_VALUE):
            raise ValueError("no analysis gives this")
        return Track(start, reach, arrays[name].astype(np.float32, copy=False))

    with damaged_as(f"{path}: damaged; delete it"):
        require_form(header, {"duration": float})
        return Tracks(track("pitch"), track("intensity"), float(header["duration"]))


def _write(path: Path, tracks: Tracks) -> None:
    named = {"pitch": tracks.pitch, "intensity": tracks.intensity}
    header = {
        name: {"start": track.start, "reach": track.reach, **SETTINGS[name]} for name, track in named.items()
    }
    arrays = {name: track.values for name, track in named.items()}
    try:
        write_archive(path, KIND, VERSION, {"duration": tracks.duration, **header}, arrays)
    except OSError as error:
        raise InputError(
            f"{path.parent}: {error.strerror}; keep the tracks in another folder, by setting LMRESCORE_CACHE"
        ) from None
