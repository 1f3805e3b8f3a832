"""Look-ahead factors: how likely a word's own duration is, or the pause that follows it.

S is that density given the word and its context, over the density among all words. A raw density would
charge every word a toll, and so favour paths with few words.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.feature import find_feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates
from lmrescore.errors import InputError, suggestion
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import BOS, EOS
from lmrescore.sources.base import CannotLearn, Source, Training, joint_memory
from lmrescore.sources.fitted.network import Inputs, Network, NetworkOptions
from lmrescore.util.arrays import Floats, Ints

_EDGES = {
    # Between multiples of 10 ms, so that a recogniser's frames never fall on an edge.
    "duration": np.unique(np.geomspace(0.03, 1.3, 32).round(2)) + 0.005,
    "pause": np.array([0.05, 0.1, 0.17, 0.27, 0.42, 0.65, 1.0]) + 0.005,
}


@dataclass(frozen=True)
class DensityOptions(NetworkOptions):
    of: str = "duration"
    """`duration`, whose features are those at the word's onset; or `pause`, whose are those after it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.of not in _EDGES:
            raise InputError(f"of is {self.of!r}; {suggestion(self.of, _EDGES)}")
        for name in self.features:
            find_feature(name)


class _Reader:
    """Takes from candidates the lengths of time to be judged, and what they are judged by."""

    def __init__(self, options: DensityOptions, factor_vocabulary: FactorVocabulary) -> None:
        self.of, self.factor_vocabulary = options.of, factor_vocabulary
        self.features = [find_feature(name) for name in options.features]
        self.memory = joint_memory(self.features) | (
            Memory(pause=True, words=1) if self.of == "pause" else Memory()
        )

    def read(self, candidates: Candidates) -> tuple[Ints, Inputs, Floats]:
        """Which candidates are judged, their inputs, and their seconds.

        A pause is known only when the next word begins, so that word carries its factor.
        """
        moments = candidates.moments
        judged = candidates.word != EOS
        if self.of == "pause":
            judged &= moments.sentence_word(1)[candidates.row] != BOS
        which = np.flatnonzero(judged)
        rows = candidates.row[which]
        inputs = Inputs.at(moments, self.features).select(rows)
        if self.of == "pause":
            return which, inputs, moments.pause[rows]
        words = candidates.word[which]
        usual = self.factor_vocabulary.mean_duration[words].astype(np.float32)
        inputs = Inputs(np.column_stack([inputs.values, usual]), np.column_stack([inputs.words, words]))
        return which, inputs, (candidates.end[which] - moments.onset[rows]).round(6)


class Density(Source):
    Options = DensityOptions
    causal = False

    def __init__(self, options: DensityOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.reader = _Reader(options, factor_vocabulary)
        self.memory = self.reader.memory
        self.network = Network(arrays, factor_vocabulary)

    @classmethod
    def fit(cls, options: DensityOptions, training: Training) -> Arrays:
        from lmrescore.sources.fitted.descent import fit_classifier

        reader, edges = _Reader(options, training.factor_vocabulary), _EDGES[options.of]
        _, inputs, seconds = zip(
            *(reader.read(t.candidates) for t in training.transcripts(training.train, reader.memory))
        )
        bins = np.searchsorted(edges, np.concatenate(seconds))
        if not len(bins):
            raise CannotLearn("no sentence has two words")
        counts = np.bincount(bins, minlength=len(edges) + 1) + 1
        prior = (counts / counts.sum()).astype(np.float32)
        network = fit_classifier(
            options, training.factor_vocabulary, Inputs.joined(inputs), bins, np.log(prior)
        )
        return {**network, "edges": edges, "prior": prior}

    def check(self) -> None:
        (edges,) = require_shape(self.arrays, "edges", None)
        require_shape(self.arrays, "prior", edges + 1, least=1e-30)
        self.network.check(self.reader.features, edges + 1, extra=self.options.of == "duration")

    def score(self, candidates: Candidates) -> Floats:
        which, inputs, seconds = self.reader.read(candidates)
        inputs, kind = inputs.distinct()
        logits = self.network(inputs)
        logits -= logits.max(axis=1, keepdims=True)
        chosen = logits[kind, self.arrays["edges"].searchsorted(seconds)]
        scores = np.zeros(len(candidates), np.float32)
        scores[which] = chosen - np.log(np.exp(logits, out=logits) @ self.arrays["prior"])[kind]
        return scores
