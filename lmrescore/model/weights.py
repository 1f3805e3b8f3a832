"""The weights that turn a path's scores into one number."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lmrescore.errors import InputError


@dataclass(frozen=True)
class Weights:
    """A path scores `acoustic / lm_weight + ln P_backoff + sum of k ln S - word_penalty * words`."""

    lm_weight: float = 10.0
    word_penalty: float = 0.0
    factors: Mapping[str, float] = field(default_factory=dict)
    """k of each source, by name."""

    def __post_init__(self) -> None:
        if not 0 < self.lm_weight < math.inf:
            raise InputError(f"the LM weight is {self.lm_weight}; give a number above 0")
        if not all(map(math.isfinite, (self.word_penalty, *self.factors.values()))):
            raise InputError("a word penalty or a source's weight is not finite; give a number")

    @property
    def setting(self) -> tuple[float, float]:
        return self.lm_weight, self.word_penalty

    def overridden(self, lm_weight: float | None, word_penalty: float | None) -> Weights:
        return Weights(
            self.lm_weight if lm_weight is None else lm_weight,
            self.word_penalty if word_penalty is None else word_penalty,
            self.factors,
        )
