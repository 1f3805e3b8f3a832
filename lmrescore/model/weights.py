"""The weights that turn a path's scores into one number, and the kinds of input that they are tuned for."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Timing
from lmrescore.model.calibration import Calibration


@dataclass(frozen=True)
class Weights:
    """A path scores `acoustic / lm_weight + ln P_backoff + sum of k ln S - word_penalty * words`."""

    lm_weight: float = 10.0
    word_penalty: float = 0.0
    factors: Mapping[str, float] = field(default_factory=dict)
    """The weight k of each source, by name."""

    def __post_init__(self) -> None:
        if not 0 < self.lm_weight < math.inf:
            raise InputError(f"the LM weight is {self.lm_weight}; give a number above 0")
        if not all(map(math.isfinite, (self.word_penalty, *self.factors.values()))):
            raise InputError("a word penalty or a source's weight is not finite; give a number")

    @property
    def setting(self) -> tuple[float, float]:
        """The LM weight and the word penalty."""
        return self.lm_weight, self.word_penalty

    def overridden(self, lm_weight: float | None, word_penalty: float | None) -> Weights:
        """Return a copy with this LM weight and word penalty. None keeps the present one."""
        return Weights(
            self.lm_weight if lm_weight is None else lm_weight,
            self.word_penalty if word_penalty is None else word_penalty,
            self.factors,
        )


class InputKind(NamedTuple):
    """What a recogniser's lattices are like, as far as the weights that suit them depend on it."""

    timing: Timing = Timing.ALIGNED
    neural: bool = False
    """Whether the acoustic scores are log posteriors, for LM weights near 1, rather than an HMM's."""

    def __str__(self) -> str:
        return f"{self.timing.value} times and {'neural' if self.neural else 'HMM'} scores"


@dataclass(frozen=True)
class Tuning:
    """The weights that gave the fewest dev errors on one kind of input."""

    rescoring: Weights
    baseline: Weights
    changed_words: float | None = None
    """The share of the baseline's dev words that the factors changed, if it was measured."""
    calibration: Calibration | None = None
    """What turns word posteriors under `rescoring` into confidences, if dev was large enough to fit it."""
    bonus_shares: Mapping[str, float] = field(default_factory=dict)
    """For each bonus of listed words, the share of the dev recogniser's own words that were on its list."""

    def with_factors(self, factors: Mapping[str, float]) -> Tuning:
        """Return a copy whose sources have these weights in rescoring."""
        if factors == self.rescoring.factors:
            return self
        calibration = self.calibration and self.calibration.simplified()
        return replace(self, rescoring=replace(self.rescoring, factors=factors), calibration=calibration)
