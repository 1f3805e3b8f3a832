"""The sound just before the onset (section 6), and low-pitch regions (section 5.2)."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.history import HORIZON
from lmrescore.context.moments import Moments
from lmrescore.util.arrays import Floats


@feature(Buckets.classes("none", "slow", "middling", "fast"), audio=True)
def acoustic_rate(moments: Moments) -> Floats:
    return moments.side_context.own.windows.rate_class(moments.onset)


@feature(Buckets.classes("silent", "quiet", "moderate", "loud"), audio=True)
def volume(moments: Moments) -> Floats:
    return moments.side_context.own.windows.volume_class(moments.onset)


@feature(Buckets.classes("no pitch", "low", "medium", "high"), audio=True)
def pitch_height(moments: Moments) -> Floats:
    return moments.side_context.own.windows.pitch_height_class(moments.onset)


@feature(Buckets.classes("no pitch", "narrow", "moderate", "wide"), audio=True)
def pitch_range(moments: Moments) -> Floats:
    return moments.side_context.own.windows.pitch_range_class(moments.onset)


@feature(audio=True)
def time_since_own_low_pitch(moments: Moments) -> Floats:
    return np.minimum(moments.side_context.own.windows.since_low_pitch(moments.onset), HORIZON)


@feature(audio=True)
def time_since_other_low_pitch(moments: Moments) -> Floats:
    """Another side that is known only by its words has no low-pitch regions."""
    since = np.full(len(moments), np.nan)
    for voice in moments.side_context.others:
        if voice.audio is not None:
            since = np.fmin(since, voice.windows.since_low_pitch(moments.onset))
    return np.minimum(since, HORIZON)


# The same windows as continuous values, normalised by speaker, for fitted factors.


@feature(Buckets.between([0.5, 1, 2, 3]), audio=True)
def acoustic_rate_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.rate(moments.onset)


@feature(Buckets.between([0.25, 0.5, 0.75, 1, 1.25]), audio=True)
def volume_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.volume(moments.onset)


@feature(Buckets.between([-2, -1, 0, 1, 2]), audio=True)
def pitch_height_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.pitch_height(moments.onset)


@feature(Buckets.between([0.1, 0.3, 0.5]), audio=True)
def pitch_range_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.pitch_range(moments.onset)
