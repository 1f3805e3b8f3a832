"""Other measures of the distance into an utterance (section 4.3). Neither gives its first word a factor."""

from __future__ import annotations

import numpy as np

from lmrescore.context.feature import Buckets, feature
from lmrescore.context.history import HORIZON, LAST_POSITION, LONG_AGO, Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import SideContext
from lmrescore.util.arrays import Floats

_PLACES = range(2, LAST_POSITION + 2)


@feature(Buckets(tuple(_PLACES[1:]), (*map(str, _PLACES[:-1]), f"{_PLACES[-1]}+")), Memory(position=True))
def word_into_utterance(moments: Moments) -> Floats:
    """The word's place in its utterance: 2 for the second word, and 25 for all after the 24th."""
    return np.where(moments.begins_utterance, np.nan, moments.position + 1)


@feature(Buckets.between(range(10, 100, 10)), Memory(utterance=True), causal=False)
def percent_into_utterance(moments: Moments) -> Floats:
    """The share of the utterance's time that has passed, in per cent.

    The utterance ends where the side's context words do, which in rescoring are the baseline pass's. They
    also say where it began, once that is further back than a hypothesis remembers.
    """
    onset = moments.onset
    side_context = moments.side_context
    starts, ends = side_context.once("own utterances", lambda: _utterances(side_context))
    current = np.searchsorted(ends, onset)
    continues = (starts[current] - onset).round(6) < side_context.utterance_pause
    end = np.where(continues, ends[current], onset)
    long_ago = np.minimum(starts[np.maximum(current - ~continues, 0)], onset - HORIZON)
    start = np.where(moments.utterance_start == LONG_AGO, long_ago, moments.utterance_start)
    percent = 100 * (onset - start) / np.maximum(end - start, 1e-6)
    return np.where(moments.begins_utterance, np.nan, percent.round(6))


def _utterances(side_context: SideContext) -> tuple[Floats, Floats]:
    """Return when each of the side's utterances starts and ends, with a last one that never comes."""
    words = side_context.own.words
    until = np.concatenate([[-np.inf], np.maximum.accumulate(words.end)])
    first = np.flatnonzero((words.start - until[:-1]).round(6) >= side_context.utterance_pause)
    ends = until[np.append(first, len(words))[1:]]
    return np.append(words.start[first], np.inf), np.append(ends, np.inf)
