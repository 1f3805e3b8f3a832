"""Mixtures of the trigrams of clusters of whole dialogues, static and adaptive (Hunter, section 7.2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import compress

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays
from lmrescore.sources.adaptation.history import ConversationHistory
from lmrescore.sources.adaptation.kmeans import Clustering, Metric, count_dialogues, k_means
from lmrescore.sources.base import Training
from lmrescore.sources.cluster_lms import MEMORY, ClusterLMs, estimate_clusters, histories
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats

_EM_STEPS = 20


@dataclass(frozen=True)
class ClusterOptions(Clustering):
    adaptive: bool = True
    """Whether the clusters are weighted afresh for each sentence, on the words of the call before it."""


class Clusters(Interpolated):
    Options = ClusterOptions
    memory = MEMORY

    def __init__(self, options: ClusterOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.lms = ClusterLMs(arrays, factor_vocabulary)

    @classmethod
    def fit_components(cls, options: ClusterOptions, training: Training) -> Arrays:
        TF = count_dialogues(training.train, training.factor_vocabulary)
        metric = Metric.learn(options.metric, TF)
        cluster = k_means(metric, metric.vectors(TF), options.clusters, options.seed)
        members = (compress(training.train, cluster == k) for k in range(cluster.max() + 1))
        return estimate_clusters(map(training.sentences.texts, members), training)

    @property
    def components(self) -> int:
        return 1 if self.options.adaptive else len(self.lms)

    def probabilities(self, candidates: Candidates) -> Floats:
        moments, row = candidates.moments, candidates.row
        each = self.lms.in_every_cluster(histories(moments)[:, row], candidates.word)
        return (self.weights(moments)[:, row] * each).sum(axis=0)[None] if self.options.adaptive else each

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        each = (self.lms.distributions(k, histories(moments)) for k in range(len(self.lms)))
        if self.options.adaptive:
            weights = self.weights(moments).astype(np.float32)[:, :, None]
            yield reduce(np.add, (weight * distribution for weight, distribution in zip(weights, each)))
        else:
            yield from each

    def weights(self, moments: Moments) -> Floats:
        """[clusters, moments]."""
        call = ConversationHistory.of(moments.side_context)
        known = call.word >= FIRST_WORD
        heard = moments.side_context.once(self, lambda: self.lms.in_every_cluster(call.previous, call.word))
        ends, which = np.unique(call.ended_by(moments.opening), return_inverse=True)
        weights = [_adapted(heard[:, :end][:, known[:end]]) for end in ends]
        return np.reshape(weights, (len(ends), len(self.lms))).T[:, which]


def _adapted(heard: Floats) -> Floats:
    """EM on [clusters, words] of probabilities. Each cluster starts with one word, so none is ruled out."""
    weights = np.full(len(heard), 1 / len(heard))
    for _ in range(_EM_STEPS):
        weights = (1 + weights * (heard @ (1 / (weights @ heard)))) / sum(heard.shape)
    return weights
