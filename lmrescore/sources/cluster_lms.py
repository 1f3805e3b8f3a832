"""A trigram for each cluster of training sentences, queried with ids of the factor vocabulary."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, SHAPES, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.io.archive import Arrays, nested, under
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import SPECIAL_WORDS, UNK
from lmrescore.ngram.trigrams import Trigrams
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Ints

TRIGRAM_MEMORY = Memory(words=2)
"""The history that a hypothesis must carry for `trigram_histories`."""

_ORDER = 3
_FIRST_SHAPE = len(SPECIAL_WORDS)


def estimate_cluster_lms(clusters: Iterable[Iterable[Sequence[str]]], training: Training) -> Arrays:
    """Estimate a trigram from the sentences of each cluster, and return the arrays of a `ClusterLMs`."""
    vocabulary = training.factor_vocabulary.words[FIRST_WORD:]
    lms = []
    for sentences in clusters:
        lower_case = ([word.lower() for word in sentence] for sentence in sentences)
        lms.append(estimate(lower_case, _ORDER, training.smoothing, vocabulary))
    return {"clusters": np.array([len(lms)]), **nested("lms", Trigrams(tuple(lms)).to_arrays())}


def trigram_histories(moments: Moments) -> Ints:
    """Return the last two words of each moment's sentence as [2, moments], the nearer word first."""
    return np.array([moments.sentence_word(1), moments.sentence_word(2)])


class ClusterLMs:
    """The trigrams of all the clusters.

    They have the words of the factor vocabulary in the same order, but not its shapes (the stand-ins for all
    other words), which they read as `<unk>`. Every `histories` argument is as `trigram_histories` gives it.
    """

    def __init__(self, arrays: Arrays, factor_vocabulary: FactorVocabulary) -> None:
        self.trigrams = Trigrams.from_arrays(under("lms", arrays), arrays["clusters"].item())
        if self.trigrams.lms[0].words[_FIRST_SHAPE:] != factor_vocabulary.words[FIRST_WORD:]:
            raise ValueError("the clusters' words are not those of the factor vocabulary")
        self.trigram_ids = np.arange(len(factor_vocabulary), dtype=np.int32)
        """The trigrams' id for each id of the factor vocabulary."""
        self.trigram_ids[_FIRST_SHAPE:FIRST_WORD] = UNK
        self.trigram_ids[FIRST_WORD:] -= len(SHAPES)

    def __len__(self) -> int:
        return len(self.trigrams)

    def probabilities(self, clusters: Ints, histories: Ints, words: Ints) -> Floats:
        """Return the probability of each word after its history, in its own cluster."""
        return self.trigrams.probabilities(
            clusters, self._states(clusters, histories), self.trigram_ids[words]
        )

    def probabilities_in_every_cluster(self, histories: Ints, words: Ints) -> Floats:
        """Return the probability of each word after its history, as [clusters, words].

        A lattice repeats its trigrams often, so each distinct one is looked up once.
        """
        keys = np.ravel_multi_index((*histories, words), (len(self.trigram_ids),) * _ORDER)
        _, distinct, index_among_distinct = np.unique(keys, return_index=True, return_inverse=True)
        by_cluster = [
            self.probabilities(np.full(len(distinct), cluster), histories[:, distinct], words[distinct])
            for cluster in range(len(self))
        ]
        return np.array(by_cluster)[:, index_among_distinct]

    def distributions(self, cluster: int, histories: Ints) -> Floats:
        """Return one cluster's distribution after each history, as [histories, factor vocabulary]."""
        states = self._states(np.full(histories.shape[1], cluster), histories)
        by_trigram_id = distributions(self.trigrams.lms[cluster], states)
        shapes = np.zeros((len(states), len(SHAPES)), np.float32)
        return np.hstack([by_trigram_id[:, :_FIRST_SHAPE], shapes, by_trigram_id[:, _FIRST_SHAPE:]])

    def _states(self, clusters: Ints, histories: Ints) -> Ints:
        last, before_last = self.trigram_ids[histories]
        return self.trigrams.states(clusters, before_last, last)
