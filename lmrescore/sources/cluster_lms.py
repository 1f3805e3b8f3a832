"""A trigram for each cluster of sentences, read in lexicon ids."""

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

MEMORY = Memory(words=2)
_SPECIAL = len(SPECIAL_WORDS)


def estimate_clusters(clusters: Iterable[Iterable[Sequence[str]]], training: Training) -> Arrays:
    """From the sentences of each cluster."""
    vocabulary = training.factor_vocabulary.words[FIRST_WORD:]
    lms = tuple(
        estimate(([word.lower() for word in words] for words in sentences), 3, training.smoothing, vocabulary)
        for sentences in clusters
    )
    return {"clusters": np.array([len(lms)]), **nested("lms", Trigrams(lms).to_arrays())}


def histories(moments: Moments) -> Ints:
    """[2, moments]: the last two words of the sentence, the nearer first."""
    return np.array([moments.sentence_word(1), moments.sentence_word(2)])


class ClusterLMs:
    """Their words are the lexicon's in the same order, without its shapes."""

    def __init__(self, arrays: Arrays, factor_vocabulary: FactorVocabulary) -> None:
        self.trigrams = Trigrams.from_arrays(under("lms", arrays), arrays["clusters"].item())
        if self.trigrams.lms[0].words[_SPECIAL:] != factor_vocabulary.words[FIRST_WORD:]:
            raise ValueError("the clusters' words are not the lexicon's")
        self.ids = np.arange(len(factor_vocabulary), dtype=np.int32)
        self.ids[_SPECIAL:FIRST_WORD] = UNK
        self.ids[FIRST_WORD:] -= len(SHAPES)

    def __len__(self) -> int:
        return len(self.trigrams)

    def probabilities(self, clusters: Ints, history: Ints, words: Ints) -> Floats:
        """Of each word in its cluster, after its column of `history`."""
        return self.trigrams.probabilities(clusters, self._states(clusters, history), self.ids[words])

    def in_every_cluster(self, history: Ints, words: Ints) -> Floats:
        """[clusters, words]. A lattice repeats its trigrams often, so each is looked up once."""
        keys = np.ravel_multi_index((*history, words), (len(self.ids),) * 3)
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        history, words = history[:, first], words[first]
        found = [self.probabilities(np.full(len(words), k), history, words) for k in range(len(self))]
        return np.array(found)[:, which]

    def distributions(self, cluster: int, history: Ints) -> Floats:
        """[columns of `history`, lexicon ids]."""
        states = self._states(np.full(history.shape[1], cluster), history)
        table, shapes = distributions(self.trigrams.lms[cluster], states), (len(states), len(SHAPES))
        return np.hstack([table[:, :_SPECIAL], np.zeros(shapes, np.float32), table[:, _SPECIAL:]])

    def _states(self, clusters: Ints, history: Ints) -> Ints:
        return self.trigrams.states(clusters, self.ids[history[1]], self.ids[history[0]])
