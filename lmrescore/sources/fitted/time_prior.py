"""How usual a duration or a pause is among all words, which is the part that a density's ratio leaves out.

An HMM pays for every frame, so its scores already weigh how a path accounts for the time. A CTC model or a
transducer gives a blank to silence and to speech alike. Without this source, it costs a path nothing to leave
a spoken word's time empty, or to squeeze a word into a frame or two.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.moments import Candidates
from lmrescore.io.archive import Arrays
from lmrescore.sources.base import Source, Training
from lmrescore.sources.fitted.density import (
    DensityOptions,
    SpanReader,
    binned_spans,
    check_priors,
    count_priors,
    prior_for,
)
from lmrescore.util.arrays import Floats

_CONVERSATIONS = 200
"""The first so many training conversations are plenty for a histogram."""


@dataclass(frozen=True)
class TimePriorOptions:
    """The config keys of `kind: time_prior`, which mean what they do for `kind: density`."""

    of: str = "duration"
    """What is modelled: the word's `duration`, or the `pause` after it."""
    timings: tuple[str, ...] = ("aligned",)
    """The recognisers' timings to train under."""

    def __post_init__(self) -> None:
        self.as_density()  # This checks the values.

    def as_density(self) -> DensityOptions:
        """Return the options of a density that reads the same spans, and sees each timing once."""
        return DensityOptions(features=(), of=self.of, timings=self.timings, epochs=max(len(self.timings), 1))


class TimePrior(Source):
    """A source whose ln S is the log probability of a span's bin, less its mean over the training words."""

    Options = TimePriorOptions
    causal = False

    def __init__(
        self, options: TimePriorOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays
    ) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.reader = SpanReader(options.as_density(), factor_vocabulary)
        self.memory = self.reader.memory

    @classmethod
    def fit(cls, options: TimePriorOptions, training: Training) -> Arrays:
        density = options.as_density()
        sample = replace(training, train=training.train[:_CONVERSATIONS], corpus_starts=())
        return count_priors(density, [binned_spans(density, sample, turn) for turn in density.turns])

    def check(self) -> None:
        check_priors(self.options.timings, self.arrays)

    def score(self, candidates: Candidates) -> Floats:
        spans = self.reader.read(candidates)
        prior = prior_for(candidates, self.options.timings, self.arrays)
        log_s = np.log(prior) - prior @ np.log(prior)
        scores = np.zeros(len(candidates), np.float32)
        scores[spans.candidates] = log_s[self.arrays["edges"].searchsorted(spans.seconds)]
        return scores
