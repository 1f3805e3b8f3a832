"""The weights of a linear interpolation of language models are fitted by EM."""

from __future__ import annotations

import numpy as np

from lmrescore.util.arrays import Floats

_MAX_ITERATIONS = 1000
_TOLERANCE = 1e-6
"""EM stops when no weight moves by this much."""


def em_weights(ratios: Floats) -> Floats:
    """Return the maximum-likelihood interpolation weights of a base n-gram and some other components.

    `ratios` holds P_j / P_backoff, with axes (other component, word of the held-out text). The weight of
    the base n-gram comes first in the result.
    """
    ratios = np.vstack([np.ones(ratios.shape[1]), ratios])
    weights = np.full(len(ratios), 1 / len(ratios))
    for _ in range(_MAX_ITERATIONS):
        previous = weights
        weights = previous * (ratios / (previous @ ratios)).mean(axis=1)
        if np.abs(weights - previous).max() < _TOLERANCE:
            break
    return weights
