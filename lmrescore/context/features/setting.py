"""The circumstances in which the other features are read. They let one network serve many kinds of input."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.lattice.lattice import Timing
from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Bools, Ints

_MOST_OTHER_SIDES = 2


@feature(Buckets.classes(*(timing.value for timing in Timing)))
def recogniser_timing(moments: Moments) -> Ints:
    """How the recogniser timed its words: 0 if they are aligned, 1 for CTC and 2 for a transducer."""
    return np.full(len(moments), list(Timing).index(moments.side_context.timing))


@feature(Buckets.classes("no", "yes"), Memory(words=1))
def starts_sentence(moments: Moments) -> Bools:
    """Whether the n-gram predicts this word from `<s>`, and so already expects an opening word."""
    return moments.sentence_word(1) == BOS


@feature(Buckets.classes("none", "one", "several"))
def other_sides(moments: Moments) -> Ints:
    """How many other speakers the conversation has, which tells a monologue from a call or a meeting."""
    return np.full(len(moments), min(len(moments.side_context.others), _MOST_OTHER_SIDES))
