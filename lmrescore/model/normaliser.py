"""The sum in equation 5, which turns P_bs into P_n: exact, over every predicted word."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.context.moments import Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.sources.base import Predictor
from lmrescore.sources.counted.factor import Counted
from lmrescore.util.arrays import Floats, Ints, vectorised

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
        if not len(weights):
            return self.backoff.copy()
        total = np.einsum("s,msw->mw", weights.astype(np.float32), self.log_s)
        np.exp(total, out=total)
        total *= self.backoff
        return total

    def mass(self, probabilities: Floats) -> Floats:
        return probabilities.sum(axis=1).astype(np.float64) + self.rest


def blocks(
    predicted_vocabulary: PredictedVocabulary,
    sources: Sequence[Predictor],
    moments: Moments,
    states: Ints,
    least_width: int = 0,
) -> Iterator[Block]:
    for begin in range(0, len(moments), _BLOCK):
        rows = slice(begin, begin + _BLOCK)
        backoff, ours = predicted_vocabulary.probabilities(states[rows]), moments.select(rows)
        scores = [source.score_all(ours, backoff) for source in sources]
        width = max([least_width, *(table.shape[1] for table in scores)])
        step = _CACHED // max(width * len(sources), 1) + 1
        for part in (slice(first, first + step) for first in range(0, len(ours), step)):
            log_s = np.zeros((len(backoff[part]), len(sources), width), np.float32)
            for i, table in enumerate(scores):
                log_s[:, i, : table.shape[1]] = table[part]
            yield Block(backoff[part, :width], backoff[part, width:].sum(axis=1), log_s)


def log_normalisers(
    predicted_vocabulary: PredictedVocabulary,
    sources: Sequence[Predictor],
    weightings: Floats,
    moments: Moments,
    states: Ints,
) -> tuple[Floats, Floats]:
    """The logs of the sums over the predicted words: of P_backoff, and of P_bs as [weightings, moments].

    A weighting is a row with each source's k. Counted sources are looked up, which spares the exponentials.
    """
    is_counted = np.array([isinstance(source, Counted) for source in sources], bool)
    counted = [source for source in sources if isinstance(source, Counted)]
    others = [source for source in sources if not isinstance(source, Counted)]
    tables, rows = _tables_of_s(counted, weightings[:, is_counted], moments)
    sums, done = np.empty((1 + len(weightings), len(moments))), 0
    for block in blocks(predicted_vocabulary, others, moments, states, tables.shape[2]):
        ours = slice(done, done + len(block.rest))
        done = ours.stop
        sums[0, ours] = block.mass(block.backoff)
        for i, k in enumerate(weightings[:, ~is_counted]):
            scaled = block.p_bs(k)
            _multiply(scaled, tables[i], rows[ours])
            sums[1 + i, ours] = block.mass(scaled)
    logs = np.log(sums)
    return logs[0], logs[1:]


def _tables_of_s(sources: Sequence[Counted], weightings: Floats, moments: Moments) -> tuple[Floats, Ints]:
    """S as [weightings, the buckets of all sources, words], and each moment's rows as [moments, sources]."""
    logs = [source.arrays["log_s"] for source in sources]
    first = np.cumsum([0, *map(len, logs)])
    width = max((table.shape[1] for table in logs), default=0)
    tables = np.zeros((len(weightings), first[-1], width), np.float32)
    rows = np.empty((len(moments), len(sources)), np.intp)
    for i, (source, table) in enumerate(zip(sources, logs)):
        k = weightings[:, i, None, None].astype(np.float32)
        tables[:, first[i] : first[i + 1], : table.shape[1]] = k * table
        rows[:, i] = np.arange(first[i], first[i + 1])[source.bucket(moments)]
    return np.exp(tables, out=tables), rows


@vectorised
def _multiply(probabilities: Floats, table: Floats, rows: Ints) -> None:
    for moment in range(len(rows)):
        for source in range(rows.shape[1]):
            row = rows[moment, source]
            for word in range(min(table.shape[1], probabilities.shape[1])):
                probabilities[moment, word] *= table[row, word]
