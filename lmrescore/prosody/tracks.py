"""Pitch and intensity of a whole side, by Praat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.util.arrays import Floats, Ints, Seconds

STEP = 0.01
WINDOW = 0.04
"""Both analyses look at this many seconds, centred on the frame's time."""

SETTINGS = {
    "pitch": {"time_step": STEP, "pitch_floor": 75.0, "pitch_ceiling": 500.0},
    "intensity": {"time_step": STEP, "minimum_pitch": 160.0},
}
"""Praat's windows last 3 / pitch_floor and 6.4 / minimum_pitch, which must both equal WINDOW."""

DIGITAL_SILENCE = -200.0
"""Decibels. Praat gives -300, or a rounding error's level, for a run of equal samples."""

LOWEST_RATE = 2000


@dataclass(frozen=True, eq=False)
class Track:
    """A value every STEP seconds. Frame 0 is centred on `start`; a frame hears `reach` past its centre."""

    start: Seconds
    reach: Seconds
    values: Floats

    def ends(self, frames: Ints) -> Floats:
        """When each frame's analysis window ends."""
        return self.start + self.reach + STEP * frames

    def last_ended(self, times: Floats) -> Ints:
        """The last frame whose window has ended by each time: -1 before the track, its length after it."""
        frames = np.floor((times - self.start - self.reach) / STEP)
        return np.clip(np.nan_to_num(frames, nan=-1), -1, len(self.values)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Tracks:
    pitch: Track
    """In hertz, and 0 where there is no voice."""
    intensity: Track
    """In decibels."""
    duration: Seconds


def analyse(samples: Floats, rate: int) -> Tracks:
    """The tracks of one channel. A sound too short for Praat has no frames."""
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
