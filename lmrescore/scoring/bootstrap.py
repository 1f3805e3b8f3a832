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


def paired_interval(baseline: ArrayLike, system: ArrayLike, sizes: ArrayLike) -> Interval:
    """`(sum(system) - sum(baseline)) / sum(sizes)`, with rows drawn again with replacement.

    A row is a segment: its errors under each system and its reference words, say. The same rows, in any
    order, give the same interval. Sizes that sum to 0 divide by 1.
    """
    change = np.asarray(system, np.float64) - np.asarray(baseline, np.float64)
    size = np.asarray(sizes, np.float64)
    if not len(change):
        return Interval(0.0, 0.0, 0.0)
    order = np.lexsort((size, change))
    change, size = change[order], size[order]
    random = np.random.default_rng(_SEED)
    draws = (random.integers(len(change), size=len(change)) for _ in range(RESAMPLES))
    low, high = np.percentile([change[rows].sum() / (size[rows].sum() or 1) for rows in draws], [2.5, 97.5])
    return Interval(float(change.sum() / (size.sum() or 1)), float(low), float(high))
