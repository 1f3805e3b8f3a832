"""Duration rate against the speaker's own pace, a variant that section 6.1 tries."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.features.rate import FAST, SILENCE, SLOW, stretch
from lmrescore.context.features.timing import running_rate
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.util.arrays import Ints


@feature(Buckets.classes("silence", "fast", "middling", "slow"), Memory(pause=True, words=1, durations=1))
def speaker_duration_rate(moments: Moments) -> Ints:
    """The pace is that of the speaker's earlier sentences, since that of the whole side looks ahead."""
    ratio = stretch(moments) / running_rate(moments)
    return np.select([moments.pause > SILENCE, ratio < FAST, ratio > SLOW], [0, 1, 3], 2)
