"""Minimum word error rate (MWER) training: the weights that minimise the expected errors of n-best lists.

A hypothesis is a row of score columns, and its total is that row times the vector `theta`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.util.arrays import Bools, Floats, Ints

ACOUSTIC, LM, WORDS, FIRST_SOURCE = range(4)
"""The columns of a hypothesis's scores. The weight of the LM's column is always 1."""

SHARPNESS = 2.0
"""Totals are multiplied by this to give posteriors. Higher is nearer the count of errors, and noisier."""

_RIDGE = 1e-9
"""This is added to the variances, since a column may be the same in every hypothesis."""
_ACOUSTIC_RANGE = 10
"""One minimisation may multiply or divide the acoustic weight by at most this."""


@dataclass(frozen=True, eq=False)
class NBestPool:
    """The n-best lists of many segments, with each hypothesis's scores and word errors."""

    scores: Floats
    """[hypotheses, columns], segment by segment. Each row is relative to the first of its segment."""
    errors: Floats
    sizes: Ints
    """How many hypotheses each segment has."""

    @classmethod
    def of(cls, segments: Sequence[Floats]) -> NBestPool:
        """Make a pool from each segment's [hypotheses, columns + 1], whose last column is the errors."""
        scores = np.concatenate([rows[:, :-1] - rows[0, :-1] for rows in segments])
        errors = np.concatenate([rows[:, -1] for rows in segments])
        return cls(scores, errors, np.array([len(rows) for rows in segments]))

    def select(self, segments: Bools) -> NBestPool:
        """Return the pool of some of the segments."""
        rows = np.repeat(segments, self.sizes)
        return NBestPool(self.scores[rows], self.errors[rows], self.sizes[segments])

    def posteriors(self, theta: Floats) -> Floats:
        """Return the probability of each hypothesis within its segment."""
        totals = SHARPNESS * (self.scores @ theta)
        odds = np.exp(totals - self._per_hypothesis(self._per_segment(np.maximum, totals)))
        return odds / self._per_hypothesis(self._per_segment(np.add, odds))

    def expected_errors(self, theta: Floats) -> Floats:
        """Return the expected number of word errors in each segment."""
        return self._per_segment(np.add, self.posteriors(theta) * self.errors)

    def gradient(self, theta: Floats) -> tuple[float, Floats]:
        """Return the expected errors of all segments together, and their gradient with respect to `theta`."""
        posteriors = self.posteriors(theta)
        expected = self._per_segment(np.add, posteriors * self.errors)
        excess_errors = self.errors - self._per_hypothesis(expected)
        return expected.sum(), SHARPNESS * (posteriors * excess_errors) @ self.scores

    def covariance(self, theta: Floats) -> Floats:
        """Return the columns' covariance among a segment's likely hypotheses, averaged over segments."""
        posteriors = self.posteriors(theta)[:, None]
        centred = self.scores - self._per_hypothesis(self._per_segment(np.add, posteriors * self.scores))
        return (posteriors * centred).T @ centred / len(self.sizes)

    def _per_segment(self, reduce: np.ufunc, values: Floats) -> Floats:
        return reduce.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=0)

    def _per_hypothesis(self, values: Floats) -> Floats:
        return np.repeat(values, self.sizes, axis=0)


class Objective:
    """The expected errors, with the spread of the totals held at what it is at `start`.

    If the spread were free, larger weights would lower the expected errors just by sharpening the posteriors.
    """

    def __init__(self, pool: NBestPool, start: Floats) -> None:
        self.start = start
        self.covariance = pool.covariance(start) + _RIDGE * np.eye(len(start))
        self.spread = np.sqrt(start @ self.covariance @ start)

    def rescaled(self, theta: Floats) -> Floats:
        """Return the multiple of `theta` whose totals have the spread that those of `start` have."""
        return theta * self.spread / np.sqrt(theta @ self.covariance @ theta)

    def minimise(self, pool: NBestPool, free: Bools) -> Floats:
        """Return the best `theta`, by L-BFGS. Sources that are not `free` get 0, and no source gets less."""
        from scipy.optimize import minimize

        # The search runs in units of each column's standard deviation.
        unit = np.sqrt(np.diag(self.covariance))

        def loss(scaled: Floats) -> tuple[float, Floats]:
            theta = scaled / unit
            variance = theta @ self.covariance @ theta
            errors, slope = pool.gradient(self.rescaled(theta))
            slope = slope - self.covariance @ theta * (slope @ theta) / variance
            return errors, slope * self.spread / np.sqrt(variance) / unit

        acoustic = self.start[ACOUSTIC]
        low = np.concatenate([[acoustic / _ACOUSTIC_RANGE, 1, -np.inf], np.zeros(len(free))])
        high = np.concatenate([[acoustic * _ACOUSTIC_RANGE, 1, np.inf], np.where(free, np.inf, 0)])
        found = minimize(
            loss,
            np.clip(self.start, low, high) * unit,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(low * unit, high * unit)),
            options={"ftol": 1e-7, "maxiter": 100},
        )
        return found.x / unit
