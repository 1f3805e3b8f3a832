"""Tracks are cached on disk under a hash of the audio and the settings, so each side is analysed once.

Hashing the audio costs more than reading its tracks. So a stamp, which is named by the audio file's size
and times, remembers the hash, and the audio is hashed again only when those change.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.audio.samples import EncodedAudio
from lmrescore.corpus.conversation import Audio
from lmrescore.errors import MALFORMED, InputError, NewerFormat, damaged_as
from lmrescore.io.archive import read_archive, require_shape, write_archive
from lmrescore.io.files import write_text
from lmrescore.io.fingerprint import digest, files_fingerprint
from lmrescore.io.json_text import require_form
from lmrescore.prosody.tracks import LOWEST_RATE, SETTINGS, Track, Tracks, analyse
from lmrescore.util.arrays import Seconds

log = logging.getLogger(__name__)

KIND = "tracks"
VERSION = 1

_STAMP_FORMAT = "lmrescore track stamp"
_STAMP_VERSION = 1
_SETTLING_TIME: Seconds = 2.0
"""The coarsest tick of a common file system's clock."""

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
        stamp = self._stamp_file(audio)
        if stamp is not None and (key := _read_stamp(stamp)):
            with suppress(InputError, OSError):  # Missing or damaged tracks are dealt with below.
                return _Fetched(_read(self._path(key)), is_new=False)
        encoded = EncodedAudio.of(audio)
        described = json.dumps([VERSION, SETTINGS, encoded.fingerprint()], sort_keys=True)
        key = hashlib.sha256(described.encode()).hexdigest()[:_KEY_DIGITS]
        fetched = self._fetch_by_contents(encoded, self._path(key))
        if stamp is not None:
            with suppress(OSError, InputError):  # A store that cannot be written to still works, more slowly.
                write_text(
                    stamp, json.dumps({"format": _STAMP_FORMAT, "version": _STAMP_VERSION, "key": key})
                )
        return fetched

    def _path(self, key: str) -> Path:
        return self.folder / key[:2] / f"{key}.zip"

    def _stamp_file(self, audio: Audio) -> Path | None:
        """Return the file that names the tracks of the audio as it is now, without reading the audio.

        A command has none. Nor has a file that has only just changed, since it could change again within
        the same tick of the file system's clock.
        """
        if audio.is_command or not os.path.isfile(audio.source):
            return None
        if time.time() - os.stat(audio.source).st_ctime < _SETTLING_TIME:
            return None
        state = files_fingerprint([os.path.abspath(audio.source)])
        name = digest([_STAMP_VERSION, VERSION, SETTINGS, state, audio.channel])
        return self.folder.with_name("track-stamps") / name[:2] / f"{name}.json"

    def _fetch_by_contents(self, encoded: EncodedAudio, path: Path) -> _Fetched:
        audio = encoded.audio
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


def _read_stamp(path: Path) -> str | None:
    """Return the key in a stamp, or None if the stamp is missing or damaged."""
    with suppress(OSError, *MALFORMED):
        key = json.loads(path.read_bytes())["key"]
        if re.fullmatch(f"[0-9a-f]{{{_KEY_DIGITS}}}", key):
            return key
    return None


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
