"""Clustering documents by k-means, under Hunter's two metrics (section 2.2.3).

Documents are the rows of a sparse matrix of word counts, TF.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.corpus.conversation import Conversation
from lmrescore.io.archive import Arrays
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_not_negative, require_one_of, require_positive

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

METRICS = ("lexical", "entropy")
K1, B = 2.0, 0.75
"""Robertson and Spärck Jones's constants."""
DELTA = 0.1
"""The floor under a cluster's counts."""
_ROUNDS = 30
_SETTLED = 0.005
"""The search ends when no more than this share of the documents move."""


@dataclass(frozen=True)
class Clustering:
    """The config keys of a source that clusters."""

    clusters: int = 10
    metric: str = "lexical"
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "clusters")
        require_one_of("metric", self.metric, METRICS)
        require_not_negative(self, "seed")


def count_dialogues(conversations: Sequence[Conversation], factor_vocabulary: FactorVocabulary) -> csr_matrix:
    texts = ((word for side in c.sides for word in side.words.text) for c in conversations)
    return count_words([factor_vocabulary.ids(text) for text in texts], len(factor_vocabulary))


def count_words(documents: Sequence[Ints], size: int) -> csr_matrix:
    """TF of documents of lexicon ids. The words that the lexicon lacks are not counted."""
    from scipy.sparse import csr_matrix

    words = np.concatenate([np.empty(0, np.int32), *documents])
    rows = np.repeat(np.arange(len(documents)), [len(document) for document in documents])
    known = words >= FIRST_WORD
    return csr_matrix((np.ones(known.sum()), (rows[known], words[known])), (len(documents), size), np.float32)


def collection_frequency_weights(TF: csr_matrix) -> Floats:
    """CFW = log(N / n); 0 for a word in no document."""
    n = TF.getnnz(axis=0)
    return np.log(TF.shape[0] / np.where(n > 0, n, TF.shape[0])).astype(np.float32)


def combined_weights(TF: csr_matrix, CFW: Floats, mean_length: float) -> csr_matrix:
    NDL = np.repeat(_sums(TF) / mean_length, TF.getnnz(axis=1))
    CW = TF.copy()
    CW.data = CFW[TF.indices] * TF.data * (1 + K1) / (TF.data + K1 * (1 - B + B * NDL))
    return CW


def unit_rows(matrix: csr_matrix) -> csr_matrix:
    return matrix.multiply(1 / np.maximum(np.sqrt(_sums(matrix.power(2))), 1e-30)[:, None]).tocsr()


class Metric(NamedTuple):
    """A document's nearness to a cluster is its vector times the cluster's centre.

    Lexically that is the cosine of their combined weights. By entropy it is the document's log probability
    under the cluster's unigram model, which is highest where its perplexity is lowest.
    """

    name: str
    CFW: Floats
    mean_length: float

    @classmethod
    def learn(cls, name: str, TF: csr_matrix) -> Metric:
        return cls(name, collection_frequency_weights(TF), max(float(_sums(TF).mean()), 1.0))

    def to_arrays(self) -> Arrays:
        return {"CFW": self.CFW, "mean_length": np.array([self.mean_length])}

    @classmethod
    def from_arrays(cls, name: str, arrays: Arrays) -> Metric:
        return cls(name, arrays["CFW"], arrays["mean_length"].item())

    def vectors(self, TF: csr_matrix) -> csr_matrix:
        return unit_rows(combined_weights(TF, self.CFW, self.mean_length)) if self.name == "lexical" else TF

    def centres(self, vectors: csr_matrix, cluster: Ints, k: int) -> Floats:
        """[k, words], from the vectors and each one's cluster."""
        from scipy.sparse import csr_matrix

        members = csr_matrix((np.ones(len(cluster)), (cluster, np.arange(len(cluster)))), (k, len(cluster)))
        sums = (members @ vectors).toarray().astype(np.float32)
        if self.name == "lexical":
            return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 1e-30)
        return np.log((sums + DELTA) / (sums + DELTA).sum(axis=1, keepdims=True))


def nearest(vectors: csr_matrix, centres: Floats) -> Ints:
    return np.argmax(vectors @ centres.T, axis=1)


def k_means(metric: Metric, vectors: csr_matrix, k: int, seed: int) -> Ints:
    """Each document's cluster, from k documents drawn at random. Clusters left empty get no number."""
    first = np.random.default_rng(seed).permutation(vectors.shape[0])[:k]
    cluster = nearest(vectors, metric.centres(vectors[first], np.arange(len(first)), len(first)))
    for _ in range(_ROUNDS):
        before, cluster = cluster, nearest(vectors, metric.centres(vectors, cluster, len(first)))
        if np.mean(before != cluster) <= _SETTLED:
            break
    return np.unique(cluster, return_inverse=True)[1]


def _sums(matrix: csr_matrix) -> Floats:
    return np.asarray(matrix.sum(axis=1)).ravel()
