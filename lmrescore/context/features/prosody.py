"""The sound just before the onset (section 6), and low-pitch regions (section 5.2)."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.history import HORIZON
from lmrescore.context.moments import Moments
from lmrescore.context.word_edges import EDGE_RULES
from lmrescore.util.arrays import Floats


def _spoken_onset(moments: Moments) -> Floats:
    """Return when each word began in the audio. A token comes later, when the window would hold the word."""
    delay = EDGE_RULES[moments.side_context.timing].delay
    return np.maximum(moments.onset - delay, 0.0) if delay else moments.onset


@feature(Buckets.classes("none", "slow", "middling", "fast"), audio=True)
def acoustic_rate(moments: Moments) -> Floats:
    """How fast the energy changed just before the onset, as one of the speaker's classes."""
    return moments.side_context.own.windows.rate_class(_spoken_onset(moments))


@feature(Buckets.classes("silent", "quiet", "moderate", "loud"), audio=True)
def volume(moments: Moments) -> Floats:
    """How loud the sound was just before the onset, as one of the speaker's classes."""
    return moments.side_context.own.windows.volume_class(_spoken_onset(moments))


@feature(Buckets.classes("no pitch", "low", "medium", "high"), audio=True)
def pitch_height(moments: Moments) -> Floats:
    """How high the pitch was just before the onset, as one of the speaker's classes."""
    return moments.side_context.own.windows.pitch_height_class(_spoken_onset(moments))


@feature(Buckets.classes("no pitch", "narrow", "moderate", "wide"), audio=True)
def pitch_range(moments: Moments) -> Floats:
    """How widely the pitch moved just before the onset, as one of the speaker's classes."""
    return moments.side_context.own.windows.pitch_range_class(_spoken_onset(moments))


@feature(audio=True)
def time_since_own_low_pitch(moments: Moments) -> Floats:
    """The time since the speaker's last low-pitch region."""
    return np.minimum(moments.side_context.own.windows.since_low_pitch(_spoken_onset(moments)), HORIZON)


@feature(audio=True)
def time_since_other_low_pitch(moments: Moments) -> Floats:
    """The time since another side's last low-pitch region. A side with no audio has none."""
    since = np.full(len(moments), np.nan)
    for track in moments.side_context.others:
        if track.audio is not None:
            since = np.fmin(since, track.windows.since_low_pitch(_spoken_onset(moments)))
    return np.minimum(since, HORIZON)


# The features below give the same windows as continuous values, normalised by speaker, for fitted factors.


@feature(Buckets.between([0.5, 1, 2, 3]), audio=True)
def acoustic_rate_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.rate(_spoken_onset(moments))


@feature(Buckets.between([0.25, 0.5, 0.75, 1, 1.25]), audio=True)
def volume_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.volume(_spoken_onset(moments))


@feature(Buckets.between([-2, -1, 0, 1, 2]), audio=True)
def pitch_height_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.pitch_height(_spoken_onset(moments))


@feature(Buckets.between([0.1, 0.3, 0.5]), audio=True)
def pitch_range_value(moments: Moments) -> Floats:
    return moments.side_context.own.windows.pitch_range(_spoken_onset(moments))
