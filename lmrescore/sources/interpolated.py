"""Linear interpolation with the n-gram, written as a factor: S = sum of lambda_j P_j / P_backoff.

So an interpolated source is a column like any other. At weight 1, P_bs is exactly the mixture.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.interpolation import em_weights
from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Predictor, Training
from lmrescore.util.arrays import Floats, Ints


def ratios_to_backoff(probabilities: Floats, word: Ints, backoff: Floats) -> Floats:
    ratios = probabilities * np.exp(-backoff)
    return np.where(((word >= FIRST_WORD) | (word == EOS)) & ~np.isnan(ratios), ratios, 1.0)


class Interpolated(Predictor):
    """One or more distributions over the lexicon, mixed with the n-gram by weights that EM finds on dev.

    A component gives NaN where it has no opinion, as an empty cache has none, and the n-gram's probability
    then stands in. So it does for the words that the lexicon lacks.
    """

    needs_lm = True

    @property
    def components(self) -> int:
        """How many distributions it adds."""
        return 1

    def check(self) -> None:
        self.check_components()
        require_shape(self.arrays, "lambdas", 1 + self.components)

    def check_components(self) -> None:
        """As `check`, of the arrays of `fit_components`."""

    @classmethod
    @abstractmethod
    def fit_components(cls, options: Any, training: Training) -> Arrays: ...

    @abstractmethod
    def probabilities(self, candidates: Candidates) -> Floats:
        """[components, candidates]."""

    @abstractmethod
    def distributions(self, moments: Moments) -> Iterator[Floats]:
        """For each component, [moments, lexicon ids]."""

    @classmethod
    def fit(cls, options: Any, training: Training) -> Arrays:
        arrays = cls.fit_components(options, training)
        source = cls(options, training.factor_vocabulary, arrays)
        dev = training.transcripts(training.dev, source.memory)
        ratios = np.hstack([source.ratios(t.candidates)[:, t.predicted] for t in dev])
        return {**arrays, "lambdas": em_weights(ratios)}

    def ratios(self, candidates: Candidates) -> Floats:
        return ratios_to_backoff(self.probabilities(candidates), candidates.word, candidates.backoff)

    def score(self, candidates: Candidates) -> Floats:
        return self.log_s(self.ratios(candidates))

    def log_s(self, ratios: Floats) -> Floats:
        lambdas = self.arrays["lambdas"]
        return np.log(lambdas[0] + lambdas[1:] @ ratios)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        lambdas = self.arrays["lambdas"].astype(np.float32)
        mixture = lambdas[0] * backoff
        for weight, component in zip(lambdas[1:], self.distributions(moments)):
            mixture += weight * np.where(np.isnan(component), backoff, component)
        s = np.divide(mixture, backoff, out=np.ones_like(backoff), where=backoff > 0)
        s[:, :FIRST_WORD] = 1
        return np.log(s, out=s)
