"""How sure a difference between two systems is: the paired bootstrap of Bisani and Ney (2004)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.util.arrays import Floats, Ints, in_place

RESAMPLES = 10_000
_SEED = 0
_DRAWS_AT_ONCE = 1 << 16


class Interval(NamedTuple):
    """An estimate and the ends of its 95% interval."""

    value: float
    low: float
    high: float


def paired_interval(
    baseline: ArrayLike, system: ArrayLike, sizes: ArrayLike, system_sizes: ArrayLike | None = None
) -> Interval:
    """`(sum(system) - sum(baseline)) / sum(sizes)`, with rows drawn again with replacement.

    A row is a segment: its errors under each system and its reference words, say. Where alternations give
    the system other reference words, each rate has its own divisor. The same rows, in any order, give the
    same interval. Sizes that sum to 0 divide by 1.
    """
    table = np.array([baseline, system, sizes, sizes if system_sizes is None else system_sizes], np.float64)
    rows = table.shape[1]
    if not rows:
        return Interval(0.0, 0.0, 0.0)
    table = table[:, np.lexsort(table)]
    table[1] -= table[0]
    if not table[1].any() and np.array_equal(table[2], table[3]):
        return Interval(0.0, 0.0, 0.0)
    random, by_row = np.random.default_rng(_SEED), np.ascontiguousarray(table.T)
    sums, step = np.zeros((RESAMPLES, 4)), _DRAWS_AT_ONCE // rows + 1
    for some in np.split(sums, range(step, RESAMPLES, step)):
        _add_rows(by_row, random.integers(rows, size=(len(some), rows), dtype=np.uint32), some)
    low, high = np.percentile([_difference(*drawn) for drawn in sums.tolist()], [2.5, 97.5])
    return Interval(float(_difference(*table.sum(axis=1))), float(low), float(high))


@in_place
def _add_rows(table: Floats, drawn: Ints, sums: Floats) -> None:
    for resample in range(len(drawn)):
        baseline = change = size = system_size = 0.0
        for i in range(drawn.shape[1]):
            row = drawn[resample, i]
            baseline, change = baseline + table[row, 0], change + table[row, 1]
            size, system_size = size + table[row, 2], system_size + table[row, 3]
        sums[resample, 0], sums[resample, 1] = baseline, change
        sums[resample, 2], sums[resample, 3] = size, system_size


def _difference(baseline: float, change: float, size: float, system_size: float) -> float:
    """Written so that with equal sizes the second term is exactly 0."""
    size, system_size = size or 1, system_size or 1
    return change / system_size + baseline * (1 / system_size - 1 / size)
