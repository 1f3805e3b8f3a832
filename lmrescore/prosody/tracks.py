"""Praat measures the pitch and the intensity of a whole side, one frame every 10 ms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.util.arrays import Floats, Ints, Seconds

STEP: Seconds = 0.01
"""The time from one frame to the next."""
WINDOW: Seconds = 0.04
"""Both analyses look at this many seconds, centred on the frame's time."""

SETTINGS = {
    "pitch": {"time_step": STEP, "pitch_floor": 75.0, "pitch_ceiling": 500.0},
    "intensity": {"time_step": STEP, "minimum_pitch": 160.0},
}
"""Praat's windows last 3 / pitch_floor and 6.4 / minimum_pitch, which must both equal WINDOW."""

DIGITAL_SILENCE = -200.0
"""A level under this many decibels is a run of equal samples, to which Praat gives about -300."""

LOWEST_RATE = 2000
"""Audio with fewer samples a second than this cannot hold speech."""


@dataclass(frozen=True, eq=False)
class Track:
    """A measurement that has one value every `STEP` seconds."""

    start: Seconds
    """The time on which frame 0 is centred."""
    reach: Seconds
    """How far a frame's analysis window extends past its centre."""
    values: Floats

    def ends(self, frames: Ints) -> Floats:
        """Return the time at which each frame's analysis window ends."""
        return self.start + self.reach + STEP * frames

    def last_ended(self, times: Floats) -> Ints:
        """Return the last frame whose window has ended by each time.

        The result is -1 for a time before the track, and the track's length for one after it.
        """
        frames = np.floor((times - self.start - self.reach) / STEP)
        return np.clip(np.nan_to_num(frames, nan=-1), -1, len(self.values)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Tracks:
    """The pitch and intensity of one side."""

    pitch: Track
    """The fundamental frequency in hertz. It is 0 in unvoiced frames."""
    intensity: Track
    """The intensity in decibels."""
    duration: Seconds


def analyse(samples: Floats, rate: int) -> Tracks:
    """Measure the tracks of one channel. A sound that is too short for Praat gets no frames."""
    import parselmouth

    duration = len(samples) / rate
    reach = WINDOW / 2 + 1 / rate  # Praat rounds a window's centre to a sample.
    if duration < WINDOW + STEP:
        nothing = Track(0.0, reach, np.empty(0, np.float32))
        return Tracks(nothing, nothing, duration)
    sound = parselmouth.Sound(samples, rate)
    pitch = sound.to_pitch_ac(**SETTINGS["pitch"])
    intensity = sound.to_intensity(**SETTINGS["intensity"])
    return Tracks(
        Track(pitch.x1, reach, pitch.selected_array["frequency"].astype(np.float32)),
        Track(intensity.x1, reach, intensity.values[0].astype(np.float32)),
        duration,
    )
