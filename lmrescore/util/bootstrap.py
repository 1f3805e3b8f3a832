"""The paired bootstrap of Bisani and Ney (2004), for an interval on the difference between systems."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.util.arrays import Floats, Ints, in_place

RESAMPLES = 10_000
_SEED = 0
_DRAWS_AT_ONCE = 1 << 16
_PERCENTILES = (2.5, 97.5)

_BASELINE, _CHANGE, _SIZE, _SYSTEM_SIZE = range(4)
"""The quantities that are summed over each resample."""


class Interval(NamedTuple):
    """An estimate and the ends of its 95% interval."""

    value: float
    low: float
    high: float


def paired_interval(
    baseline: ArrayLike, system: ArrayLike, sizes: ArrayLike, system_sizes: ArrayLike | None = None
) -> Interval:
    """Estimate `(sum(system) - sum(baseline)) / sum(sizes)`, and its interval by resampling the rows.

    A row is usually a segment, with its errors under each system and its number of reference words. Where
    alternations give the system another number of reference words, pass those as `system_sizes`. The same
    rows, in any order, give the same interval. Sizes that sum to 0 divide by 1.
    """
    table = np.array([baseline, system, sizes, sizes if system_sizes is None else system_sizes], np.float64)
    rows = table.shape[1]
    if not rows:
        return Interval(0.0, 0.0, 0.0)
    table = table[:, np.lexsort(table)]
    table[_CHANGE] -= table[_BASELINE]
    if not table[_CHANGE].any() and np.array_equal(table[_SIZE], table[_SYSTEM_SIZE]):
        return Interval(0.0, 0.0, 0.0)

    random = np.random.default_rng(_SEED)
    by_row = np.ascontiguousarray(table.T)
    sums = np.zeros((RESAMPLES, len(table)))
    resamples_at_once = _DRAWS_AT_ONCE // rows + 1
    for block in np.split(sums, range(resamples_at_once, RESAMPLES, resamples_at_once)):
        drawn = random.integers(rows, size=(len(block), rows), dtype=np.uint32)
        _sum_drawn_rows(by_row, drawn, block)
    low, high = np.percentile([_difference(*resample) for resample in sums.tolist()], _PERCENTILES)
    return Interval(float(_difference(*table.sum(axis=1))), float(low), float(high))


@in_place
def _sum_drawn_rows(table: Floats, drawn: Ints, sums: Floats) -> None:
    """Fill each row of `sums` with the sum of the rows of `table` that the same row of `drawn` lists."""
    for resample in range(len(drawn)):
        baseline = change = size = system_size = 0.0
        for draw in range(drawn.shape[1]):
            row = drawn[resample, draw]
            baseline += table[row, _BASELINE]
            change += table[row, _CHANGE]
            size += table[row, _SIZE]
            system_size += table[row, _SYSTEM_SIZE]
        sums[resample, _BASELINE] = baseline
        sums[resample, _CHANGE] = change
        sums[resample, _SIZE] = size
        sums[resample, _SYSTEM_SIZE] = system_size


def _difference(baseline: float, change: float, size: float, system_size: float) -> float:
    """Return the system's rate less the baseline's. With equal sizes, the second term is exactly 0."""
    size = size or 1
    system_size = system_size or 1
    return change / system_size + baseline * (1 / system_size - 1 / size)
