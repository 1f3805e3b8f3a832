"""Linear interpolation with the n-gram is written as a factor, S = sum of lambda_j P_j / P_backoff.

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
    """Return P_j / P_backoff, given ln P_backoff. It is 1 where a component has no opinion of the word."""
    ratios = probabilities * np.exp(-backoff)
    is_known = (word >= FIRST_WORD) | (word == EOS)
    return np.where(is_known & ~np.isnan(ratios), ratios, 1.0)


class Interpolated(Predictor):
    """A source that mixes distributions over words with the n-gram, by weights that EM finds on dev.

    Each distribution is a component. A component gives NaN where it has no opinion, as an empty cache has
    none, and the n-gram's probability then stands in. It also stands in for words outside the factor
    vocabulary.
    """

    needs_lm = True

    @property
    def components(self) -> int:
        """The number of distributions that the source mixes with the n-gram."""
        return 1

    def check(self) -> None:
        self.check_components()
        require_shape(self.arrays, "lambdas", 1 + self.components)

    def check_components(self) -> None:
        """Raise a ValueError unless the arrays that `fit_components` returned fit the options."""

    @classmethod
    @abstractmethod
    def fit_components(cls, options: Any, training: Training) -> Arrays:
        """Learn the components, and return their arrays. Their weights are fitted afterwards."""

    @abstractmethod
    def probabilities(self, candidates: Candidates) -> Floats:
        """Return each component's probability of each candidate, as [components, candidates]."""

    @abstractmethod
    def distributions(self, moments: Moments) -> Iterator[Floats]:
        """Yield each component's probabilities, as [moments, words of the factor vocabulary]."""

    @classmethod
    def fit(cls, options: Any, training: Training) -> Arrays:
        arrays = cls.fit_components(options, training)
        source = cls(options, training.factor_vocabulary, arrays)
        dev = training.transcripts(training.dev, source.memory)
        ratios = np.hstack([source.ratios(side.candidates)[:, side.predicted] for side in dev])
        return {**arrays, "lambdas": em_weights(ratios)}

    def ratios(self, candidates: Candidates) -> Floats:
        """Return P_j / P_backoff, as [components, candidates]."""
        return ratios_to_backoff(self.probabilities(candidates), candidates.word, candidates.backoff)

    def score(self, candidates: Candidates) -> Floats:
        return self.log_s(self.ratios(candidates))

    def log_s(self, ratios: Floats) -> Floats:
        """Return ln S of each candidate from its ratios. The first lambda is the n-gram's."""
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
