"""How good a system's word confidences are: normalised cross entropy, ROC area and calibration error."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.util.arrays import Bools, Floats

CALIBRATION_BINS = 10
_SCLITE_MARGIN = 1e-7
"""sclite keeps each confidence this far from 0 and from 1."""


@dataclass(frozen=True)
class ConfidenceQuality:
    """Measures over hypothesis words. Those that need both right and wrong words are None without them."""

    words: int
    nce: float | None
    """NIST's normalised cross entropy: 1 is perfect, and 0 is no better than one confidence for all."""
    roc_area: float | None
    """The chance that a right word has a higher confidence than a wrong one, with ties counted as half."""
    calibration_error: float
    """The expected calibration error: how far confidence is from accuracy, on average over equal bins."""

    @classmethod
    def of(cls, confidences: ArrayLike, correct: ArrayLike, omitted_optional: int = 0) -> ConfidenceQuality:
        """Measure the confidences of some words, given which of those are correct.

        sclite counts an optional reference word that was left out as correct. It has no confidence, but
        raises the accuracy that NCE compares with. `omitted_optional` is the number of such words.
        """
        values = np.asarray(confidences, np.float64)
        is_correct = np.asarray(correct, bool)
        error = _calibration_error(np.clip(values, 0, 1), is_correct)
        if is_correct.all() or not is_correct.any():
            return cls(len(values), None, None, error)
        return cls(
            len(values), _nce(values, is_correct, omitted_optional), _roc_area(values, is_correct), error
        )

    def as_data(self) -> dict[str, float | None]:
        return asdict(self)

    def line(self) -> str:
        """Describe the measures in one line."""
        calibration = f"calibration error {self.calibration_error:.3f}, over {self.words} words"
        if self.nce is None:
            return f"Confidences: {calibration}; NCE and ROC area need both right and wrong words"
        return f"Confidences: NCE {self.nce:.3f}, ROC area {self.roc_area:.3f}, {calibration}"


def _nce(confidences: Floats, correct: Bools, omitted_optional: int) -> float:
    right = int(correct.sum()) + omitted_optional
    wrong = int((~correct).sum())
    accuracy = right / (right + wrong)
    prior_entropy = -right * math.log(accuracy) - wrong * math.log(1 - accuracy)
    clipped = np.clip(confidences, _SCLITE_MARGIN, 1 - _SCLITE_MARGIN)
    cross_entropy = -np.log(np.where(correct, clipped, 1 - clipped)).sum()
    return float(1 - cross_entropy / prior_entropy)


def _roc_area(confidences: Floats, correct: Bools) -> float:
    """Compute the area as the Mann-Whitney statistic."""
    right = confidences[correct]
    wrong = np.sort(confidences[~correct])
    lower = np.searchsorted(wrong, right, side="left")
    lower_or_equal = np.searchsorted(wrong, right, side="right")
    return float((lower + lower_or_equal).sum() / (2 * len(right) * len(wrong)))


def _calibration_error(confidences: Floats, correct: Bools) -> float:
    bins = np.minimum((confidences * CALIBRATION_BINS).astype(np.int64), CALIBRATION_BINS - 1)
    excess = np.bincount(bins, confidences - correct)
    return float(np.abs(excess).sum() / max(len(confidences), 1))
