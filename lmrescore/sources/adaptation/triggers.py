"""The trigger model (Hunter, chapter 6), in which words of the history make other words likelier."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.adaptation.history import ConversationHistory, VisibleSpans, WindowOptions
from lmrescore.sources.adaptation.trigger_pairs import PairCounts, best_pairs, maximum_entropy_weights
from lmrescore.sources.adaptation.unigrams import RatioOptions, SpanUnigram, corpus_unigram
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Ints, kernel
from lmrescore.util.options import require_not_negative, require_positive

_SAMPLED_HISTORIES = 12_000
"""The model's expectations are taken over about this many evenly spaced histories of the training data."""

_NOT_PAIRABLE = -1


@dataclass(frozen=True)
class TriggerOptions(RatioOptions, WindowOptions):
    """The config keys of a source of kind `triggers`."""

    pairs: int = 2000
    """The largest number of trigger pairs."""
    per_target: int = 10
    """The largest number of pairs that predict one word."""
    common: int = 10
    """This many of the commonest words are in no pair."""
    words: int = 5000
    """Pairs are made from this many words, which follow the `common` ones in order of frequency."""
    variance: float = 0.05
    """The variance of the Gaussian prior on each pair's weight."""
    uniform: bool = False
    """Whether the base distribution is uniform, as in Hunter's model, rather than the training unigram."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "pairs", "per_target", "words", "variance")
        require_not_negative(self, "common")
        if self.ratio and self.uniform:
            raise InputError("a ratio is taken to the unigram, so it cannot be uniform; drop one of the two")


class Triggers(SpanUnigram):
    """A maximum-entropy unigram whose features are trigger pairs."""

    Options = TriggerOptions

    def __init__(self, options: TriggerOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        from scipy.sparse import csr_matrix

        super().__init__(options, factor_vocabulary, arrays)
        (pair_count,) = require_shape(arrays, "weights", None)
        require_shape(arrays, "pairs", 2, pair_count, kinds="i")
        trigger, target = arrays["pairs"]
        size = len(factor_vocabulary)
        self.pair_weights = csr_matrix((arrays["weights"], (trigger, target)), shape=(size, size))
        self.base = _base_distribution(options, self.unigram)

    @classmethod
    def fit_components(cls, options: TriggerOptions, training: Training) -> Arrays:
        unigram = corpus_unigram(training)
        first_pairable = FIRST_WORD + options.common
        pairable = np.arange(len(unigram))[first_pairable : first_pairable + options.words]
        counts = _count_pairs(options, training, pairable)
        pairs = best_pairs(counts, options.pairs, options.per_target)
        base = _base_distribution(options, unigram)[pairable]
        weights = maximum_entropy_weights(counts, pairs, base, options.variance)
        return {
            "unigram": unigram,
            "pairs": np.array([pairable[pairs.trigger], pairable[pairs.target]], np.int32),
            "weights": weights.astype(np.float32),
        }

    def unigrams(self, history: ConversationHistory, spans: VisibleSpans) -> Floats:
        presence = _presence(history, spans, self.options)
        unnormalised = np.exp(presence @ self.pair_weights[history.vocabulary]) * self.base
        return unnormalised / unnormalised.sum(axis=1, keepdims=True)


def _base_distribution(options: TriggerOptions, unigram: Floats) -> Floats:
    """Return the distribution that holds when no trigger is in the history."""
    if options.uniform:
        return ((unigram > 0) / np.count_nonzero(unigram)).astype(np.float32)
    return unigram


def _presence(history: ConversationHistory, spans: VisibleSpans, options: TriggerOptions) -> Floats:
    """Return 1 for each word that is in the window, as [spans, the conversation's vocabulary].

    As in Hunter's model, the hypothesis's recent words trigger nothing, since the n-gram covers them.
    """
    no_decay = np.ones(min(options.size, len(history) + options.recent), np.float32)
    return np.minimum(history.weighted_counts(spans, history.token_weights(options), no_decay), 1)


class _SideTokens(NamedTuple):
    """The tokens of one training side and their histories. Words are indices into the pairable words."""

    targets: Ints
    """The word of each token, or `_NOT_PAIRABLE`."""
    triggers: Ints
    """The pairable words that the side's conversation has."""
    presence: Floats
    """[tokens, `triggers`]: 1 where the trigger is in the token's history."""


def _count_pairs(options: TriggerOptions, training: Training, pairable: Ints) -> PairCounts:
    """Count every pair of the `pairable` words in the training data, and sample the histories."""
    from scipy.sparse import csr_matrix, vstack

    size = len(pairable)
    word_count = sum(len(side.words) for conversation in training.train for side in conversation.sides)
    stride = max(word_count // _SAMPLED_HISTORIES, 1)
    total = 0
    trigger_counts = np.zeros(size)
    target_counts = np.zeros(size)
    counts_by_target = np.zeros((size, size), np.float32)
    sampled_histories = []
    for side in _training_sides(options, training, pairable):
        trigger_counts[side.triggers] += side.presence.sum(axis=0)
        target_counts += np.bincount(side.targets[side.targets != _NOT_PAIRABLE], minlength=size)
        _add_pair_counts(counts_by_target, side)
        sample = side.presence[-total % stride :: stride]  # The stride runs on from one side to the next.
        rows, columns = np.nonzero(sample)
        entries = (sample[rows, columns], (rows, side.triggers[columns]))
        sampled_histories.append(csr_matrix(entries, shape=(len(sample), size)))
        total += len(side.targets)
    return PairCounts(total, trigger_counts, target_counts, counts_by_target.T, vstack(sampled_histories))


def _training_sides(options: TriggerOptions, training: Training, pairable: Ints) -> Iterator[_SideTokens]:
    pairable_index = np.full(len(training.factor_vocabulary), _NOT_PAIRABLE)
    pairable_index[pairable] = np.arange(len(pairable))
    for transcript in training.transcripts(training.train, Memory(words=options.recent)):
        rows = np.flatnonzero(transcript.candidates.word >= FIRST_WORD)
        moments = transcript.candidates.moments.select(rows)
        history = ConversationHistory.from_context(moments.side_context)
        presence = _presence(history, history.visible_spans(moments, options), options)
        triggers = pairable_index[history.vocabulary]
        is_pairable = triggers != _NOT_PAIRABLE
        yield _SideTokens(
            targets=pairable_index[transcript.candidates.word[rows]],
            triggers=triggers[is_pairable],
            presence=presence.compress(is_pairable, axis=1),
        )


@kernel
def _add_pair_counts(counts_by_target: Floats, side: _SideTokens) -> None:
    """Add one side's pairs to the table of [targets, triggers]."""
    for token in range(len(side.targets)):
        target = side.targets[token]
        if target == _NOT_PAIRABLE:
            continue
        for column in range(len(side.triggers)):
            if side.presence[token, column]:
                counts_by_target[target, side.triggers[column]] += side.presence[token, column]
