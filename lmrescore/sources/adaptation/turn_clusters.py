"""Clusters of pairs of turns (Hunter, sections 7.3 and 7.4).

A pair is a turn and the other side's reply to it. Each cluster has a trigram of its second turns, and a
sentence is predicted by the trigram of the cluster that is nearest to the turn it replies to.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, compress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.transcript import Transcript
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import EOS
from lmrescore.sources.adaptation.history import NO_TURN, ConversationHistory
from lmrescore.sources.adaptation.kmeans import (
    ClusteringOptions,
    ClusterMetric,
    k_means,
    nearest_clusters,
    term_frequencies,
)
from lmrescore.sources.base import CannotLearn, Training
from lmrescore.sources.cluster_lms import TRIGRAM_MEMORY, ClusterLMs, estimate_cluster_lms, trigram_histories
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_one_of

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_Sentence = tuple[str, ...]


class _PairParts(NamedTuple):
    """Which turns of a pair are used at each stage: "first", "second" or "both"."""

    clustered_by: str
    centres_from: str


_TYPES = {
    "F": _PairParts(clustered_by="both", centres_from="both"),
    "T": _PairParts(clustered_by="first", centres_from="first"),
    "R": _PairParts(clustered_by="second", centres_from="first"),
    "O": _PairParts(clustered_by="second", centres_from="second"),
}
"""Hunter's four types of clustering, under his letters."""

_ORACLE_TYPE = "O"
_PAIR_WORD_LIMIT = 200
"""As in Hunter's reduced data, only pairs with fewer words than this are used for training."""

_NO_CLUSTER = -1


@dataclass(frozen=True)
class TurnOptions(ClusteringOptions):
    """The config keys of a source of kind `turn_clusters`."""

    type: str = "F"
    """Hunter's type of clustering: F, T, R or O. The oracle O chooses a cluster by the reply itself."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_one_of("type", self.type, _TYPES)


class TurnClusters(Interpolated):
    """The trigram of one cluster of turn pairs, chosen afresh for each sentence."""

    Options = TurnOptions
    memory = TRIGRAM_MEMORY

    def __init__(self, options: TurnOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.causal = options.type != _ORACLE_TYPE
        self.lms = ClusterLMs(arrays, factor_vocabulary)
        self.metric = ClusterMetric.from_arrays(options.metric, arrays)
        self.centres = arrays["centres"].reshape(len(self.lms), len(factor_vocabulary))

    @classmethod
    def fit_components(cls, options: TurnOptions, training: Training) -> Arrays:
        pairs = _training_pairs(training)
        parts = _TYPES[options.type]
        cluster = k_means(pairs.term_frequencies[parts.clustered_by], options)
        cluster_count = cluster.max() + 1

        TF = pairs.term_frequencies[parts.centres_from]
        metric = ClusterMetric.from_documents(options.metric, TF)
        centres = metric.centres(metric.vectors(TF), cluster, cluster_count)
        sentences_by_cluster = (
            chain.from_iterable(compress(pairs.replies, cluster == number)) for number in range(cluster_count)
        )
        lms = estimate_cluster_lms(sentences_by_cluster, training)
        return {**lms, **metric.to_arrays(), "centres": centres}

    def check_components(self) -> None:
        require_shape(self.arrays, "centres", *self.centres.shape)
        require_shape(self.arrays, "CFW", len(self.factor_vocabulary))
        require_shape(self.arrays, "mean_length", 1, least=1)

    def probabilities(self, candidates: Candidates) -> Floats:
        cluster = self._choose_clusters(candidates.moments)[candidates.row]
        histories = trigram_histories(candidates.moments)[:, candidates.row]
        probabilities = self.lms.probabilities(np.maximum(cluster, 0), histories, candidates.word)
        return np.where(cluster == _NO_CLUSTER, np.nan, probabilities)[np.newaxis]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        cluster = self._choose_clusters(moments)
        histories = trigram_histories(moments)
        distributions = np.full((len(moments), len(self.factor_vocabulary)), np.nan, np.float32)
        for number in np.setdiff1d(cluster, _NO_CLUSTER):
            in_cluster = cluster == number
            distributions[in_cluster] = self.lms.distributions(number, histories[:, in_cluster])
        yield distributions

    def _choose_clusters(self, moments: Moments) -> Ints:
        """Return the cluster at each moment, or `_NO_CLUSTER` before the other side's first turn.

        The choice rests on as much of the other side's turn as had ended when the moment's sentence began.
        """
        history = ConversationHistory.from_context(moments.side_context)
        ends, end_of_moment = np.unique(history.count_ended_by(moments.opening), return_inverse=True)
        first_turns = history.last_other_turn(ends)
        if self.causal:
            documents = [
                history.word[:end][history.turn[:end] == turn] for turn, end in zip(first_turns, ends)
            ]
        else:
            documents = [history.word[history.turn == turn + 1] for turn in first_turns]
        vectors = self.metric.vectors(term_frequencies(documents, len(self.factor_vocabulary)))
        cluster = np.where(first_turns == NO_TURN, _NO_CLUSTER, nearest_clusters(vectors, self.centres))
        return cluster[end_of_moment]


class _TurnPairs(NamedTuple):
    """The pairs of turns in the training data."""

    term_frequencies: dict[str, csr_matrix]
    """The word counts of each pair's "first" turn, of its "second", and of "both"."""
    replies: list[list[_Sentence]]
    """The sentences of each pair's second turn."""


@lru_cache(maxsize=1)
def _training_pairs(training: Training) -> _TurnPairs:
    first_turns = []
    second_turns = []
    replies = []
    for transcript in training.transcripts(training.train, Memory()):
        history = ConversationHistory.from_context(transcript.candidates.moments.side_context)
        for turn, reply in _replies_by_turn(transcript, history).items():
            first_turn = history.word[history.turn == turn]
            second_turn = history.word[history.turn == turn + 1]
            if turn != NO_TURN and len(first_turn) + len(second_turn) < _PAIR_WORD_LIMIT:
                first_turns.append(first_turn)
                second_turns.append(second_turn)
                replies.append(reply)
    if not replies:
        raise CannotLearn("no turn of the training cuts answers another; give conversations with both sides")
    first = term_frequencies(first_turns, len(training.factor_vocabulary))
    second = term_frequencies(second_turns, len(training.factor_vocabulary))
    return _TurnPairs({"first": first, "second": second, "both": first + second}, replies)


def _replies_by_turn(transcript: Transcript, history: ConversationHistory) -> dict[int, list[_Sentence]]:
    """Group a side's sentences by the other side's turn that each one follows."""
    sentence_ends = np.flatnonzero(transcript.candidates.word == EOS)
    sentence_begins = [0, *(sentence_ends + 1)]
    start_times = transcript.candidates.moments.opening[sentence_ends]
    turns = history.last_other_turn(history.count_ended_by(start_times))
    replies: dict[int, list[_Sentence]] = {}
    for turn, begin, end in zip(turns, sentence_begins, sentence_ends):
        replies.setdefault(turn, []).append(transcript.text[begin:end])
    return replies
