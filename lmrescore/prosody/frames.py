"""The paper's measures over the window that each frame closes. None looks at a later frame."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lmrescore.arrays import Bools, Floats, Seconds
from lmrescore.prosody.tracks import STEP, WINDOW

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
    return 10 * np.log10(_recent(energy, frames_in(VOLUME_WINDOW), 0).mean(axis=1))


def energy_change(intensity: Floats, silence: float, speech: float) -> Floats:
    """The summed absolute differences of adjacent frames, where 1 is from silence to speech.

    The flutter of background noise is left out: energy counts only above NOISE_FLOOR.
    """
    floored = np.maximum((intensity.astype(np.float64) - silence) / (speech - silence), NOISE_FLOOR)
    differences = np.abs(np.diff(floored, prepend=floored[:1]))
    return _recent(differences, frames_in(RATE_WINDOW) - 1, 0).sum(axis=1)


def median_pitch(pitch: Floats) -> Floats:
    """In hertz; NaN where no frame is voiced."""
    ordered, voiced = _voiced_in_order(pitch, PITCH_HEIGHT_WINDOW)
    rows = np.arange(len(pitch))
    return (ordered[rows, (voiced - 1) // 2] + ordered[rows, voiced // 2]) / 2


def pitch_span(pitch: Floats) -> Floats:
    """From the second-lowest pitch to the second-highest, in semitones; NaN with under four voiced frames."""
    ordered, voiced = _voiced_in_order(pitch, PITCH_RANGE_WINDOW)
    return np.where(
        voiced >= 4, semitones(ordered[np.arange(len(pitch)), voiced - 2] / ordered[:, 1]), np.nan
    )


def has_octave_jump(pitch: Floats) -> Bools:
    """Whether the pitch range's window holds a leap of over half an octave, which is the tracker's error."""
    voiced = np.flatnonzero(pitch > 0)
    jumps = np.zeros(len(pitch), dtype=bool)
    jumps[voiced[1:]] = np.abs(np.diff(semitones(pitch[voiced]))) > 6
    return _recent(jumps, frames_in(PITCH_RANGE_WINDOW) - 1, False).max(axis=1)


def in_low_region(pitch: Floats, low: float) -> Bools:
    """Whether the pitch has now been under `low` for long enough."""
    return _recent((pitch > 0) & (pitch < low), round(LOW_PITCH_REGION / STEP), False).min(axis=1)


def semitones(ratio: Floats) -> Floats:
    return 12 * np.log2(ratio)


def _voiced_in_order(pitch: Floats, window: Seconds) -> tuple[Floats, np.ndarray]:
    """Each window's pitches, rising and followed by NaN [frame, place], and how many there are [frame]."""
    ordered = np.sort(_recent(np.where(pitch > 0, pitch, np.nan), frames_in(window), np.nan), axis=1)
    return ordered.astype(np.float64), np.count_nonzero(ordered > 0, axis=1)


def _recent(values: np.ndarray, count: int, before_start: float) -> np.ndarray:
    """A view of the `count` values up to and including each one [frame, count]."""
    return sliding_window_view(np.pad(values, (count, 0), constant_values=before_start), count)[1:]
