"""Each source's weight k is chosen so that P_n is likeliest on dev.

The log likelihood is concave in the weights, so Newton's method reaches the maximum that the paper
finds by hill climbing.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Transcript
from lmrescore.model.normaliser import ScoredMoments, score_every_word
from lmrescore.sources.base import Predictor
from lmrescore.util.arrays import Floats

_INITIAL_WEIGHT = 0.3
_TOLERANCE = 1e-5
"""A gain of fewer nats a word than this is not worth another pass over dev."""
_MAX_PASSES = 30


class _Derivatives(NamedTuple):
    """The log likelihood per word at one set of weights, and its first two derivatives."""

    log_likelihood: float
    """It lacks a constant that does not depend on the weights."""
    gradient: Floats
    covariance: Floats
    """The covariance of the sources' ln S under P_n, which is minus the Hessian."""


class _Expectations(NamedTuple):
    """What P_n expects of the sources' ln S at a few moments."""

    normalisers: Floats
    means: Floats
    """The mean of ln S, as [moments, sources]."""
    products: Floats
    """The mean product of two sources' ln S, summed over the moments, as [sources, sources]."""


def likeliest_weights(
    predicted_vocabulary: PredictedVocabulary,
    sources: Mapping[str, Predictor],
    fixed: Sequence[Mapping[str, float]],
    dev: Sequence[Transcript],
) -> list[dict[str, float]]:
    """Return the maximum-likelihood weights of all the sources, once for each mapping in `fixed`.

    The sources that a mapping names keep its weights, and no other weight falls below 0. The searches
    share their passes over dev, so the sources score it once for all of them.
    """
    searches = [_NewtonSearch(list(sources), given) for given in fixed]
    for _ in range(_MAX_PASSES):
        unfinished = [search for search in searches if not search.done]
        if not unfinished:
            break
        trials = np.array([search.trial for search in unfinished])
        derivatives = _derivatives(predicted_vocabulary, list(sources.values()), trials, dev)
        for search, at_trial in zip(unfinished, derivatives):
            search.step(at_trial)
    return [
        {name: given.get(name, round(float(k), 4)) for name, k in zip(sources, search.best)}
        for given, search in zip(fixed, searches)
    ]


class _NewtonSearch:
    """One run of Newton's method, which holds its best weights so far and the next to try."""

    def __init__(self, names: Sequence[str], fixed: Mapping[str, float]) -> None:
        self.is_free = np.array([name not in fixed for name in names], bool)
        self.trial = np.array([fixed.get(name, _INITIAL_WEIGHT) for name in names], float)
        self.best = self.trial
        self.best_log_likelihood = -np.inf
        self.done = not self.is_free.any()

    def step(self, at_trial: _Derivatives) -> None:
        """Choose the next trial from the derivatives at this one. A step that went too far is halved."""
        if not at_trial.log_likelihood >= self.best_log_likelihood:
            self.trial = (self.trial + self.best) / 2
            return
        self.best = self.trial
        self.best_log_likelihood = at_trial.log_likelihood

        free = self.is_free
        covariance = at_trial.covariance[np.ix_(free, free)]
        self.trial = self.best.copy()
        self.trial[free] = _newton_step(self.best[free], at_trial.gradient[free], covariance)
        if at_trial.gradient @ (self.trial - self.best) < _TOLERANCE:
            self.best = self.trial
            self.done = True


def _newton_step(weights: Floats, gradient: Floats, covariance: Floats) -> Floats:
    """Return the non-negative maximum of the quadratic approximation.

    A small ridge keeps the covariance invertible, so a source whose S is always 1 lands on 0.
    """
    from scipy.optimize import nnls

    ridge = 1e-6 + 1e-5 * np.trace(covariance)
    root = np.linalg.cholesky(covariance + ridge * np.eye(len(weights)))
    maximum, _ = nnls(root.T, np.linalg.solve(root, gradient + covariance @ weights))
    return maximum


def _derivatives(
    predicted_vocabulary: PredictedVocabulary,
    sources: Sequence[Predictor],
    weightings: Floats,
    dev: Sequence[Transcript],
) -> list[_Derivatives]:
    """Make one pass over dev, and return the derivatives at each row of [weightings, sources]."""
    num_words = 0
    observed = np.zeros(len(sources))
    log_normalisers = np.zeros(len(weightings))
    expected = np.zeros(weightings.shape)
    covariance = np.zeros((*weightings.shape, len(sources)))
    for transcript in dev:
        rows = np.flatnonzero(transcript.predicted)
        num_words += len(rows)
        observed += [source.score(transcript.candidates)[rows].sum(dtype=np.float64) for source in sources]
        moments = transcript.candidates.moments.select(rows)
        for scored in score_every_word(predicted_vocabulary, sources, moments, transcript.lm_state[rows]):
            for index, weights in enumerate(weightings):
                under_p_n = _expectations(scored, weights)
                log_normalisers[index] += np.log(under_p_n.normalisers).sum()
                expected[index] += under_p_n.means.sum(axis=0)
                covariance[index] += under_p_n.products - under_p_n.means.T @ under_p_n.means

    log_likelihoods = (weightings @ observed - log_normalisers) / num_words
    gradients = (observed - expected) / num_words
    return list(map(_Derivatives, log_likelihoods, gradients, covariance / num_words))


def _expectations(scored: ScoredMoments, weights: Floats) -> _Expectations:
    p_n = scored.p_bs(weights)
    normalisers = scored.mass(p_n)
    p_n /= normalisers[:, None].astype(np.float32)
    weighted = scored.log_s * p_n[:, None, :]
    means = weighted.sum(axis=2).astype(np.float64)
    products = weighted @ scored.log_s.transpose(0, 2, 1)
    return _Expectations(normalisers, means, products.sum(axis=0, dtype=np.float64))
