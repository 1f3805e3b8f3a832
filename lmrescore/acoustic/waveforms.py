"""Waveforms are resampled here, and the channels of a file are compared and mixed down."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from lmrescore.corpus.audio.decode import Waveform
from lmrescore.util.arrays import Floats, Seconds

_LEVEL_WINDOW: Seconds = 0.1
_ACTIVE_RANGE = 30.0
"""A window holds sound if it is within this many decibels of its channel's loudest."""
_LEVEL_TOLERANCE = 10.0
_MOST_OUTLIERS = 0.01
"""Two channels hold the same sound if, once their gains are matched, one is `_LEVEL_TOLERANCE` decibels
louder than the other in at most this fraction of the windows that hold sound."""
_LEAST_ENERGY = 1e-12


def resampled(waveform: Waveform, rate: int) -> Floats:
    """Return the samples at another rate, by polyphase filtering."""
    if waveform.rate == rate or not len(waveform.samples):
        return waveform.samples
    from scipy.signal import resample_poly

    common = math.gcd(rate, waveform.rate)
    return resample_poly(waveform.samples, rate // common, waveform.rate // common).astype(np.float32)


def hold_same_sound(channels: Sequence[Waveform]) -> bool:
    """Tell whether the channels are copies of one sound, and not one speaker each.

    Copies rise and fall together, whatever their gains, polarities or small delays. With a microphone
    for each speaker, the louder channel changes whenever the speaker does.
    """
    first, *others = map(_levels, channels)
    if not len(first):
        return True
    for other in others:
        is_active = (first > first.max() - _ACTIVE_RANGE) | (other > other.max() - _ACTIVE_RANGE)
        matched = other + np.median((first - other)[is_active])
        excess = np.maximum(first - _loudest_nearby(matched), matched - _loudest_nearby(first))
        if np.mean(excess[is_active] > _LEVEL_TOLERANCE) > _MOST_OUTLIERS:
            return False
    return True


def mixed_down(channels: Sequence[Waveform]) -> Waveform:
    """Return the mean of the channels. One of opposite polarity is inverted first, or it would cancel."""
    first, *others = channels
    total = first.samples
    for other in others:
        total = total + (other.samples if other.samples @ first.samples >= 0 else -other.samples)
    return Waveform(total / len(channels) if others else total, first.rate)


def _loudest_nearby(levels: Floats) -> Floats:
    """Return the highest level of each window and its two neighbours, which allows for a delay."""
    padded = np.pad(levels, 1, mode="edge")
    return np.max([padded[:-2], levels, padded[2:]], axis=0)


def _levels(waveform: Waveform) -> Floats:
    """Return the level of each whole window, in decibels."""
    size = max(round(_LEVEL_WINDOW * waveform.rate), 1)
    windows = waveform.samples[: len(waveform.samples) // size * size].reshape(-1, size)
    return 10 * np.log10(np.einsum("ij,ij->i", windows, windows) / size + _LEAST_ENERGY)
