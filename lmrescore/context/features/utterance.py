"""How far the speaker has come, and whether the other side has stopped (sections 2.2 and 5.1)."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import feature
from lmrescore.context.history import NEVER, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import Known, SideContext
from lmrescore.util.arrays import Bools, Floats


@feature(memory=Memory(utterance=True))
def time_into_utterance(moments: Moments) -> Floats:
    """An utterance's first word gets no factor: the n-gram's `<s>` already tells as much."""
    return np.where(moments.begins_utterance, np.nan, moments.since(moments.utterance_start))


@feature()
def time_since_other_end(moments: Moments) -> Floats:
    """Since the other side fell silent; while it speaks, since the end of its utterance before.

    The paper asks that the silence lasts, which at the onset is not yet known. So a silence counts from its
    beginning, and stops counting if the other side goes on too soon.
    """
    busy_until, last_stop = _other_side(moments.side_context)
    until = busy_until.before(moments.onset)
    return moments.since(np.where(until > moments.onset, last_stop.before(moments.onset), until))


def other_is_speaking(moments: Moments) -> Bools:
    busy_until, _ = _other_side(moments.side_context)
    return busy_until.before(moments.onset) > moments.onset


def _other_side(side_context: SideContext) -> tuple[Known, Known]:
    """From each onset of the other side: when its words so far end, and when its last utterance ended."""

    def compute() -> tuple[Known, Known]:
        other = side_context.other
        until = np.maximum.accumulate(other.end)
        before = np.concatenate([[NEVER], until])[:-1]
        stops = np.where((other.start - before).round(6) >= side_context.utterance_pause, before, NEVER)
        return Known.of(other.start, until), Known.of(other.start, np.maximum.accumulate(stops))

    return side_context.once("other side", compute)
