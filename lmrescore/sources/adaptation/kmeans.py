"""Clustering documents by k-means, under Hunter's two metrics (section 2.2.3).

The equations use Robertson and Spärck Jones's names. TF (term frequency) is a sparse matrix of word counts
with a row for each document, CFW is the collection frequency weight (inverse document frequency), NDL is the
normalised document length, and CW is the combined weight, which is known today as BM25.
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

K1 = 2.0
"""BM25's constant for how slowly the weight of a repeated word saturates."""
B = 0.75
"""BM25's constant for how much a document's length discounts its counts."""
DELTA = 0.1
"""This is added to every count of a cluster when its unigram model is estimated."""

TINY = 1e-30
"""A divisor is raised to this, so that an empty document gives zeros rather than NaN."""

_MAX_ITERATIONS = 30
_CONVERGED_SHARE = 0.005
"""k-means stops once no more than this share of the documents change cluster."""


@dataclass(frozen=True)
class ClusteringOptions:
    """The config keys of a source that clusters its training data."""

    clusters: int = 10
    """The number of clusters. One that ends up empty is dropped."""
    metric: str = "lexical"
    """`lexical` is the cosine of BM25 weights; `entropy` is the perplexity under a cluster's unigram."""
    seed: int = 0
    """The seed of the draw of the first centres."""

    def __post_init__(self) -> None:
        require_positive(self, "clusters")
        require_one_of("metric", self.metric, METRICS)
        require_not_negative(self, "seed")


def conversation_term_frequencies(
    conversations: Sequence[Conversation], vocabulary: FactorVocabulary
) -> csr_matrix:
    """Return TF with each whole conversation as one document."""
    documents = [
        vocabulary.ids(word for side in conversation.sides for word in side.words.text)
        for conversation in conversations
    ]
    return term_frequencies(documents, len(vocabulary))


def term_frequencies(documents: Sequence[Ints], vocabulary_size: int) -> csr_matrix:
    """Return TF of documents of word ids. Words outside the factor vocabulary are not counted."""
    from scipy.sparse import csr_matrix

    words = np.concatenate([np.empty(0, np.int32), *documents])
    rows = np.repeat(np.arange(len(documents)), [len(document) for document in documents])
    known = words >= FIRST_WORD
    entries = (np.ones(known.sum()), (rows[known], words[known]))
    return csr_matrix(entries, shape=(len(documents), vocabulary_size), dtype=np.float32)


def collection_frequency_weights(TF: csr_matrix) -> Floats:
    """Return CFW = log(N / n) for each word, which is in n of the N documents. It is 0 where n is 0."""
    N = TF.shape[0]
    n = TF.getnnz(axis=0)
    return np.log(N / np.where(n > 0, n, N)).astype(np.float32)


def combined_weights(TF: csr_matrix, CFW: Floats, mean_length: float) -> csr_matrix:
    """Return CW, the BM25 weight of each word in each document."""
    NDL = np.repeat(_row_sums(TF) / mean_length, TF.getnnz(axis=1))
    CW = TF.copy()
    CW.data = CFW[TF.indices] * TF.data * (1 + K1) / (TF.data + K1 * (1 - B + B * NDL))
    return CW


def unit_rows(matrix: csr_matrix) -> csr_matrix:
    """Scale each row to a Euclidean length of 1."""
    lengths = np.sqrt(_row_sums(matrix.power(2)))
    return matrix.multiply(1 / np.maximum(lengths, TINY)[:, np.newaxis]).tocsr()


class ClusterMetric(NamedTuple):
    """A measure of a document's similarity to a cluster, as its vector times the cluster's centre.

    Under the lexical metric, that product is the cosine of their combined weights. Under the entropy metric,
    it is the document's log probability under the cluster's unigram model.
    """

    name: str
    CFW: Floats
    mean_length: float
    """The mean number of words in a training document."""

    @classmethod
    def from_documents(cls, name: str, TF: csr_matrix) -> ClusterMetric:
        """Gather the statistics that the metric needs from the training documents."""
        mean_length = max(float(_row_sums(TF).mean()), 1.0)
        return cls(name, collection_frequency_weights(TF), mean_length)

    @classmethod
    def from_arrays(cls, name: str, arrays: Arrays) -> ClusterMetric:
        return cls(name, arrays["CFW"], arrays["mean_length"].item())

    def to_arrays(self) -> Arrays:
        return {"CFW": self.CFW, "mean_length": np.array([self.mean_length])}

    def vectors(self, TF: csr_matrix) -> csr_matrix:
        """Return the vector of each document."""
        if self.name == "lexical":
            return unit_rows(combined_weights(TF, self.CFW, self.mean_length))
        return TF

    def centres(self, vectors: csr_matrix, cluster: Ints, cluster_count: int) -> Floats:
        """Return the centres as [clusters, words], from the documents' vectors and each one's cluster."""
        from scipy.sparse import csr_matrix

        entries = (np.ones(len(cluster)), (cluster, np.arange(len(cluster))))
        membership = csr_matrix(entries, shape=(cluster_count, len(cluster)))
        sums = (membership @ vectors).toarray().astype(np.float32)
        if self.name == "lexical":
            return sums / np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), TINY)
        counts = sums + DELTA
        return np.log(counts / counts.sum(axis=1, keepdims=True))


def nearest_clusters(vectors: csr_matrix, centres: Floats) -> Ints:
    """Return the number of the most similar cluster for each document."""
    return np.argmax(vectors @ centres.T, axis=1)


def k_means(TF: csr_matrix, options: ClusteringOptions) -> Ints:
    """Return each document's cluster, starting from centres that are documents drawn at random.

    Clusters that end up empty are left out of the numbering.
    """
    metric = ClusterMetric.from_documents(options.metric, TF)
    vectors = metric.vectors(TF)
    drawn = np.random.default_rng(options.seed).permutation(vectors.shape[0])[: options.clusters]
    cluster_count = len(drawn)
    cluster = nearest_clusters(
        vectors, metric.centres(vectors[drawn], np.arange(cluster_count), cluster_count)
    )
    for _ in range(_MAX_ITERATIONS):
        previous_cluster = cluster
        cluster = nearest_clusters(vectors, metric.centres(vectors, cluster, cluster_count))
        if np.mean(previous_cluster != cluster) <= _CONVERGED_SHARE:
            break
    _, renumbered = np.unique(cluster, return_inverse=True)
    return renumbered


def _row_sums(matrix: csr_matrix) -> Floats:
    return np.asarray(matrix.sum(axis=1)).ravel()
