"""Calibration of word confidences: logistic regression from a word's features to the chance that it is right.

A lattice's posteriors are too sure of themselves, because the lattice lacks most of the wrong words and
sometimes the right one. A calibration is fitted on dev words that are known to be right or wrong.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lmrescore.util.arrays import Bools, Floats

POSTERIOR = "posterior"
"""The log odds of the word's posterior in its slot of the confusion network."""
CONTEXT_FEATURES = ("neighbours", "spelling_length")
TIMING_FEATURES = ("duration", "stretch", "pause_before", "pause_after")
DISAGREEMENT_FEATURES = ("without_acoustics", "acoustics_alone", "without_factors", "factors")
ALL_FEATURES = (POSTERIOR, *CONTEXT_FEATURES, *TIMING_FEATURES, *DISAGREEMENT_FEATURES)
"""The names under which features are stored. `rescoring.confidence.word_features` defines them."""

WordFeatures = Mapping[str, Floats]
"""For each feature, its value for each word."""

LEAST_CONFIDENCE = 0.001
"""No word is ever certain to be right or wrong, and a CTM has three decimals."""

_RIDGE = 3.0
"""The L2 penalty on the weight of each standardised feature."""
_NEWTON_STEPS = 50
_CONVERGED = 1e-8
_RANGE_PERCENTILES = (0.1, 99.9)
_DECIMALS = 6


class Term(NamedTuple):
    """One feature's weight, and the range of dev values to which the feature is clipped."""

    weight: float
    low: float
    high: float


@dataclass(frozen=True)
class Regression:
    """A logistic regression: the log odds that a word is right are `bias` plus the sum of the terms."""

    bias: float
    terms: Mapping[str, Term]

    @classmethod
    def fit(cls, features: WordFeatures, correct: Bools, names: Sequence[str]) -> Regression:
        """Fit the named features by maximum likelihood with an L2 penalty. A constant one gets weight 0."""
        values = np.column_stack([features[name] for name in names])
        low, high = np.percentile(values, _RANGE_PERCENTILES, axis=0).round(_DECIMALS)
        values = values.clip(low, high)
        mean = values.mean(axis=0)
        deviation = np.where(low < high, values.std(axis=0), np.inf)
        coefficients = _newton(np.column_stack([np.ones(len(values)), (values - mean) / deviation]), correct)
        weights = (coefficients[1:] / deviation).round(_DECIMALS)
        bias = round(float(coefficients[0] - weights @ mean), _DECIMALS)
        return cls(bias, dict(zip(names, map(Term, weights.tolist(), low.tolist(), high.tolist()))))

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Regression:
        """Rebuild a regression from a model's header, or raise a ValueError."""
        bias = float(stored["bias"])
        terms = {name: Term(*map(float, term)) for name, term in stored["terms"].items()}
        numbers = [bias, *(number for term in terms.values() for number in term)]
        if POSTERIOR not in terms or terms.keys() - ALL_FEATURES or not math.isfinite(sum(numbers)):
            raise ValueError("the calibration has unknown features, or numbers that are not finite")
        return cls(bias, terms)

    @property
    def needs_only_posteriors(self) -> bool:
        return self.terms.keys() == {POSTERIOR}

    def confidences(self, features: WordFeatures) -> Floats:
        """Return the probability that each word is right."""
        terms = (term.weight * features[name].clip(term.low, term.high) for name, term in self.terms.items())
        return _sigmoid(self.bias + np.sum(list(terms), axis=0)).clip(LEAST_CONFIDENCE, 1 - LEAST_CONFIDENCE)


@dataclass(frozen=True)
class Calibration:
    """The two regressions that a tuning leaves in a model."""

    full: Regression
    """The one for the input and the weights that were tuned on."""
    posterior_only: Regression
    """The one for other weights or other word times, under which the other features would mean less."""

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Calibration:
        """Rebuild a calibration from a model's header, or raise a ValueError."""
        calibration = cls(
            Regression.from_stored(stored["full"]), Regression.from_stored(stored["posterior_only"])
        )
        if not calibration.posterior_only.needs_only_posteriors:
            raise ValueError("the calibration of posteriors has other features")
        return calibration

    def simplified(self) -> Calibration:
        """Return a calibration that uses nothing but the posterior."""
        return Calibration(self.posterior_only, self.posterior_only)


def _newton(inputs: Floats, correct: Bools) -> Floats:
    """Maximise the penalised likelihood by Newton's method. Column 0 is the bias, which has no penalty."""
    penalty = np.full(inputs.shape[1], _RIDGE)
    penalty[0] = _CONVERGED
    coefficients = np.zeros(inputs.shape[1])
    for _ in range(_NEWTON_STEPS):
        predicted = _sigmoid(inputs @ coefficients)
        gradient = inputs.T @ (predicted - correct) + penalty * coefficients
        hessian = (inputs.T * (predicted * (1 - predicted))) @ inputs + np.diag(penalty)
        step = np.linalg.solve(hessian, gradient)
        coefficients -= step
        if np.abs(step).max() < _CONVERGED:
            break
    return coefficients


def _sigmoid(log_odds: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -log_odds))
