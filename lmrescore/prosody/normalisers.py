"""What is usual for one side, found from its audio alone."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lmrescore.prosody import frames
from lmrescore.prosody.tracks import DIGITAL_SILENCE, Tracks
from lmrescore.util.arrays import Floats

LEAST_CONTRAST = 6.0
"""Decibels between silence and speech. A side with less holds only steady noise."""

STILL = 0.2
"""A change in energy under this share of the side's median over speech is almost none."""

_NO_LEVELS = (math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Normalisers:
    """Each is NaN where the side has no signal, or no pitch."""

    silence: float
    speech: float
    speech_deviation: float
    """The mean level of silence, and the mean and standard deviation of speech, in decibels."""
    rate_edges: tuple[float, float, float]
    """Where slow, middling and fast begin."""
    pitch_26: float
    pitch_30: float
    pitch_50: float
    pitch_70: float
    """Percentiles of the voiced frames, in hertz."""
    widest_range: float
    """In semitones. For the paper's maximum: the 99th percentile of the windows with no octave error."""

    @classmethod
    def of(cls, tracks: Tracks) -> Normalisers:
        pitch, intensity = tracks.pitch.values, tracks.intensity.values
        level = frames.level(intensity)
        silence, speech, deviation = silence_and_speech(level[level > DIGITAL_SILENCE])
        rates = frames.energy_change(intensity, silence, speech)
        slow, median, middling = _percentiles(rates[level > (silence + speech) / 2], 100 / 3, 50, 200 / 3)
        spans = frames.pitch_span(pitch)
        (widest,) = _percentiles(spans[~np.isnan(spans) & ~frames.has_octave_jump(pitch)], 99)
        p26, p30, p50, p70 = _percentiles(pitch[pitch > 0], 26, 30, 50, 70)
        rate_edges = (min(STILL * median, slow), slow, middling)
        return cls(silence, speech, deviation, rate_edges, p26, p30, p50, p70, max(widest, 1.0))


def silence_and_speech(levels: Floats) -> tuple[float, float, float]:
    """Two Gaussians fitted by EM: the lower one's mean, and the upper one's mean and standard deviation.

    They share one variance while they are fitted. Otherwise a steady background makes the silence
    so narrow that every breath and rustle counts as speech.
    """
    if len(levels) == 0:
        return _NO_LEVELS
    lowest, highest = np.percentile(levels, 1), levels.max()
    if highest - lowest < LEAST_CONTRAST:
        return _NO_LEVELS
    counts, edges = np.histogram(np.maximum(levels, lowest), 200)
    x = (edges[:-1] + edges[1:]) / 2
    membership = np.array([x <= x.mean(), x > x.mean()], dtype=np.float64)  # [Gaussian, bin]
    mean = np.zeros((2, 1))
    for _ in range(200):
        shares, previous = membership * counts, mean
        weight = shares.sum(axis=1, keepdims=True) + 1e-12
        mean = (shares * x).sum(axis=1, keepdims=True) / weight
        variance = np.maximum((shares * (x - mean) ** 2).sum(axis=1, keepdims=True) / weight, 1.0)
        if np.abs(mean - previous).max() < 0.005:
            break
        log_density = np.log(weight) - (x - mean) ** 2 / (2 * np.average(variance, weights=weight))
        membership = np.exp(log_density - np.logaddexp(*log_density))
    silence, speech, deviation = float(mean[0, 0]), float(mean[1, 0]), math.sqrt(variance[1, 0])
    return (silence, speech, deviation) if speech - silence >= LEAST_CONTRAST else _NO_LEVELS


def _percentiles(values: Floats, *percents: float) -> list[float]:
    """Interpolated as Praat's quantiles are."""
    if len(values) == 0:
        return [math.nan] * len(percents)
    return np.percentile(values.astype(np.float64), percents, method="hazen").tolist()
