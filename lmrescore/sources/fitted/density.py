"""Look-ahead factors: how likely a word's own duration is, or the pause that follows it.

S is that density given the word and its context, over the density among all words. A raw density would
charge every word a toll, and so favour paths with few words. A density is a softmax over bins of time.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.feature import find_feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates
from lmrescore.context.simulated_timing import recognisers_in_turn
from lmrescore.errors import InputError, suggestion
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import BOS, EOS
from lmrescore.sources.base import CannotLearn, Source, Training, joint_memory
from lmrescore.sources.fitted.network import ClassExamples, FeatureNetwork, NetworkInputs, NetworkOptions
from lmrescore.util.arrays import Floats, Ints

_EDGES = {
    # The edges lie between multiples of 10 ms, so that a recogniser's frames never fall on one.
    "duration": np.unique(np.geomspace(0.03, 1.3, 32).round(2)) + 0.005,
    "pause": np.array([0.05, 0.1, 0.17, 0.27, 0.42, 0.65, 1.0]) + 0.005,
}
_LEAST_PRIOR = 1e-30


@dataclass(frozen=True)
class DensityOptions(NetworkOptions):
    """The config keys of `kind: density`."""

    of: str = "duration"
    """`duration`, whose features are those at the word's onset; or `pause`, whose are those after it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.of not in _EDGES:
            raise InputError(f"of is {self.of!r}; {suggestion(self.of, _EDGES)}")


class Spans(NamedTuple):
    """The durations or pauses that some candidates bring, with the inputs by which they are judged."""

    candidates: Ints
    inputs: NetworkInputs
    seconds: Floats


class SpanReader:
    """Takes the spans of time that a density judges from candidates, in training and in rescoring alike."""

    def __init__(self, options: DensityOptions, factor_vocabulary: FactorVocabulary) -> None:
        self.of_pause = options.of == "pause"
        self.factor_vocabulary = factor_vocabulary
        self.features = [find_feature(name) for name in options.features]
        self.memory = joint_memory(self.features)
        if self.of_pause:
            self.memory |= Memory(pause=True, words=1)

    def read(self, candidates: Candidates) -> Spans:
        """Return the spans. A pause is known only when the next word begins, so that word carries it."""
        moments = candidates.moments
        is_judged = candidates.word != EOS
        if self.of_pause:
            is_judged &= moments.sentence_word(1)[candidates.row] != BOS
        judged = np.flatnonzero(is_judged)
        rows = candidates.row[judged]
        inputs = NetworkInputs.at(moments, self.features).select(rows)
        if self.of_pause:
            return Spans(judged, inputs, moments.pause[rows])
        words = candidates.word[judged]
        mean_duration = self.factor_vocabulary.mean_duration[words].astype(np.float32)
        values = np.column_stack([inputs.values, mean_duration])
        inputs = NetworkInputs(values, np.column_stack([inputs.words, words]))
        return Spans(judged, inputs, (candidates.end[judged] - moments.onset[rows]).round(6))


class Density(Source):
    """A source that judges a word by its own duration, or by the pause after it."""

    Options = DensityOptions
    causal = False

    def __init__(self, options: DensityOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.reader = SpanReader(options, factor_vocabulary)
        self.memory = self.reader.memory
        self.network = FeatureNetwork(arrays, factor_vocabulary)

    @classmethod
    def fit(cls, options: DensityOptions, training: Training) -> Arrays:
        from lmrescore.sources.fitted.descent import fit_classifier

        copies = [binned_spans(options, training, turn) for turn in options.turns]
        priors = count_priors(options, copies)
        log_priors = np.log([priors[name] for name in _prior_names(options.timings)])
        return {**fit_classifier(options, training.factor_vocabulary, copies, log_priors), **priors}

    def check(self) -> None:
        check_priors(self.options.timings, self.arrays)
        self.network.check(
            self.reader.features, len(self.arrays["prior"]), extra=self.options.of == "duration"
        )

    def score(self, candidates: Candidates) -> Floats:
        spans = self.reader.read(candidates)
        inputs, row = spans.inputs.distinct()
        logits = self.network(inputs)
        logits -= logits.max(axis=1, keepdims=True)
        chosen = logits[row, self.arrays["edges"].searchsorted(spans.seconds)]
        prior = prior_for(candidates, self.options.timings, self.arrays)
        scores = np.zeros(len(candidates), np.float32)
        scores[spans.candidates] = chosen - np.log(np.exp(logits, out=logits) @ prior)[row]
        return scores


def _prior_names(timings: Sequence[str]) -> list[str]:
    """Name the stored priors, which are the densities among all words. Each timing has its own."""
    return ["prior", *(f"prior/{timing}" for timing in timings[1:])]


def count_priors(options: DensityOptions, copies: Sequence[ClassExamples]) -> Arrays:
    """Return the bins' edges and each timing's prior, with one added to every count."""
    edges = _EDGES[options.of]
    counts = np.ones((len(options.timings), len(edges) + 1))
    for examples in copies:
        cells = examples.prior * counts.shape[1] + examples.classes
        counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)
    priors = (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)
    return {"edges": edges, **dict(zip(_prior_names(options.timings), priors))}


def check_priors(timings: Sequence[str], arrays: Arrays) -> None:
    """Raise a ValueError unless the arrays hold what `count_priors` returns."""
    (edges,) = require_shape(arrays, "edges", None)
    for name in _prior_names(timings):
        require_shape(arrays, name, edges + 1, least=_LEAST_PRIOR)


def prior_for(candidates: Candidates, timings: Sequence[str], arrays: Arrays) -> Floats:
    """Return the prior of the candidates' timing, or the first if the source was not trained under it."""
    names = dict(zip(timings, _prior_names(timings)))
    return arrays[names.get(candidates.moments.side_context.timing.value, "prior")]


def binned_spans(options: DensityOptions, training: Training, turn: int) -> ClassExamples:
    """Read every span of the training conversations, under one turn of the timings."""
    reader = SpanReader(options, training.factor_vocabulary)
    recognisers = recognisers_in_turn(options.timings, training.factor_vocabulary, options.seed, turn)
    sides = []
    priors = []
    for conversation, recogniser in zip(training.train, recognisers):
        for transcript in training.transcripts([conversation], reader.memory, recogniser):
            sides.append(reader.read(transcript.candidates))
            priors.append(np.full(len(sides[-1].seconds), options.timings.index(recogniser.timing.value)))
    bins = np.searchsorted(_EDGES[options.of], np.concatenate([spans.seconds for spans in sides]))
    if not len(bins):
        raise CannotLearn("no sentence has two words")
    return ClassExamples(
        NetworkInputs.joined([spans.inputs for spans in sides]), bins, np.concatenate(priors)
    )
