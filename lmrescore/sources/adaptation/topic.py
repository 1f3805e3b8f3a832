"""A topic unigram: the words of the training conversations that are most like this one.

It is a mixture of clusters of dialogues taken to its limit, with one dialogue in each cluster.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.moments import Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.adaptation.history import ConversationHistory, Hearing, Reach
from lmrescore.sources.adaptation.kmeans import collection_frequency_weights, count_dialogues, unit_rows
from lmrescore.sources.adaptation.unigrams import Ratio, Tabled, corpus_unigram
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Seconds
from lmrescore.util.options import require_positive

STEP: Seconds = 2.0
"""The topic is judged afresh this often."""


@dataclass(frozen=True)
class TopicOptions(Ratio, Hearing):
    ratio: bool = True
    half_life: float = 200.0
    neighbours: int = 60
    """How many training conversations are mixed."""
    sharpness: float = 2.5
    """A neighbour's weight is its similarity to this power."""
    prior: float = 0.2
    """Added to what the neighbours say of a word and to what is usual, so rare words stay near the usual."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "half_life", "neighbours", "sharpness", "prior")


class Topic(Tabled):
    Options = TopicOptions

    def __init__(self, options: TopicOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        from scipy.sparse import csr_matrix

        super().__init__(options, factor_vocabulary, arrays)
        require_shape(arrays, "counts", 3, None, kinds="i", least=0)
        dialogue, word, times = arrays["counts"]
        dialogues, row = np.unique(dialogue, return_inverse=True)
        counts = csr_matrix(
            (times, (row, word)), (max(len(dialogues), 1), len(factor_vocabulary)), np.float32
        )
        self.CFW = collection_frequency_weights(counts)
        self.damped = counts.sqrt()
        self.usual = np.asarray(self.damped.mean(axis=0), np.float32).ravel()
        self.profiles = unit_rows(self.damped.multiply(self.CFW)).T.tocsr()

    @classmethod
    def fit_components(cls, options: TopicOptions, training: Training) -> Arrays:
        counts = count_dialogues(training.train, training.factor_vocabulary).tocoo()
        triples = np.array([counts.row, counts.col, counts.data], np.int32)
        return {"unigram": corpus_unigram(training), "counts": triples}

    def reach(self, call: ConversationHistory, moments: Moments) -> Reach:
        earlier = np.floor(moments.onset / STEP) * STEP
        reach = call.reach(replace(moments, onset=earlier), self.options)
        if self.options.look_ahead:
            later = call.reach(replace(moments, onset=earlier + STEP), self.options)
            reach = reach._replace(own_from=later.own_from)
        return reach._replace(recent=np.zeros_like(reach.recent))

    def table(self, call: ConversationHistory, reach: Reach) -> Floats:
        from scipy.sparse import csr_matrix

        # Counts go in as square roots, here and in `damped`, so that no one call's pet word prevails.
        options = self.options
        by_age = np.exp2(-np.arange(len(call)) / options.half_life).astype(np.float32)
        heard = np.sqrt(call.bags(reach, call.weight(options), by_age)) * self.CFW[call.vocabulary]
        similarity = heard @ self.profiles[call.vocabulary]
        ranked = np.sort(similarity, axis=1)
        nearest, last = ranked[:, -1:], ranked[:, -options.neighbours :][:, :1]
        weights = (similarity / np.maximum(nearest, 1e-30)) ** options.sharpness * (similarity >= last)
        found = (csr_matrix(weights) @ self.damped).toarray()
        expected = weights.sum(axis=1, keepdims=True) * self.usual
        table = (found + options.prior) / (expected + options.prior) * self.unigram
        return table / table.sum(axis=1, keepdims=True)
