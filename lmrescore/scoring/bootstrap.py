"""How sure a difference between two systems is: the paired bootstrap of Bisani and Ney (2004)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

RESAMPLES = 10_000
_SEED = 0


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
    random = np.random.default_rng(_SEED)
    draws = (np.bincount(random.integers(rows, size=rows), minlength=rows) for _ in range(RESAMPLES))
    low, high = np.percentile([_difference(*(table @ drawn)) for drawn in draws], [2.5, 97.5])
    return Interval(float(_difference(*table.sum(axis=1))), float(low), float(high))


def _difference(baseline: float, change: float, size: float, system_size: float) -> float:
    """Written so that with equal sizes the second term is exactly 0."""
    size, system_size = size or 1, system_size or 1
    return change / system_size + baseline * (1 / system_size - 1 / size)
