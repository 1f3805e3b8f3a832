"""Speaking rate from the durations of words (section 6.1)."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.util.arrays import Floats, Ints, Seconds

SILENCE: Seconds = 0.05
FAST, SLOW = 0.89, 1.11


def stretch(moments: Moments, back: int = 1) -> Floats:
    """An earlier word's duration over that word's mean duration."""
    return moments.duration(back) / moments.side_context.factor_vocabulary.mean_duration[moments.word(back)]


@feature(Buckets.classes("silence", "fast", "middling", "slow"), Memory(pause=True, words=1, durations=1))
def duration_rate(moments: Moments) -> Ints:
    """How the previous word was spoken, unless a silence has come since."""
    ratio = stretch(moments)
    return np.select([moments.pause > SILENCE, ratio < FAST, ratio > SLOW], [0, 1, 3], 2)
