"""Timing beyond the paper's features, as continuous values, and the words that it interacts with."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.features.rate import stretch
from lmrescore.context.features.utterance import other_is_speaking
from lmrescore.context.history import NEVER, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import Known
from lmrescore.ngram.model import BOS
from lmrescore.util.arrays import Floats, Ints

_PAUSES = Buckets.between([0.005, 0.05, 0.1, 0.2, 0.4, 0.8, 1.2, 2.5, 5])
_DURATIONS = Buckets.between([0.08, 0.12, 0.16, 0.2, 0.3, 0.4, 0.6])
_STRETCHES = Buckets.between([0.5, 0.7, 0.89, 1.11, 1.4, 2])
_RATE_WORDS = 100
_RATE_PRIOR = 3.0
"""Seconds of speech at the usual rate, with which a speaker's running rate begins."""


@feature(_PAUSES, Memory(pause=True))
def pause(moments: Moments) -> Floats:
    """The silence since the speaker's last word."""
    return moments.pause


@feature(_PAUSES, Memory(gaps=1))
def previous_pause(moments: Moments) -> Floats:
    """The pause before the previous word."""
    return moments.gap(1)


@feature(None, Memory(words=1))
def previous_word(moments: Moments) -> Ints:
    """The speaker's last word."""
    return moments.word(1)


@feature(None, Memory(words=2))
def second_word(moments: Moments) -> Ints:
    """The speaker's last word but one."""
    return moments.word(2)


@feature(_DURATIONS, Memory(durations=1))
def previous_duration(moments: Moments) -> Floats:
    """The previous word's duration."""
    return moments.duration(1)


@feature(_STRETCHES, Memory(words=1, durations=1))
def previous_stretch(moments: Moments) -> Floats:
    """The previous word's duration over its mean duration."""
    return stretch(moments, 1)


@feature(_STRETCHES, Memory(words=2, durations=2))
def second_stretch(moments: Moments) -> Floats:
    """The duration of the word two back, over its mean duration."""
    return stretch(moments, 2)


@feature(_STRETCHES, Memory(words=3, durations=3))
def third_stretch(moments: Moments) -> Floats:
    """The duration of the word three back, over its mean duration."""
    return stretch(moments, 3)


@feature(Buckets.between([0.9, 0.97, 1.03, 1.1]))
def running_rate(moments: Moments) -> Floats:
    """The length of the speaker's last 100 words before this sentence, over their mean lengths."""
    side_context = moments.side_context

    def compute() -> Known:
        words = side_context.own.words
        mean_durations = side_context.factor_vocabulary.mean_duration[side_context.own_ids]
        sums = np.cumsum([words.end - words.start, mean_durations], axis=1)
        sums[:, _RATE_WORDS:] = sums[:, _RATE_WORDS:] - sums[:, :-_RATE_WORDS]
        spoken, expected = sums + _RATE_PRIOR
        return Known.of(words.end, spoken / expected, before=1.0)

    return side_context.once("running rate", compute).before(moments.opening)


@feature(Buckets.between([0.1, 0.3, 1, 3]))
def overlap(moments: Moments) -> Floats:
    """How long ago the other side's word began, if it is in the middle of one."""
    other = moments.side_context.other
    began = moments.side_context.once("other onset", lambda: Known.of(other.start, other.start))
    return np.where(other_is_speaking(moments), moments.since(began.before(moments.onset)), np.nan)


@feature(None)
def other_word(moments: Moments) -> Floats:
    """The other side's last finished word."""
    side_context = moments.side_context
    words = side_context.once(
        "other word", lambda: Known.of(side_context.other.end, side_context.other_ids, BOS)
    )
    return words.by(moments.onset)


@feature()
def time_since_other_word(moments: Moments) -> Floats:
    """The time since the other side's last finished word ended."""
    other = moments.side_context.other
    ended = moments.side_context.once("other word's end", lambda: Known.of(other.end, other.end))
    return moments.since(ended.by(moments.onset))


@feature()
def other_utterance_length(moments: Moments) -> Floats:
    """How long the other side's utterance had lasted when its last finished word ended."""
    side_context = moments.side_context

    def compute() -> Known:
        other = side_context.other
        order = np.argsort(other.end, kind="stable")
        start = other.start[order]
        end = other.end[order]
        begins = (start - np.concatenate([[NEVER], end])[:-1]).round(6) >= side_context.utterance_pause
        return Known.of(end, end - np.maximum.accumulate(np.where(begins, start, NEVER)), np.nan)

    return side_context.once("other utterance", compute).by(moments.onset)
