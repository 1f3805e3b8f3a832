"""The paper's measures over the window that each frame closes. None looks at a later frame."""

from __future__ import annotations

import numpy as np

from lmrescore.prosody.tracks import STEP, WINDOW
from lmrescore.util.arrays import Bools, Floats, Seconds, kernel

RATE_WINDOW = 0.325
VOLUME_WINDOW = 0.050
PITCH_HEIGHT_WINDOW = 0.150
PITCH_RANGE_WINDOW = 0.225
LOW_PITCH_REGION = 0.110

NOISE_FLOOR = 0.25
"""Of the way from a side's silence to its speech."""


def frames_in(window: Seconds) -> int:
    """How many frames are always both centred in a window and finished by its end."""
    return int((window - WINDOW / 2) / STEP + 1e-9)


def level(intensity: Floats) -> Floats:
    """The mean energy, in decibels."""
    energy = 10 ** (intensity.astype(np.float64) / 10)
    count = frames_in(VOLUME_WINDOW)
    return 10 * np.log10(_recent_sum(energy, count) / count)


def energy_change(intensity: Floats, silence: float, speech: float) -> Floats:
    """The summed absolute differences of adjacent frames, where 1 is from silence to speech.

    The flutter of background noise is left out: energy counts only above NOISE_FLOOR.
    """
    floored = np.maximum((intensity.astype(np.float64) - silence) / (speech - silence), NOISE_FLOOR)
    differences = np.abs(np.diff(floored, prepend=floored[:1]))
    return _recent_sum(differences, frames_in(RATE_WINDOW) - 1)


def median_pitch(pitch: Floats) -> Floats:
    """In hertz; NaN where no frame is voiced."""
    below, above, _, _ = _ranked(pitch.astype(np.float64), frames_in(PITCH_HEIGHT_WINDOW))
    return (below + above) / 2


def pitch_span(pitch: Floats) -> Floats:
    """From the second-lowest pitch to the second-highest, in semitones; NaN with under four voiced frames."""
    _, _, low, high = _ranked(pitch.astype(np.float64), frames_in(PITCH_RANGE_WINDOW))
    return semitones(high / low)


def has_octave_jump(pitch: Floats) -> Bools:
    """Whether the pitch range's window holds a leap of over half an octave, which is the tracker's error."""
    voiced = np.flatnonzero(pitch > 0)
    jumps = np.zeros(len(pitch))
    jumps[voiced[1:]] = np.abs(np.diff(semitones(pitch[voiced]))) > 6
    return _recent_sum(jumps, frames_in(PITCH_RANGE_WINDOW) - 1) > 0


def in_low_region(pitch: Floats, low: float) -> Bools:
    """Whether the pitch has now been under `low` for long enough."""
    count = round(LOW_PITCH_REGION / STEP)
    return _recent_sum(((pitch > 0) & (pitch < low)).astype(np.float64), count) == count


def semitones(ratio: Floats) -> Floats:
    return 12 * np.log2(ratio)


@kernel
def _ranked(pitch: Floats, count: int) -> Floats:
    """[4, frames], of the voiced among the last `count`: the middle two, the second-lowest and -highest.

    NaN where there are none, and for the last two where there are under four.
    """
    ranked, ordered, size = np.full((4, len(pitch)), np.nan), np.empty(count), 0
    for frame in range(len(pitch)):
        if frame >= count and pitch[frame - count] > 0:
            size -= 1
            for at in range(size):
                ordered[at] = ordered[at + (ordered[at] >= pitch[frame - count])]
        if pitch[frame] > 0:
            at = size
            while at and ordered[at - 1] > pitch[frame]:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = pitch[frame]
            size += 1
        if size:
            ranked[0, frame], ranked[1, frame] = ordered[(size - 1) // 2], ordered[size // 2]
        if size >= 4:
            ranked[2, frame], ranked[3, frame] = ordered[1], ordered[size - 2]
    return ranked


@kernel
def _recent_sum(values: Floats, count: int) -> Floats:
    """Of the `count` values up to and including each one."""
    sums = np.zeros(len(values))
    for back in range(count - 1, -1, -1):
        for frame in range(len(values) - back):
            sums[np.uint64(frame + back)] += values[frame]
    return sums
