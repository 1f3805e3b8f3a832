"""Hypotheses with their errors, over which weights are tuned by minimising the expected errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.util.arrays import Bools, Floats, Ints

ACOUSTIC, WORDS, FIRST_SOURCE = 0, 2, 3
"""The columns of a hypothesis's scores. Its total weighs them by `theta`, and column 1, the LM, by 1."""

SHARPNESS = 2.0
"""Totals are multiplied by this to give posteriors. Higher is nearer the count of errors, and noisier."""


@dataclass(frozen=True, eq=False)
class NBestPool:
    scores: Floats
    """[hypotheses, columns], a segment's together, each less those of the segment's first."""
    errors: Floats
    sizes: Ints
    """How many hypotheses each segment has."""

    @classmethod
    def of(cls, segments: Sequence[Floats]) -> NBestPool:
        """From each segment's [hypotheses, columns + 1], with the errors last."""
        scores = np.concatenate([rows[:, :-1] - rows[0, :-1] for rows in segments])
        errors = np.concatenate([rows[:, -1] for rows in segments])
        return cls(scores, errors, np.array([len(rows) for rows in segments]))

    def select(self, segments: Bools) -> NBestPool:
        rows = np.repeat(segments, self.sizes)
        return NBestPool(self.scores[rows], self.errors[rows], self.sizes[segments])

    def _per_segment(self, reduce: np.ufunc, values: Floats) -> Floats:
        return reduce.reduceat(values, np.cumsum(self.sizes) - self.sizes, axis=0)

    def _spread(self, values: Floats) -> Floats:
        return np.repeat(values, self.sizes, axis=0)

    def posteriors(self, theta: Floats) -> Floats:
        totals = SHARPNESS * (self.scores @ theta)
        odds = np.exp(totals - self._spread(self._per_segment(np.maximum, totals)))
        return odds / self._spread(self._per_segment(np.add, odds))

    def expected_errors(self, theta: Floats) -> Floats:
        """Of each segment."""
        return self._per_segment(np.add, self.posteriors(theta) * self.errors)

    def gradient(self, theta: Floats) -> tuple[float, Floats]:
        """The expected errors of all segments, and their gradient."""
        posteriors = self.posteriors(theta)
        expected = self._per_segment(np.add, posteriors * self.errors)
        return expected.sum(), SHARPNESS * (posteriors * (self.errors - self._spread(expected))) @ self.scores

    def covariance(self, theta: Floats) -> Floats:
        """Of the columns, between a segment's likely hypotheses."""
        posteriors = self.posteriors(theta)[:, None]
        centred = self.scores - self._spread(self._per_segment(np.add, posteriors * self.scores))
        return (posteriors * centred).T @ centred / len(self.sizes)


class Objective:
    """Expected errors with the spread of the totals held as it is at `start`.

    Left free, larger weights would lower the expected errors by sharpening the posteriors alone.
    """

    def __init__(self, pool: NBestPool, start: Floats) -> None:
        self.start = start
        self.covariance = pool.covariance(start) + 1e-9 * np.eye(len(start))
        self.spread = np.sqrt(start @ self.covariance @ start)

    def rescaled(self, theta: Floats) -> Floats:
        return theta * self.spread / np.sqrt(theta @ self.covariance @ theta)

    def minimise(self, pool: NBestPool, free: Bools) -> Floats:
        """The best `theta`. Sources that are not `free` get 0, and no source gets less."""
        from scipy.optimize import minimize

        unit = np.sqrt(np.diag(self.covariance))

        def loss(scaled: Floats) -> tuple[float, Floats]:
            theta = scaled / unit
            variance = theta @ self.covariance @ theta
            errors, slope = pool.gradient(self.rescaled(theta))
            slope = slope - self.covariance @ theta * (slope @ theta) / variance
            return errors, slope * self.spread / np.sqrt(variance) / unit

        low = np.concatenate([[self.start[ACOUSTIC] / 10, 1, -np.inf], np.zeros(len(free))])
        high = np.concatenate([[self.start[ACOUSTIC] * 10, 1, np.inf], np.where(free, np.inf, 0)])
        found = minimize(
            loss,
            np.clip(self.start, low, high) * unit,
            jac=True,
            method="L-BFGS-B",
            bounds=list(zip(low * unit, high * unit)),
            options={"ftol": 1e-7, "maxiter": 100},
        )
        return found.x / unit
