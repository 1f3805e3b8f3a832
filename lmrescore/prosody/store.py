"""Tracks on disk, named by the audio's content and the settings, so that each side is analysed once."""

from __future__ import annotations

import hashlib
import json
import logging
import os
from pathlib import Path

import numpy as np

from lmrescore.corpus.audio.samples import EncodedAudio
from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError, NewerFormat, damaged_as
from lmrescore.io.archive import read_archive, require_shape, write_archive
from lmrescore.io.json_text import require_form
from lmrescore.prosody.tracks import LOWEST_RATE, SETTINGS, Track, Tracks, analyse

log = logging.getLogger(__name__)

KIND, VERSION = "tracks", 1


class TrackStore:
    """The folder `tracks` in $LMRESCORE_CACHE, or else in ~/.cache/lmrescore."""

    def __init__(self) -> None:
        self.folder = Path(os.environ.get("LMRESCORE_CACHE") or Path.home() / ".cache/lmrescore", "tracks")

    def tracks(self, audio: Audio) -> Tracks:
        """The side's tracks, analysed and stored now unless they are here already."""
        return self._fetch(audio)[0]

    def add(self, audio: Audio) -> bool:
        """See that the side's tracks are here. Returns whether they had to be made."""
        return self._fetch(audio)[1]

    def _fetch(self, audio: Audio) -> tuple[Tracks, bool]:
        encoded = EncodedAudio.of(audio)
        described = json.dumps([VERSION, SETTINGS, encoded.fingerprint()], sort_keys=True)
        key = hashlib.sha256(described.encode()).hexdigest()[:32]
        path = self.folder / key[:2] / f"{key}.zip"
        if path.exists():
            try:
                return _read(path), False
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
        return tracks, True


def _read(path: Path) -> Tracks:
    header, arrays = read_archive(path, KIND, VERSION)

    def track(name: str) -> Track:
        require_shape(arrays, name, None)
        start, reach = float(header[name]["start"]), float(header[name]["reach"])
        if not (0 <= start < 1 and 0 < reach < 1 and np.abs(arrays[name]).max(initial=0) < 10_000):
            raise ValueError("no analysis gives this")
        return Track(start, reach, arrays[name].astype(np.float32, copy=False))

    with damaged_as(f"{path}: damaged; delete it"):
        require_form(header, {"duration": float})
        return Tracks(track("pitch"), track("intensity"), float(header["duration"]))


def _write(path: Path, tracks: Tracks) -> None:
    named = {"pitch": tracks.pitch, "intensity": tracks.intensity}
    header = {name: {"start": t.start, "reach": t.reach, **SETTINGS[name]} for name, t in named.items()}
    arrays = {name: track.values for name, track in named.items()}
    try:
        write_archive(path, KIND, VERSION, {"duration": tracks.duration, **header}, arrays)
    except OSError as error:
        raise InputError(
            f"{path.parent}: {error.strerror}; keep the tracks in another folder, by setting LMRESCORE_CACHE"
        ) from None
