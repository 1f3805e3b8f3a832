"""Ward and Vega's equation 5 turns P_bs into P_n by a sum, taken here exactly, over every predicted word."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.moments import Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.sources.base import Predictor
from lmrescore.sources.counted.factor import Counted
from lmrescore.util.arrays import Floats, Ints, vectorised

_MOMENTS_AT_ONCE = 128
_SCORES_AT_ONCE = 1 << 17
"""About this many scores are worked on at once, so that they stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class ScoredMoments:
    """A few moments, with every word's scores. Words that no source touches are lumped as the rest."""

    backoff: Floats
    """P_backoff, as [moments, words]."""
    rest: Floats
    """Each moment's P_backoff of all the words that no source touches."""
    log_s: Floats
    """ln S, as [moments, sources, words]."""

    def p_bs(self, weights: Floats) -> Floats:
        """Return P_bs as [moments, words], with each source's S at its weight (equation 3)."""
        if not len(weights):
            return self.backoff.copy()
        total = np.einsum("s,msw->mw", weights.astype(np.float32), self.log_s)
        np.exp(total, out=total)
        total *= self.backoff
        return total

    def mass(self, probabilities: Floats) -> Floats:
        """Return each moment's total of these probabilities and of the rest."""
        return probabilities.sum(axis=1).astype(np.float64) + self.rest


class _CountedFactors(NamedTuple):
    """The S factors of counted sources, raised to their weights once rather than at every moment."""

    tables: Floats
    """S, as [weightings, the buckets of all the sources, words]."""
    rows: Ints
    """Each moment's bucket among those, as [moments, sources]."""


def score_every_word(
    predicted_vocabulary: PredictedVocabulary,
    sources: Sequence[Predictor],
    moments: Moments,
    states: Ints,
    least_width: int = 0,
) -> Iterator[ScoredMoments]:
    """Yield every word's scores, a few moments at a time. `states` are the n-gram's, one for each moment.

    At least the first `least_width` words are kept apart from the rest.
    """
    for begin in range(0, len(moments), _MOMENTS_AT_ONCE):
        rows = slice(begin, begin + _MOMENTS_AT_ONCE)
        backoff = predicted_vocabulary.probabilities(states[rows])
        selected = moments.select(rows)
        scores = [source.score_all(selected, backoff) for source in sources]
        width = max([least_width, *(table.shape[1] for table in scores)])
        step = _SCORES_AT_ONCE // max(width * len(sources), 1) + 1
        for first in range(0, len(selected), step):
            part = slice(first, first + step)
            log_s = np.zeros((len(backoff[part]), len(sources), width), np.float32)
            for index, table in enumerate(scores):
                log_s[:, index, : table.shape[1]] = table[part]
            rest = backoff[part, width:].sum(axis=1)
            yield ScoredMoments(backoff[part, :width], rest, log_s)


def log_normalisers(
    predicted_vocabulary: PredictedVocabulary,
    sources: Sequence[Predictor],
    weightings: Floats,
    moments: Moments,
    states: Ints,
) -> tuple[Floats, Floats]:
    """Return the logs of two sums over the predicted words: of P_backoff, and of P_bs.

    The first has one value for each moment, and the second is [weightings, moments]. A weighting is a row
    with each source's k. Counted sources are looked up, which spares the exponentials.
    """
    is_counted = np.array([isinstance(source, Counted) for source in sources], bool)
    counted_sources = [source for source in sources if isinstance(source, Counted)]
    other_sources = [source for source in sources if not isinstance(source, Counted)]
    counted = _counted_factors(counted_sources, weightings[:, is_counted], moments)
    counted_width = counted.tables.shape[2]

    backoff_sums = np.empty(len(moments))
    p_bs_sums = np.empty((len(weightings), len(moments)))
    done = 0
    for scored in score_every_word(predicted_vocabulary, other_sources, moments, states, counted_width):
        rows = slice(done, done + len(scored.rest))
        done = rows.stop
        backoff_sums[rows] = scored.mass(scored.backoff)
        for index, k in enumerate(weightings[:, ~is_counted]):
            p_bs = scored.p_bs(k)
            _multiply(p_bs, counted.tables[index], counted.rows[rows])
            p_bs_sums[index, rows] = scored.mass(p_bs)
    return np.log(backoff_sums), np.log(p_bs_sums)


def _counted_factors(sources: Sequence[Counted], weightings: Floats, moments: Moments) -> _CountedFactors:
    log_tables = [source.arrays["log_s"] for source in sources]
    first_row = np.cumsum([0, *map(len, log_tables)])
    width = max((table.shape[1] for table in log_tables), default=0)
    tables = np.zeros((len(weightings), first_row[-1], width), np.float32)
    rows = np.empty((len(moments), len(sources)), np.intp)
    for index, (source, log_table) in enumerate(zip(sources, log_tables)):
        own_rows = np.arange(first_row[index], first_row[index + 1])
        k = weightings[:, index, None, None].astype(np.float32)
        tables[:, own_rows, : log_table.shape[1]] = k * log_table
        rows[:, index] = own_rows[source.bucket(moments)]
    return _CountedFactors(np.exp(tables, out=tables), rows)


@vectorised
def _multiply(probabilities: Floats, table: Floats, rows: Ints) -> None:
    """Multiply each moment's probabilities, in place, by each of its rows of the table."""
    for moment in range(len(rows)):
        for source in range(rows.shape[1]):
            row = rows[moment, source]
            for word in range(min(table.shape[1], probabilities.shape[1])):
                probabilities[moment, word] *= table[row, word]
