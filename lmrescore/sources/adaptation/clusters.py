"""Mixtures of trigrams, one for each cluster of whole training conversations (Hunter, section 7.2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays
from lmrescore.sources.adaptation.history import ConversationHistory
from lmrescore.sources.adaptation.kmeans import ClusteringOptions, conversation_term_frequencies, k_means
from lmrescore.sources.base import Training
from lmrescore.sources.cluster_lms import TRIGRAM_MEMORY, ClusterLMs, estimate_cluster_lms, trigram_histories
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats

_EM_ITERATIONS = 20


@dataclass(frozen=True)
class ClusterOptions(ClusteringOptions):
    """The config keys of a source of kind `clusters`."""

    adaptive: bool = True
    """Whether the clusters are weighted afresh for each sentence, by EM on the conversation before it.

    Otherwise their weights are fitted once, on dev.
    """


class Clusters(Interpolated):
    """A static or adaptive mixture of the trigrams of clusters of conversations."""

    Options = ClusterOptions
    memory = TRIGRAM_MEMORY

    def __init__(self, options: ClusterOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.lms = ClusterLMs(arrays, factor_vocabulary)

    @classmethod
    def fit_components(cls, options: ClusterOptions, training: Training) -> Arrays:
        cluster = k_means(conversation_term_frequencies(training.train, training.factor_vocabulary), options)
        sentences_by_cluster = (
            training.sentences.texts(compress(training.train, cluster == number))
            for number in range(cluster.max() + 1)
        )
        return estimate_cluster_lms(sentences_by_cluster, training)

    @property
    def components(self) -> int:
        return 1 if self.options.adaptive else len(self.lms)

    def probabilities(self, candidates: Candidates) -> Floats:
        histories = trigram_histories(candidates.moments)[:, candidates.row]
        by_cluster = self.lms.probabilities_in_every_cluster(histories, candidates.word)
        if not self.options.adaptive:
            return by_cluster
        weights = self._adapted_weights(candidates.moments)[:, candidates.row]
        return (weights * by_cluster).sum(axis=0, keepdims=True)

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        histories = trigram_histories(moments)
        by_cluster = (self.lms.distributions(cluster, histories) for cluster in range(len(self.lms)))
        if not self.options.adaptive:
            yield from by_cluster
            return
        mixture = np.zeros((len(moments), len(self.factor_vocabulary)), np.float32)
        for weights, distribution in zip(self._adapted_weights(moments).astype(np.float32), by_cluster):
            mixture += weights[:, np.newaxis] * distribution
        yield mixture

    def _adapted_weights(self, moments: Moments) -> Floats:
        """Return the mixture weights as [clusters, moments], from the words before each moment's sentence."""
        history = ConversationHistory.from_context(moments.side_context)
        in_vocabulary = history.word >= FIRST_WORD
        by_cluster = moments.side_context.once(
            self, lambda: self.lms.probabilities_in_every_cluster(history.previous_words, history.word)
        )
        ends, end_of_moment = np.unique(history.count_ended_by(moments.opening), return_inverse=True)
        weights = [_mixture_weights(by_cluster[:, :end][:, in_vocabulary[:end]]) for end in ends]
        return np.reshape(weights, (len(ends), len(self.lms))).T[:, end_of_moment]


def _mixture_weights(probabilities: Floats) -> Floats:
    """Fit mixture weights by EM, given the probability of each word in each cluster as [clusters, words].

    Each cluster gets a pseudocount of one word, so that none is ruled out.
    """
    cluster_count, word_count = probabilities.shape
    weights = np.full(cluster_count, 1 / cluster_count)
    for _ in range(_EM_ITERATIONS):
        expected_counts = weights * (probabilities @ (1 / (weights @ probabilities)))
        weights = (1 + expected_counts) / (cluster_count + word_count)
    return weights
