"""The stretches in which one side is silent, by its energy and its voicing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.prosody.normalisers import Normalisers
from lmrescore.prosody.tracks import STEP, Tracks
from lmrescore.util.arrays import Floats, Seconds

_SHORTEST: Seconds = 0.12
"""A shorter dip in energy may be the closure of a stop."""
_QUIET = 0.3
"""A frame is quiet if its level is less than this share of the way from the side's silence to its speech."""


class Silences(NamedTuple):
    """When each silence starts and ends, in order, in seconds from the start of the recording."""

    start: Floats
    end: Floats


def find_silences(tracks: Tracks, normalisers: Normalisers) -> Silences | None:
    """Return the runs of quiet, unvoiced frames, or None if speech cannot be told from the background."""
    threshold = normalisers.silence + _QUIET * (normalisers.speech - normalisers.silence)
    if np.isnan(threshold):
        return None
    intensity = tracks.intensity
    centres = intensity.start + STEP * np.arange(len(intensity.values))
    is_silent = intensity.values < threshold
    if len(tracks.pitch.values):
        nearest = np.rint((centres - tracks.pitch.start) / STEP).astype(np.int64)
        is_silent &= ~(tracks.pitch.values.take(nearest, mode="clip") > 0)
    changes = np.flatnonzero(np.diff(is_silent, prepend=False, append=False))
    start, end = intensity.start + STEP * (changes.reshape(-1, 2).T - 0.5)
    is_long = (end - start).round(6) >= _SHORTEST
    return Silences(start[is_long], end[is_long])
