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


@dataclass(frozen=True, eq=False)
class Block:
    """A few moments, with every word's scores. Words that no source touches are lumped as the rest."""

    backoff: Floats
    """[moments, words]: P_backoff."""
    rest: Floats
    log_s: Sequence[Floats]
    """For each source, [moments, words], or fewer words."""

    def p_bs(self, weights: Sequence[float]) -> Floats:
        """Equation 3, with one S for each source."""
        total = np.zeros_like(self.backoff)
        for k, log_s in zip(weights, self.log_s):
            total[:, : log_s.shape[1]] += np.float32(k) * log_s
        np.exp(total, out=total)
        total *= self.backoff
        return total

    def mass(self, probabilities: Floats) -> Floats:
        return probabilities.sum(axis=1).astype(np.float64) + self.rest


def blocks(support: Support, sources: Sequence[Predictor], moments: Moments, states: Ints) -> Iterator[Block]:
    for begin in range(0, len(moments), _BLOCK):
        rows = slice(begin, begin + _BLOCK)
        backoff, ours = support.probabilities(states[rows]), moments.select(rows)
        log_s = [source.score_all(ours, backoff) for source in sources]
        width = max((scores.shape[1] for scores in log_s), default=0)
        yield Block(np.ascontiguousarray(backoff[:, :width]), backoff[:, width:].sum(axis=1), log_s)


def log_normalisers(
    support: Support, sources: Sequence[Predictor], weights: Sequence[float], moments: Moments, states: Ints
) -> tuple[Floats, Floats]:
    """At each moment, the logs of the sums of P_backoff and of P_bs over the predicted words."""
    sums = [(np.empty(0), np.empty(0))]
    for block in blocks(support, sources, moments, states):
        sums.append((block.mass(block.backoff), block.mass(block.p_bs(weights))))
    baseline, scaled = (np.log(np.concatenate(column)) for column in zip(*sums))
    return baseline, scaled
