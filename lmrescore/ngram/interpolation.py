"""The weights of a linear interpolation of language models are fitted by EM."""

from __future__ import annotations

import numpy as np

from lmrescore.util.arrays import Floats


def em_weights(ratios: Floats) -> Floats:
    """The likeliest lambdas, the n-gram's first, given P_j / P_backoff as [components, words]."""
    ratios = np.vstack([np.ones(ratios.shape[1]), ratios])
    lambdas = np.full(len(ratios), 1 / len(ratios))
    for _ in range(1000):
        before, lambdas = lambdas, lambdas * (ratios / (lambdas @ ratios)).mean(axis=1)
        if np.abs(lambdas - before).max() < 1e-6:
            break
    return lambdas
