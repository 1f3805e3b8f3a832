"""The prosody just before each word's onset is looked up here.

The features are those of section 6 of Ward and Vega, and their time since a low-pitch region.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.prosody import frames
from lmrescore.prosody.normalisers import Normalisers
from lmrescore.prosody.tracks import Track, Tracks
from lmrescore.util.arrays import Bools, Floats, Ints

NARROW = 0.3
WIDE = 0.5
"""A pitch range is narrow below `NARROW` times the side's widest, and wide above `WIDE` times it."""

_AUDIBLE = 0.5
"""A volume from here up is nearer to the side's speech than to its silence."""


class Windows:
    """Gives one side's prosodic features at any onsets.

    Onsets are seconds from the start of the recording, and each result is a float64 array of their shape.
    A feature sees only the normalisers, and the frames whose analysis window has ended by the onset.
    Where there is no signal or no pitch, a value is NaN and a class is 0.
    """

    def __init__(self, tracks: Tracks, normalisers: Normalisers | None = None) -> None:
        self.tracks = tracks
        self.normalisers = normalisers or Normalisers.of(tracks)

    def rate(self, onsets: ArrayLike) -> Floats:
        """Return how far the energy moved in the last 325 ms, where 1 is from silence to speech."""
        return _at_onsets(onsets, self.tracks.intensity, self._energy_change)

    def volume(self, onsets: ArrayLike) -> Floats:
        """Return the level of the last 50 ms: 0 at the side's silence or under it, and 1 at its speech."""
        above = _at_onsets(onsets, self.tracks.intensity, self._level) - self.normalisers.silence
        return np.maximum(above, 0) / self._contrast

    def pitch_height(self, onsets: ArrayLike) -> Floats:
        """Return the median pitch of the last 150 ms, in semitones above the side's median."""
        pitch = _at_onsets(onsets, self.tracks.pitch, self._median_pitch)
        return frames.semitones(pitch / self.normalisers.pitch_50)

    def pitch_range(self, onsets: ArrayLike) -> Floats:
        """Return the pitch range of the last 225 ms, as a fraction of the side's widest."""
        return _at_onsets(onsets, self.tracks.pitch, self._pitch_span) / self.normalisers.widest_range

    def rate_class(self, onsets: ArrayLike) -> Floats:
        """Return 0 for no change in energy, 1 for slow speech, 2 for middling and 3 for fast."""
        rate = self.rate(onsets)
        return _classify(*(rate > edge for edge in self.normalisers.rate_edges))

    def volume_class(self, onsets: ArrayLike) -> Floats:
        """Return 0 for silent, 1 for quiet, 2 for moderate and 3 for loud."""
        volume = self.volume(onsets)
        deviation = self.normalisers.speech_deviation / self._contrast
        audible = volume >= _AUDIBLE
        return _classify(audible, audible & (volume >= 1 - deviation), volume > 1 + deviation)

    def pitch_height_class(self, onsets: ArrayLike) -> Floats:
        """Return 0 for no pitch, 1 for low, 2 for medium and 3 for high."""
        pitch = _at_onsets(onsets, self.tracks.pitch, self._median_pitch)
        return _classify(pitch > 0, pitch >= self.normalisers.pitch_30, pitch > self.normalisers.pitch_70)

    def pitch_range_class(self, onsets: ArrayLike) -> Floats:
        """Return 0 for no pitch, 1 for a narrow range, 2 for a moderate one and 3 for a wide one."""
        fraction = self.pitch_range(onsets)
        return _classify(fraction >= 0, fraction >= NARROW, fraction > WIDE)

    def since_low_pitch(self, onsets: ArrayLike) -> Floats:
        """Return the seconds since the side was last known to be in a low-pitch region, or NaN if never.

        A region is known from the moment that it has lasted 110 ms, and a frame from when its window ends.
        """
        times = np.asarray(onsets, dtype=np.float64)
        num_earlier = np.searchsorted(self._low_frames, self.tracks.pitch.last_ended(times), side="right")
        known_at = np.append(np.nan, self.tracks.pitch.ends(self._low_frames))
        return np.maximum(times - known_at[num_earlier], 0)

    @property
    def _contrast(self) -> float:
        """The decibels from the side's silence to its speech."""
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


def _at_onsets(onsets: ArrayLike, track: Track, per_frame: Floats) -> Floats:
    """Return the value of the last frame that has ended by each onset, or NaN outside the track."""
    last = track.last_ended(np.asarray(onsets, dtype=np.float64))
    inside = (last >= 0) & (last < len(per_frame))
    values = np.full(last.shape, np.nan)
    values[inside] = per_frame[last[inside]]
    return values


def _classify(*passed: Bools) -> Floats:
    """Return each value's class, which is the number of rising thresholds that it passed. NaN passes none."""
    return np.sum(passed, axis=0, dtype=np.float64)
