"""The paper's prosodic measures are computed over sliding windows.

Each function returns one value for each frame, measured over the window that ends with that frame.
None looks at a later frame.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.prosody.tracks import STEP, WINDOW
from lmrescore.util.arrays import Bools, Floats, Seconds, kernel

RATE_WINDOW: Seconds = 0.325
VOLUME_WINDOW: Seconds = 0.050
PITCH_HEIGHT_WINDOW: Seconds = 0.150
PITCH_RANGE_WINDOW: Seconds = 0.225
LOW_PITCH_REGION: Seconds = 0.110

NOISE_FLOOR = 0.25
"""Energy is ignored below this fraction of the way from a side's silence to its speech."""

_SEMITONES_PER_OCTAVE = 12
_FEWEST_VOICED_FOR_RANGE = 4
_ROUNDING_SLACK = 1e-9


class _OrderStatistics(NamedTuple):
    """Order statistics of the voiced frames in each window, in hertz. NaN means that there are too few."""

    lower_median: Floats
    upper_median: Floats
    second_lowest: Floats
    second_highest: Floats


def frames_in(window: Seconds) -> int:
    """Return how many frames are always both centred in a window of this length and finished by its end."""
    return int((window - WINDOW / 2) / STEP + _ROUNDING_SLACK)


def level(intensity: Floats) -> Floats:
    """Return the mean energy of each volume window, in decibels."""
    energy = 10 ** (intensity.astype(np.float64) / 10)
    count = frames_in(VOLUME_WINDOW)
    return 10 * np.log10(_sliding_sum(energy, count) / count)


def energy_change(intensity: Floats, silence: float, speech: float) -> Floats:
    """Return the paper's proxy for speaking rate: the summed absolute differences of adjacent intensities.

    A change from the level of `silence` to that of `speech` counts as 1. Energy counts only above
    `NOISE_FLOOR`, which leaves out the flutter of background noise.
    """
    floored = np.maximum((intensity.astype(np.float64) - silence) / (speech - silence), NOISE_FLOOR)
    differences = np.abs(np.diff(floored, prepend=floored[:1]))
    return _sliding_sum(differences, frames_in(RATE_WINDOW) - 1)


def median_pitch(pitch: Floats) -> Floats:
    """Return the median pitch of each window in hertz, or NaN where no frame is voiced."""
    ranked = _order_statistics(pitch.astype(np.float64), frames_in(PITCH_HEIGHT_WINDOW))
    return (ranked.lower_median + ranked.upper_median) / 2


def pitch_span(pitch: Floats) -> Floats:
    """Return the semitones from each window's second-lowest pitch to its second-highest.

    The span is NaN where fewer than four frames are voiced.
    """
    ranked = _order_statistics(pitch.astype(np.float64), frames_in(PITCH_RANGE_WINDOW))
    return semitones(ranked.second_highest / ranked.second_lowest)


def has_octave_jump(pitch: Floats) -> Bools:
    """Tell whether each pitch-range window holds a leap of over half an octave, which is a tracking error."""
    voiced = np.flatnonzero(pitch > 0)
    jumps = np.zeros(len(pitch))
    jumps[voiced[1:]] = np.abs(np.diff(semitones(pitch[voiced]))) > _SEMITONES_PER_OCTAVE / 2
    return _sliding_sum(jumps, frames_in(PITCH_RANGE_WINDOW) - 1) > 0


def in_low_region(pitch: Floats, low: float) -> Bools:
    """Tell at each frame whether the pitch has stayed under `low` hertz for `LOW_PITCH_REGION`."""
    count = round(LOW_PITCH_REGION / STEP)
    is_low = (pitch > 0) & (pitch < low)
    return _sliding_sum(is_low.astype(np.float64), count) == count


def semitones(ratio: Floats) -> Floats:
    """Turn a ratio of frequencies into semitones."""
    return _SEMITONES_PER_OCTAVE * np.log2(ratio)


@kernel
def _order_statistics(pitch: Floats, count: int) -> _OrderStatistics:
    """Slide a window of `count` frames over the track, keeping its voiced values sorted by insertion."""
    found = _OrderStatistics(
        np.full(len(pitch), np.nan),
        np.full(len(pitch), np.nan),
        np.full(len(pitch), np.nan),
        np.full(len(pitch), np.nan),
    )
    ordered = np.empty(count)
    num_voiced = 0
    for frame in range(len(pitch)):
        leaving = pitch[frame - count] if frame >= count else 0.0
        if leaving > 0:
            num_voiced -= 1
            for at in range(num_voiced):
                ordered[at] = ordered[at + (ordered[at] >= leaving)]
        entering = pitch[frame]
        if entering > 0:
            at = num_voiced
            while at and ordered[at - 1] > entering:
                ordered[at] = ordered[at - 1]
                at -= 1
            ordered[at] = entering
            num_voiced += 1
        if num_voiced:
            found.lower_median[frame] = ordered[(num_voiced - 1) // 2]
            found.upper_median[frame] = ordered[num_voiced // 2]
        if num_voiced >= _FEWEST_VOICED_FOR_RANGE:
            found.second_lowest[frame] = ordered[1]
            found.second_highest[frame] = ordered[num_voiced - 2]
    return found


@kernel
def _sliding_sum(values: Floats, count: int) -> Floats:
    """Sum the `count` values up to and including each one.

    Each sum is taken afresh, since a running sum would let a loud passage round away a quiet one.
    """
    sums = np.zeros(len(values))
    for back in range(count - 1, -1, -1):
        for frame in range(len(values) - back):
            sums[np.uint64(frame + back)] += values[frame]
    return sums
