"""The sum in equation 5, which turns P_bs into P_n: exact, over every predicted word."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.arrays import Floats, Ints
from lmrescore.context.moments import Moments
from lmrescore.context.support import Support
from lmrescore.factors.source import Predictor

_BLOCK = 128
_CACHED = 1 << 17
"""About this many scores are worked on at once, so that they stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Block:
    """A few moments, with every word's scores. Words that no source touches are lumped as the rest."""

    backoff: Floats
    """[moments, words]: P_backoff."""
    rest: Floats
    log_s: Floats
    """[moments, sources, words]."""

    def p_bs(self, weights: Floats) -> Floats:
        """Equation 3, with one S for each source."""
        total = np.einsum("s,msw->mw", weights.astype(np.float32), self.log_s)
        np.exp(total, out=total)
        total *= self.backoff
        return total

    def mass(self, probabilities: Floats) -> Floats:
        return probabilities.sum(axis=1).astype(np.float64) + self.rest


def blocks(support: Support, sources: Sequence[Predictor], moments: Moments, states: Ints) -> Iterator[Block]:
    for begin in range(0, len(moments), _BLOCK):
        rows = slice(begin, begin + _BLOCK)
        backoff, ours = support.probabilities(states[rows]), moments.select(rows)
        scores = [source.score_all(ours, backoff) for source in sources]
        width = max((table.shape[1] for table in scores), default=0)
        step = _CACHED // max(width * len(sources), 1) + 1
        for part in (slice(first, first + step) for first in range(0, len(ours), step)):
            log_s = np.zeros((len(backoff[part]), len(sources), width), np.float32)
            for i, table in enumerate(scores):
                log_s[:, i, : table.shape[1]] = table[part]
            yield Block(backoff[part, :width], backoff[part, width:].sum(axis=1), log_s)


def log_normalisers(
    support: Support, sources: Sequence[Predictor], weightings: Floats, moments: Moments, states: Ints
) -> tuple[Floats, Floats]:
    """The logs of the sums over the predicted words: of P_backoff, and of P_bs as [weightings, moments].

    A weighting is a row with each source's k.
    """
    sums = [np.empty((1 + len(weightings), 0))]
    for block in blocks(support, sources, moments, states):
        sums.append(np.array([block.mass(block.backoff), *(block.mass(block.p_bs(k)) for k in weightings)]))
    logs = np.log(np.hstack(sums))
    return logs[0], logs[1:]
