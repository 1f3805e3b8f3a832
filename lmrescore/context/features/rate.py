"""Speaking rate from the durations of words (section 6.1)."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.util.arrays import Floats, Ints, Seconds

SILENCE: Seconds = 0.05
"""A longer gap between two words counts as a silence."""
FAST = 0.89
"""A word is fast if it lasts less than this share of its mean duration."""
SLOW = 1.11
"""A word is slow if it lasts more than this multiple of its mean duration."""

RATE_CLASSES = Buckets.classes("silence", "fast", "middling", "slow")


def stretch(moments: Moments, back: int = 1) -> Floats:
    """Return an earlier word's duration over that word's mean duration."""
    return moments.duration(back) / moments.side_context.factor_vocabulary.mean_duration[moments.word(back)]


def rate_class(pause: Floats, ratio: Floats) -> Ints:
    """Return the index among `RATE_CLASSES`, given the pause after a word and that word's stretch."""
    return np.select([pause > SILENCE, ratio < FAST, ratio > SLOW], [0, 1, 3], 2)


@feature(RATE_CLASSES, Memory(pause=True, words=1, durations=1))
def duration_rate(moments: Moments) -> Ints:
    """How the previous word was spoken, unless a silence has come since."""
    return rate_class(moments.pause, stretch(moments))
