"""Triggers (Hunter, chapter 6): words in the history make others likelier."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.adaptation.history import ConversationHistory, Reach, Window
from lmrescore.sources.adaptation.trigger_pairs import Counts, best_pairs, maximum_entropy
from lmrescore.sources.adaptation.unigrams import Ratio, Tabled, corpus_unigram
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Ints, kernel
from lmrescore.util.options import require_not_negative, require_positive

_HISTORIES = 12_000
"""About how many histories, evenly spaced, stand for all in the model's expectations."""


@dataclass(frozen=True)
class TriggerOptions(Ratio, Window):
    pairs: int = 2000
    per_target: int = 10
    common: int = 10
    words: int = 5000
    """Pairs are of this many words, which follow the `common` commonest."""
    variance: float = 0.05
    """Of the Gaussian prior on each weight."""
    uniform: bool = False
    """Hunter's form: with no trigger active all words are equally likely. Otherwise the unigram holds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "pairs", "per_target", "words", "variance")
        require_not_negative(self, "common")
        if self.ratio and self.uniform:
            raise InputError("a ratio is taken to the unigram, so it cannot be uniform; drop one of the two")


class Triggers(Tabled):
    Options = TriggerOptions

    def __init__(self, options: TriggerOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        from scipy.sparse import csr_matrix

        super().__init__(options, factor_vocabulary, arrays)
        require_shape(arrays, "pairs", 2, *require_shape(arrays, "weights", None), kinds="i")
        self.weights = csr_matrix(
            (arrays["weights"], tuple(arrays["pairs"])), (len(factor_vocabulary), len(factor_vocabulary))
        )
        self.base = _base(options, self.unigram)

    @classmethod
    def fit_components(cls, options: TriggerOptions, training: Training) -> Arrays:
        unigram, first = corpus_unigram(training), FIRST_WORD + options.common
        paired = np.arange(len(unigram))[first : first + options.words]
        counts = count_pairs(options, training, paired)
        a, b = best_pairs(counts, options.pairs, options.per_target)
        weights = maximum_entropy(counts, a, b, _base(options, unigram)[paired], options.variance)
        pairs = np.array([paired[a], paired[b]], np.int32)
        return {"unigram": unigram, "pairs": pairs, "weights": weights.astype(np.float32)}

    def table(self, call: ConversationHistory, reach: Reach) -> Floats:
        table = np.exp(_present(call, reach, self.options) @ self.weights[call.vocabulary]) * self.base
        return table / table.sum(axis=1, keepdims=True)


def _base(options: TriggerOptions, unigram: Floats) -> Floats:
    return ((unigram > 0) / np.count_nonzero(unigram)).astype(np.float32) if options.uniform else unigram


def _present(call: ConversationHistory, reach: Reach, options: TriggerOptions) -> Floats:
    """[reaches, the call's words]: f. As in Hunter's model, the `recent` words are left to the n-gram."""
    window = np.ones(min(options.size, len(call) + options.recent), np.float32)
    return np.minimum(call.bags(reach, call.weight(options), window), 1)


def count_pairs(options: TriggerOptions, training: Training, paired: Ints) -> Counts:
    from scipy.sparse import csr_matrix, vstack

    size, total = len(paired), 0
    number = np.full(len(training.factor_vocabulary), -1)
    number[paired] = np.arange(size)
    spoken = sum(len(side.words) for conversation in training.train for side in conversation.sides)
    A, B, BA, histories = np.zeros(size), np.zeros(size), np.zeros((size, size), np.float32), []
    for present, triggers, targets in _histories(options, training, number):
        A[triggers] += present.sum(axis=0)
        B += np.bincount(targets + 1, minlength=size + 1)[1:]
        _add_rows(BA, targets, triggers, present)
        stride = max(spoken // _HISTORIES, 1)
        sample = present[-total % stride :: stride]
        rows, columns = np.nonzero(sample)
        histories.append(csr_matrix((sample[rows, columns], (rows, triggers[columns])), (len(sample), size)))
        total += len(targets)
    return Counts(total, A, B, BA.T, vstack(histories))


def _histories(
    options: TriggerOptions, training: Training, number: Ints
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """For each side: f as [its words, triggers], those triggers' numbers, and its words' (-1 for none)."""
    for transcript in training.transcripts(training.train, Memory(words=options.recent)):
        rows = np.flatnonzero(transcript.candidates.word >= FIRST_WORD)
        moments = transcript.candidates.moments.select(rows)
        call = ConversationHistory.of(moments.side_context)
        triggers = number[call.vocabulary]
        present = _present(call, call.reach(moments, options), options).compress(triggers >= 0, axis=1)
        yield present, triggers[triggers >= 0], number[transcript.candidates.word[rows]]


@kernel
def _add_rows(table: Floats, rows: Ints, columns: Ints, values: Floats) -> None:
    for i in range(len(rows)):
        if rows[i] >= 0:
            for j in range(len(columns)):
                if values[i, j]:
                    table[rows[i], columns[j]] += values[i, j]
