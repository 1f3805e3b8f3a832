"""Duration rate against the speaker's own pace, a variant that section 6.1 tries."""

from __future__ import annotations

from lmrescore.context.feature import feature
from lmrescore.context.features.rate import RATE_CLASSES, rate_class, stretch
from lmrescore.context.features.timing import running_rate
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.util.arrays import Ints


@feature(RATE_CLASSES, Memory(pause=True, words=1, durations=1))
def speaker_duration_rate(moments: Moments) -> Ints:
    """How the previous word was spoken, against the pace of the speaker's earlier sentences.

    The pace of the whole side would look ahead.
    """
    return rate_class(moments.pause, stretch(moments) / running_rate(moments))
