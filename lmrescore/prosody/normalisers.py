"""Features are normalised by what is usual for the speaker, which is found from one side's audio alone."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.prosody import frames
from lmrescore.prosody.tracks import DIGITAL_SILENCE, Tracks
from lmrescore.util.arrays import Floats

LEAST_CONTRAST = 6.0
"""A side whose speech is fewer decibels than this above its silence holds only steady noise."""

STILL = 0.2
"""A change in energy under this fraction of the side's median over speech counts as none."""

_WIDEST_RANGE_PERCENTILE = 99
_LEAST_WIDEST_RANGE = 1.0
"""This many semitones keep the normaliser of a monotone voice above 0."""

_HISTOGRAM_BINS = 200
_MAX_EM_ITERATIONS = 200
_EM_TOLERANCE = 0.005
"""EM stops when neither mean moves by this many decibels."""
_LEAST_VARIANCE = 1.0
_LEAST_WEIGHT = 1e-12


class SideLevels(NamedTuple):
    """The mean level of a side's silence, and the mean and standard deviation of its speech, in decibels."""

    silence: float
    speech: float
    speech_deviation: float


_NO_SIGNAL = SideLevels(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Normalisers:
    """One side's usual levels, speaking rates and pitch. Each is NaN if there is no signal, or no pitch."""

    silence: float
    speech: float
    speech_deviation: float
    """These three are the side's `SideLevels`."""
    rate_edges: tuple[float, float, float]
    """The changes in energy at which the slow, middling and fast classes begin."""
    pitch_26: float
    pitch_30: float
    pitch_50: float
    pitch_70: float
    """These four are percentiles of the voiced frames, in hertz."""
    widest_range: float
    """The 99th percentile of the pitch ranges that have no octave error, in semitones.

    It stands for the paper's maximum range, which octave errors would otherwise set.
    """

    @classmethod
    def of(cls, tracks: Tracks) -> Normalisers:
        """Measure the normalisers over the whole of a side."""
        intensity = tracks.intensity.values
        level = frames.level(intensity)
        usual = silence_and_speech(level[level > DIGITAL_SILENCE])
        is_speech = level > (usual.silence + usual.speech) / 2
        rates = frames.energy_change(intensity, usual.silence, usual.speech)
        lower_tercile, median_rate, upper_tercile = _percentiles(rates[is_speech], 100 / 3, 50, 200 / 3)

        pitch = tracks.pitch.values
        pitch_26, pitch_30, pitch_50, pitch_70 = _percentiles(pitch[pitch > 0], 26, 30, 50, 70)
        spans = frames.pitch_span(pitch)
        is_reliable = ~np.isnan(spans) & ~frames.has_octave_jump(pitch)
        (widest,) = _percentiles(spans[is_reliable], _WIDEST_RANGE_PERCENTILE)
        return cls(
            silence=usual.silence,
            speech=usual.speech,
            speech_deviation=usual.speech_deviation,
            rate_edges=(min(STILL * median_rate, lower_tercile), lower_tercile, upper_tercile),
            pitch_26=pitch_26,
            pitch_30=pitch_30,
            pitch_50=pitch_50,
            pitch_70=pitch_70,
            widest_range=max(widest, _LEAST_WIDEST_RANGE),
        )


def silence_and_speech(levels: Floats) -> SideLevels:
    """Fit a mixture of two Gaussians to a side's levels by EM. The lower is silence, and the upper speech.

    They share one variance while they are fitted. Otherwise a steady background makes the silence
    so narrow that every breath and rustle counts as speech.
    """
    if len(levels) == 0:
        return _NO_SIGNAL
    lowest = np.percentile(levels, 1)
    if levels.max() - lowest < LEAST_CONTRAST:
        return _NO_SIGNAL
    counts, edges = np.histogram(np.maximum(levels, lowest), _HISTOGRAM_BINS)
    centres = (edges[:-1] + edges[1:]) / 2
    # The arrays below have axes (Gaussian, bin), or (Gaussian, 1).
    posterior = np.array([centres <= centres.mean(), centres > centres.mean()], dtype=np.float64)
    mean = np.zeros((2, 1))
    for _ in range(_MAX_EM_ITERATIONS):
        previous_mean = mean
        soft_counts = posterior * counts
        weight = soft_counts.sum(axis=1, keepdims=True) + _LEAST_WEIGHT
        mean = (soft_counts * centres).sum(axis=1, keepdims=True) / weight
        squares = (centres - mean) ** 2
        variance = np.maximum((soft_counts * squares).sum(axis=1, keepdims=True) / weight, _LEAST_VARIANCE)
        if np.abs(mean - previous_mean).max() < _EM_TOLERANCE:
            break
        log_density = np.log(weight) - squares / (2 * np.average(variance, weights=weight))
        posterior = np.exp(log_density - np.logaddexp(*log_density))
    silence, speech = mean[:, 0].tolist()
    if speech - silence >= LEAST_CONTRAST:
        return SideLevels(silence, speech, math.sqrt(variance[1, 0]))
    return _NO_SIGNAL


def _percentiles(values: Floats, *percents: float) -> list[float]:
    """Return percentiles that are interpolated as Praat's quantiles are, or NaN if there are no values."""
    if len(values) == 0:
        return [math.nan] * len(percents)
    return np.percentile(values.astype(np.float64), percents, method="hazen").tolist()
