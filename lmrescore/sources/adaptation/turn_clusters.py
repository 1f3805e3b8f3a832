"""Clusters of pairs of turns, of which one is chosen to predict a second turn (Hunter, 7.3 and 7.4)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, compress
from typing import TYPE_CHECKING

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import EOS
from lmrescore.sources.adaptation.history import ConversationHistory
from lmrescore.sources.adaptation.kmeans import Clustering, Metric, count_words, k_means, nearest
from lmrescore.sources.base import CannotLearn, Training
from lmrescore.sources.cluster_lms import MEMORY, ClusterLMs, estimate_clusters, histories
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_one_of

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

TYPES = {"F": ("both", "both"), "T": ("first", "first"), "R": ("second", "first"), "O": ("second", "second")}
"""The turns by which pairs are clustered, and those from which each cluster's centre is then found."""
LONGEST_PAIR = 200
"""As in Hunter's reduced data, only pairs with fewer words are learnt from."""
_NONE = -1


@dataclass(frozen=True)
class TurnOptions(Clustering):
    type: str = "F"
    """One of `TYPES`. The oracle O chooses by the second turn itself, and the others by the first."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_one_of("type", self.type, TYPES)


class TurnClusters(Interpolated):
    Options = TurnOptions
    memory = MEMORY

    def __init__(self, options: TurnOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.causal = options.type != "O"
        self.lms = ClusterLMs(arrays, factor_vocabulary)
        self.metric = Metric.from_arrays(options.metric, arrays)
        self.centres = arrays["centres"].reshape(len(self.lms), len(factor_vocabulary))

    @classmethod
    def fit_components(cls, options: TurnOptions, training: Training) -> Arrays:
        turns, sentences = _training_pairs(training)
        clustered, compared = (turns[name] for name in TYPES[options.type])
        metric = Metric.learn(options.metric, clustered)
        cluster = k_means(metric, metric.vectors(clustered), options.clusters, options.seed)
        metric, k = Metric.learn(options.metric, compared), cluster.max() + 1
        members = (chain.from_iterable(compress(sentences, cluster == number)) for number in range(k))
        centres = metric.centres(metric.vectors(compared), cluster, k)
        return {**estimate_clusters(members, training), **metric.to_arrays(), "centres": centres}

    def check_components(self) -> None:
        require_shape(self.arrays, "centres", *self.centres.shape)
        require_shape(self.arrays, "CFW", len(self.factor_vocabulary))
        require_shape(self.arrays, "mean_length", 1, least=1)

    def probabilities(self, candidates: Candidates) -> Floats:
        moments, row = candidates.moments, candidates.row
        chosen = self.choose(moments)[row]
        found = self.lms.probabilities(np.maximum(chosen, 0), histories(moments)[:, row], candidates.word)
        return np.where(chosen == _NONE, np.nan, found)[None]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        chosen, history = self.choose(moments), histories(moments)
        table = np.full((len(moments), len(self.factor_vocabulary)), np.nan, np.float32)
        for cluster in np.setdiff1d(chosen, _NONE):
            table[chosen == cluster] = self.lms.distributions(cluster, history[:, chosen == cluster])
        yield table

    def choose(self, moments: Moments) -> Ints:
        """Each sentence's cluster, from as much of the first turn as had ended when the sentence opened."""
        call = ConversationHistory.of(moments.side_context)
        opened, which = np.unique(call.ended_by(moments.opening), return_inverse=True)
        first = call.previous_turn(opened)
        if self.causal:
            documents = [call.word[:end][call.turn[:end] == turn] for turn, end in zip(first, opened)]
        else:
            documents = [call.word[call.turn == turn + 1] for turn in first]
        chosen = nearest(
            self.metric.vectors(count_words(documents, len(self.factor_vocabulary))), self.centres
        )
        return np.where(first == _NONE, _NONE, chosen)[which]


@lru_cache(maxsize=1)
def _training_pairs(training: Training) -> tuple[dict[str, csr_matrix], list[list[tuple[str, ...]]]]:
    """The word counts of each pair's turns, by their names in `TYPES`; and its second turn's sentences."""
    firsts, seconds, sentences = [], [], []
    for transcript in training.transcripts(training.train, Memory()):
        moments, ends = transcript.candidates.moments, np.flatnonzero(transcript.candidates.word == EOS)
        call = ConversationHistory.of(moments.side_context)
        replies: dict[int, list[tuple[str, ...]]] = {}
        for turn, begin, end in zip(
            call.previous_turn(call.ended_by(moments.opening[ends])), [-1, *ends], ends
        ):
            replies.setdefault(turn, []).append(transcript.text[begin + 1 : end])
        for turn, reply in replies.items():
            first, second = call.word[call.turn == turn], call.word[call.turn == turn + 1]
            if turn != _NONE and len(first) + len(second) < LONGEST_PAIR:
                firsts.append(first)
                seconds.append(second)
                sentences.append(reply)
    if not sentences:
        raise CannotLearn("no turn of the training cuts answers another; give conversations with both sides")
    first, second = (count_words(turns, len(training.factor_vocabulary)) for turns in (firsts, seconds))
    return {"first": first, "second": second, "both": first + second}, sentences
