"""How far the speaker has come, and whether the other side has stopped (sections 2.2 and 5.1)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.context.feature import feature
from lmrescore.context.history import NEVER, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import Known, SideContext
from lmrescore.util.arrays import Bools, Floats


@feature(memory=Memory(utterance=True))
def time_into_utterance(moments: Moments) -> Floats:
    """The time since the utterance began. Its first word has none, as the n-gram's `<s>` tells as much."""
    return np.where(moments.begins_utterance, np.nan, moments.since(moments.utterance_start))


@feature()
def time_since_other_end(moments: Moments) -> Floats:
    """The time since the other side fell silent or, while it speaks, since its previous utterance ended.

    The paper asks that the silence lasts, which at the onset is not yet known. So a silence counts from its
    beginning, and stops counting if the other side resumes too soon.
    """
    other = _other_speech(moments.side_context)
    until = other.busy_until.before(moments.onset)
    return moments.since(np.where(until > moments.onset, other.last_stop.before(moments.onset), until))


def other_is_speaking(moments: Moments) -> Bools:
    """Say whether another side is in the middle of a word at each onset."""
    return _other_speech(moments.side_context).busy_until.before(moments.onset) > moments.onset


class _OtherSpeech(NamedTuple):
    """What becomes known at each onset of the other side."""

    busy_until: Known
    """When its words so far end."""
    last_stop: Known
    """When its last finished utterance ended."""


def _other_speech(side_context: SideContext) -> _OtherSpeech:
    def compute() -> _OtherSpeech:
        other = side_context.other
        until = np.maximum.accumulate(other.end)
        before = np.concatenate([[NEVER], until])[:-1]
        stops = np.where((other.start - before).round(6) >= side_context.utterance_pause, before, NEVER)
        return _OtherSpeech(Known.of(other.start, until), Known.of(other.start, np.maximum.accumulate(stops)))

    return side_context.once("other side", compute)
