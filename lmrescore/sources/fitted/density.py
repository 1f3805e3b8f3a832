"""Look-ahead factors: how likely a word's own duration is, or the pause that follows it.

S is that density given the word and its context, over the density among all words. A raw density would
charge every word a toll, and so favour paths with few words. A density is a softmax over bins of time.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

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
from lmrescore.sources.fitted.network import FeatureNetwork, NetworkInputs, NetworkOptions
from lmrescore.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from lmrescore.sources.fitted.descent import ClassExamples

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


class _Spans(NamedTuple):
    """The durations or pauses that some candidates bring, with the inputs by which they are judged."""

    candidates: Ints
    inputs: NetworkInputs
    seconds: Floats


class _SpanReader:
    """Takes the spans of time that a density judges from candidates, in training and in rescoring alike."""

    def __init__(self, options: DensityOptions, factor_vocabulary: FactorVocabulary) -> None:
        self.of_pause = options.of == "pause"
        self.factor_vocabulary = factor_vocabulary
        self.features = [find_feature(name) for name in options.features]
        self.memory = joint_memory(self.features)
        if self.of_pause:
            self.memory |= Memory(pause=True, words=1)

    def read(self, candidates: Candidates) -> _Spans:
        """Return the spans. A pause is known only when the next word begins, so that word carries it."""
        moments = candidates.moments
        is_judged = candidates.word != EOS
        if self.of_pause:
            is_judged &= moments.sentence_word(1)[candidates.row] != BOS
        judged = np.flatnonzero(is_judged)
        rows = candidates.row[judged]
        inputs = NetworkInputs.at(moments, self.features).select(rows)
        if self.of_pause:
            return _Spans(judged, inputs, moments.pause[rows])
        words = candidates.word[judged]
        mean_duration = self.factor_vocabulary.mean_duration[words].astype(np.float32)
        values = np.column_stack([inputs.values, mean_duration])
        inputs = NetworkInputs(values, np.column_stack([inputs.words, words]))
        return _Spans(judged, inputs, (candidates.end[judged] - moments.onset[rows]).round(6))


class Density(Source):
    """A source that judges a word by its own duration, or by the pause after it."""

    Options = DensityOptions
    causal = False

    def __init__(self, options: DensityOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.reader = _SpanReader(options, factor_vocabulary)
        self.memory = self.reader.memory
        self.network = FeatureNetwork(arrays, factor_vocabulary)
        self._prior_names = dict(zip(options.timings, _prior_names(options)))

    @classmethod
    def fit(cls, options: DensityOptions, training: Training) -> Arrays:
        from lmrescore.sources.fitted.descent import fit_classifier

        edges = _EDGES[options.of]
        copies = [_training_examples(options, training, turn) for turn in options.turns]
        counts = np.ones((len(options.timings), len(edges) + 1))
        for examples in copies:
            cells = examples.prior * counts.shape[1] + examples.classes
            counts += np.bincount(cells, minlength=counts.size).reshape(counts.shape)
        priors = (counts / counts.sum(axis=1, keepdims=True)).astype(np.float32)
        network = fit_classifier(options, training.factor_vocabulary, copies, np.log(priors))
        return {**network, "edges": edges, **dict(zip(_prior_names(options), priors))}

    def check(self) -> None:
        (edges,) = require_shape(self.arrays, "edges", None)
        for name in _prior_names(self.options):
            require_shape(self.arrays, name, edges + 1, least=_LEAST_PRIOR)
        self.network.check(self.reader.features, edges + 1, extra=self.options.of == "duration")

    def score(self, candidates: Candidates) -> Floats:
        spans = self.reader.read(candidates)
        inputs, row = spans.inputs.distinct()
        logits = self.network(inputs)
        logits -= logits.max(axis=1, keepdims=True)
        chosen = logits[row, self.arrays["edges"].searchsorted(spans.seconds)]
        timing = candidates.moments.side_context.timing
        prior = self.arrays[self._prior_names.get(timing.value, "prior")]
        scores = np.zeros(len(candidates), np.float32)
        scores[spans.candidates] = chosen - np.log(np.exp(logits, out=logits) @ prior)[row]
        return scores


def _prior_names(options: DensityOptions) -> list[str]:
    """Name the stored density among all words, of which each timing has its own."""
    return ["prior", *(f"prior/{timing}" for timing in options.timings[1:])]


def _training_examples(options: DensityOptions, training: Training, turn: int) -> ClassExamples:
    """Read every span of the training conversations, under one turn of the timings."""
    from lmrescore.sources.fitted.descent import ClassExamples

    reader = _SpanReader(options, training.factor_vocabulary)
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
