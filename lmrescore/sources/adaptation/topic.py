"""A topic unigram, made from the training conversations that are most like the present one.

It is a nearest-neighbour model: a mixture of clusters of conversations, with one conversation in each.
Counts enter as their square roots throughout, so that a word which one conversation repeats often does not
outweigh the rest.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.moments import Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.adaptation.history import ConversationHistory, HistoryOptions, VisibleSpans
from lmrescore.sources.adaptation.kmeans import (
    TINY,
    collection_frequency_weights,
    conversation_term_frequencies,
    unit_rows,
)
from lmrescore.sources.adaptation.unigrams import RatioOptions, SpanUnigram, corpus_unigram
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Seconds
from lmrescore.util.options import require_positive

UPDATE_INTERVAL: Seconds = 2.0
"""The topic is estimated afresh this often."""


@dataclass(frozen=True)
class TopicOptions(RatioOptions, HistoryOptions):
    """The config keys of a source of kind `topic`."""

    ratio: bool = True
    """Whether to interpolate with the training unigram rather than the n-gram, and take S as the ratio."""
    half_life: float = 200.0
    """The number of later words after which a word counts half."""
    neighbours: int = 60
    """How many training conversations are mixed."""
    sharpness: float = 2.5
    """A neighbour's weight is its similarity raised to this power."""
    prior: float = 0.2
    """This is added to a word's count among the neighbours and to its usual count, to smooth their ratio."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "half_life", "neighbours", "sharpness", "prior")


class Topic(SpanUnigram):
    """The training unigram, scaled by how much more than usual the nearest conversations use each word."""

    Options = TopicOptions

    def __init__(self, options: TopicOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        from scipy.sparse import csr_matrix

        super().__init__(options, factor_vocabulary, arrays)
        require_shape(arrays, "counts", 3, None, kinds="i", least=0)
        conversation, word, count = arrays["counts"]
        conversations, row = np.unique(conversation, return_inverse=True)
        shape = (max(len(conversations), 1), len(factor_vocabulary))
        TF = csr_matrix((count, (row, word)), shape=shape, dtype=np.float32)
        self.CFW = collection_frequency_weights(TF)
        self.root_counts = TF.sqrt()
        """[training conversations, words]."""
        self.mean_root_count = np.asarray(self.root_counts.mean(axis=0), np.float32).ravel()
        self.unit_vectors = unit_rows(self.root_counts.multiply(self.CFW)).T.tocsr()
        """[words, training conversations]: the tf-idf vector of each conversation, of length 1."""

    @classmethod
    def fit_components(cls, options: TopicOptions, training: Training) -> Arrays:
        TF = conversation_term_frequencies(training.train, training.factor_vocabulary).tocoo()
        return {"unigram": corpus_unigram(training), "counts": np.array([TF.row, TF.col, TF.data], np.int32)}

    def visible_spans(self, history: ConversationHistory, moments: Moments) -> VisibleSpans:
        """Return one span for all the moments between two updates: what every one of them may use."""
        last_update = np.floor(moments.onset / UPDATE_INTERVAL) * UPDATE_INTERVAL
        spans = history.visible_spans(replace(moments, onset=last_update), self.options)
        if self.options.look_ahead:
            at_next_update = replace(moments, onset=last_update + UPDATE_INTERVAL)
            spans = spans._replace(hidden_end=history.visible_spans(at_next_update, self.options).hidden_end)
        return spans._replace(recent_count=np.zeros_like(spans.recent_count))

    def unigrams(self, history: ConversationHistory, spans: VisibleSpans) -> Floats:
        from scipy.sparse import csr_matrix

        weights = self._neighbour_weights(history, spans)
        observed = (csr_matrix(weights) @ self.root_counts).toarray()
        expected = weights.sum(axis=1, keepdims=True) * self.mean_root_count
        scaled = (observed + self.options.prior) / (expected + self.options.prior) * self.unigram
        return scaled / scaled.sum(axis=1, keepdims=True)

    def _neighbour_weights(self, history: ConversationHistory, spans: VisibleSpans) -> Floats:
        """Return [spans, training conversations]: 1 for the nearest, and 0 for all that are no neighbours."""
        options: TopicOptions = self.options
        decay = np.exp2(-np.arange(len(history)) / options.half_life).astype(np.float32)
        counts = history.weighted_counts(spans, history.token_weights(options), decay)
        vectors = np.sqrt(counts) * self.CFW[history.vocabulary]
        similarity = vectors @ self.unit_vectors[history.vocabulary]
        neighbour_similarities = np.sort(similarity, axis=1)[:, -options.neighbours :]
        lowest = neighbour_similarities[:, :1]
        highest = neighbour_similarities[:, -1:]
        return (similarity / np.maximum(highest, TINY)) ** options.sharpness * (similarity >= lowest)
