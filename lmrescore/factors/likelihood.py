"""Each source's weight k, chosen so that P_n is likeliest on dev.

The log likelihood is concave in the weights, so Newton's method reaches the top that the paper climbs to.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from lmrescore.arrays import Floats
from lmrescore.context.support import Support
from lmrescore.context.transcript import Transcript
from lmrescore.factors.normaliser import Block, blocks
from lmrescore.factors.source import Predictor

_START = 0.3
_TOLERANCE = 1e-5
"""Nats a word: less than this is not worth another pass."""
_MAX_PASSES = 30


def likeliest_weights(
    support: Support, sources: Mapping[str, Predictor], fixed: Mapping[str, float], dev: Sequence[Transcript]
) -> dict[str, float]:
    """The weight of every source, never below 0. Those in `fixed` keep theirs."""
    free = np.array([name not in fixed for name in sources], bool)
    weights = np.array([fixed.get(name, _START) for name in sources])
    best, best_likelihood = weights, -np.inf
    for _ in range(_MAX_PASSES if free.any() else 0):
        likelihood, gradient, covariance = _derivatives(support, list(sources.values()), weights, dev)
        if not likelihood >= best_likelihood:
            weights = (weights + best) / 2
            continue
        best, best_likelihood, weights = weights, likelihood, weights.copy()
        weights[free] = _newton_step(weights[free], gradient[free], covariance[np.ix_(free, free)])
        if gradient @ (weights - best) < _TOLERANCE:
            best = weights
            break
    return {name: fixed.get(name, round(float(k), 4)) for name, k in zip(sources, best)}


def _newton_step(weights: Floats, gradient: Floats, covariance: Floats) -> Floats:
    """The top of the quadratic approximation. A source whose S is always 1 lands on 0."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(covariance + 1e-6 * np.eye(len(weights)))
    return nnls(root.T, np.linalg.solve(root, gradient + covariance @ weights))[0]


def _derivatives(
    support: Support, sources: Sequence[Predictor], weights: Floats, dev: Sequence[Transcript]
) -> tuple[float, Floats, Floats]:
    """Per word: the log likelihood but for a constant, its gradient, and minus its Hessian."""
    observed, expected = np.zeros(len(sources)), np.zeros(len(sources))
    covariance = np.zeros((len(sources), len(sources)))
    log_z, words = 0.0, 0
    for transcript in dev:
        rows = np.flatnonzero(transcript.predicted)
        words += len(rows)
        observed += [source.score(transcript.candidates)[rows].sum(dtype=np.float64) for source in sources]
        moments = transcript.candidates.moments.select(rows)
        for block in blocks(support, sources, moments, transcript.lm_state[rows]):
            z, means, products = _expectations(block, weights)
            log_z += np.log(z).sum()
            expected += means.sum(axis=0)
            covariance += products - means.T @ means
    return float(weights @ observed - log_z) / words, (observed - expected) / words, covariance / words


def _expectations(block: Block, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each moment's normaliser and mean ln S under P_n, and the mean products of ln S, summed."""
    p_n = block.p_bs(weights.tolist())
    z = block.mass(p_n)
    p_n /= z[:, None].astype(np.float32)
    means, products = np.empty((len(z), len(weights))), np.empty((len(weights), len(weights)))
    for i, log_s in enumerate(block.log_s):
        weighted = p_n[:, : log_s.shape[1]] * log_s
        means[:, i] = weighted.sum(axis=1)
        for j, other in enumerate(block.log_s[: i + 1]):
            width = min(log_s.shape[1], other.shape[1])
            by_moment = np.einsum("mw,mw->m", weighted[:, :width], other[:, :width])
            products[i, j] = products[j, i] = by_moment.sum(dtype=np.float64)
    return z, means, products
