"""The prosody just before each word's onset: section 6 of Ward and Vega, and their low-pitch regions."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.prosody import frames
from lmrescore.prosody.normalisers import Normalisers
from lmrescore.prosody.tracks import Track, Tracks
from lmrescore.util.arrays import Bools, Floats, Ints

NARROW, WIDE = 0.3, 0.5


class Windows:
    """One side's features at any onsets, in recording seconds, as float64 arrays of the same shape.

    A feature sees only the normalisers, and the frames whose analysis window has ended by the onset.
    Where there is no signal or no pitch, a value is NaN and a class is 0.
    """

    def __init__(self, tracks: Tracks, normalisers: Normalisers | None = None) -> None:
        self.tracks = tracks
        self.normalisers = normalisers or Normalisers.of(tracks)

    def rate(self, onsets: ArrayLike) -> Floats:
        """How far the energy moved in the last 325 ms, where 1 is from silence to speech."""
        return _at(onsets, self.tracks.intensity, self._energy_change)

    def volume(self, onsets: ArrayLike) -> Floats:
        """The level of the last 50 ms: 0 at the side's silence or under it, 1 at its mean speech."""
        above = _at(onsets, self.tracks.intensity, self._level) - self.normalisers.silence
        return np.maximum(above, 0) / self._contrast

    def pitch_height(self, onsets: ArrayLike) -> Floats:
        """The median pitch of the last 150 ms, in semitones above the side's median."""
        return frames.semitones(
            _at(onsets, self.tracks.pitch, self._median_pitch) / self.normalisers.pitch_50
        )

    def pitch_range(self, onsets: ArrayLike) -> Floats:
        """The pitch range of the last 225 ms, as a share of the side's widest."""
        return _at(onsets, self.tracks.pitch, self._pitch_span) / self.normalisers.widest_range

    def rate_class(self, onsets: ArrayLike) -> Floats:
        rate = self.rate(onsets)
        return _count(*(rate > edge for edge in self.normalisers.rate_edges))

    def volume_class(self, onsets: ArrayLike) -> Floats:
        volume = self.volume(onsets)
        deviation = self.normalisers.speech_deviation / self._contrast
        audible = volume >= 0.5
        return _count(audible, audible & (volume >= 1 - deviation), volume > 1 + deviation)

    def pitch_height_class(self, onsets: ArrayLike) -> Floats:
        pitch = _at(onsets, self.tracks.pitch, self._median_pitch)
        return _count(pitch > 0, pitch >= self.normalisers.pitch_30, pitch > self.normalisers.pitch_70)

    def pitch_range_class(self, onsets: ArrayLike) -> Floats:
        share = self.pitch_range(onsets)
        return _count(share >= 0, share >= NARROW, share > WIDE)

    def since_low_pitch(self, onsets: ArrayLike) -> Floats:
        """Seconds since the side was last known to be in a low-pitch region; NaN before the first.

        A region is known from the moment that it has lasted 110 ms, and a frame from when its window ends.
        """
        times = np.asarray(onsets, dtype=np.float64)
        earlier = np.searchsorted(self._low_frames, self.tracks.pitch.last_ended(times), side="right")
        known = np.append(np.nan, self.tracks.pitch.ends(self._low_frames))
        return np.maximum(times - known[earlier], 0)

    @property
    def _contrast(self) -> float:
        return self.normalisers.speech - self.normalisers.silence

    @cached_property
    def _energy_change(self) -> Floats:
        usual = self.normalisers
        return frames.energy_change(self.tracks.intensity.values, usual.silence, usual.speech)

    @cached_property
    def _level(self) -> Floats:
        return frames.level(self.tracks.intensity.values)

    @cached_property
    def _median_pitch(self) -> Floats:
        return frames.median_pitch(self.tracks.pitch.values)

    @cached_property
    def _pitch_span(self) -> Floats:
        return frames.pitch_span(self.tracks.pitch.values)

    @cached_property
    def _low_frames(self) -> Ints:
        return np.flatnonzero(frames.in_low_region(self.tracks.pitch.values, self.normalisers.pitch_26))


def _at(onsets: ArrayLike, track: Track, per_frame: Floats) -> Floats:
    """The value at the last frame that has ended by each onset; NaN outside the track."""
    last = track.last_ended(np.asarray(onsets, dtype=np.float64))
    inside = (last >= 0) & (last < len(per_frame))
    values = np.full(last.shape, np.nan)
    values[inside] = per_frame[last[inside]]
    return values


def _count(*passed: Bools) -> Floats:
    """How many of its class's rising thresholds each value has passed. NaN passes none."""
    return np.sum(passed, axis=0, dtype=np.float64)
