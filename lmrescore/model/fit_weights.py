"""Each source's weight k, chosen so that P_n is likeliest on dev.

The log likelihood is concave in the weights, so Newton's method reaches the top that the paper climbs to.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Transcript
from lmrescore.model.normaliser import Block, blocks
from lmrescore.sources.base import Predictor
from lmrescore.util.arrays import Floats

_START = 0.3
_TOLERANCE = 1e-5
"""Nats a word: less than this is not worth another pass."""
_MAX_PASSES = 30


def likeliest_weights(
    predicted_vocabulary: PredictedVocabulary,
    sources: Mapping[str, Predictor],
    fixed: Sequence[Mapping[str, float]],
    dev: Sequence[Transcript],
) -> list[dict[str, float]]:
    """For each mapping in `fixed`, whose sources keep those weights, the weights of all, never below 0.

    The climbs share their passes over dev, so the sources score it once for all of them.
    """
    climbs = [_Climb(list(sources), given) for given in fixed]
    for _ in range(_MAX_PASSES):
        going = [climb for climb in climbs if not climb.done]
        if not going:
            break
        found = _derivatives(
            predicted_vocabulary, list(sources.values()), np.array([climb.trial for climb in going]), dev
        )
        for climb, derivatives in zip(going, found):
            climb.step(*derivatives)
    return [
        {name: given.get(name, round(float(k), 4)) for name, k in zip(sources, climb.best)}
        for given, climb in zip(fixed, climbs)
    ]


class _Climb:
    def __init__(self, names: Sequence[str], fixed: Mapping[str, float]) -> None:
        self.free = np.array([name not in fixed for name in names], bool)
        self.best = self.trial = np.array([fixed.get(name, _START) for name in names], float)
        self.likelihood = -np.inf
        self.done = not self.free.any()

    def step(self, likelihood: float, gradient: Floats, covariance: Floats) -> None:
        """From the derivatives at `trial`, the next. A step that went too far is halved."""
        if not likelihood >= self.likelihood:
            self.trial = (self.trial + self.best) / 2
            return
        free = self.free
        self.best, self.likelihood, self.trial = self.trial, likelihood, self.trial.copy()
        self.trial[free] = _newton_step(self.best[free], gradient[free], covariance[np.ix_(free, free)])
        if gradient @ (self.trial - self.best) < _TOLERANCE:
            self.best, self.done = self.trial, True


def _newton_step(weights: Floats, gradient: Floats, covariance: Floats) -> Floats:
    """The top of the quadratic approximation. A source whose S is always 1 lands on 0."""
    from scipy.optimize import nnls

    root = np.linalg.cholesky(covariance + (1e-6 + 1e-5 * np.trace(covariance)) * np.eye(len(weights)))
    return nnls(root.T, np.linalg.solve(root, gradient + covariance @ weights))[0]


def _derivatives(
    predicted_vocabulary: PredictedVocabulary,
    sources: Sequence[Predictor],
    weightings: Floats,
    dev: Sequence[Transcript],
) -> Iterator[tuple[float, Floats, Floats]]:
    """At each weighting, per word: the log likelihood less a constant, its gradient, minus its Hessian."""
    observed, words = np.zeros(len(sources)), 0
    log_z, expected = np.zeros(len(weightings)), np.zeros(weightings.shape)
    covariance = np.zeros((*weightings.shape, len(sources)))
    for transcript in dev:
        rows = np.flatnonzero(transcript.predicted)
        words += len(rows)
        observed += [source.score(transcript.candidates)[rows].sum(dtype=np.float64) for source in sources]
        moments = transcript.candidates.moments.select(rows)
        for block in blocks(predicted_vocabulary, sources, moments, transcript.lm_state[rows]):
            for i, weights in enumerate(weightings):
                z, means, products = _expectations(block, weights)
                log_z[i] += np.log(z).sum()
                expected[i] += means.sum(axis=0)
                covariance[i] += products - means.T @ means
    return zip((weightings @ observed - log_z) / words, (observed - expected) / words, covariance / words)


def _expectations(block: Block, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each moment's normaliser and mean ln S under P_n, and the mean products of ln S, summed."""
    p_n = block.p_bs(weights)
    z = block.mass(p_n)
    p_n /= z[:, None].astype(np.float32)
    weighted = block.log_s * p_n[:, None, :]
    products = weighted @ block.log_s.transpose(0, 2, 1)
    return z, weighted.sum(axis=2).astype(np.float64), products.sum(axis=0, dtype=np.float64)
