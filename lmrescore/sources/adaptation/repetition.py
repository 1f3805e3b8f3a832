"""A fitted cache, in which a small network computes ln S from how the conversation has used a word.

The network is given decaying counts of the word, and of the bigram and the trigram that it would complete,
for each side apart. It is also given how common and how bursty the word is in other conversations, and its
P_backoff. It is fitted by sampled softmax against the n-gram, so it learns only what the n-gram lacks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import EOS
from lmrescore.sources.adaptation.history import (
    ConversationHistory,
    HistoryOptions,
    HistorySource,
    recent_words,
)
from lmrescore.sources.adaptation.repetition_evidence import (
    USAGE_ROWS,
    RepetitionEvidence,
    RepetitionInputs,
    corpus_statistics,
    input_width,
    word_usage,
)
from lmrescore.sources.base import Training
from lmrescore.sources.fitted.negative_samples import negative_samples
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_not_negative, require_positive

_WORDS_PER_EXAMPLE = 32
"""A training example is a true word and 31 negative samples."""

_WORDS_PER_BLOCK = 1 << 12
"""The network scores this many words at a time, which bounds the memory that its inputs take."""

_MIN_BACKOFF = np.float32(1e-30)


@dataclass(frozen=True)
class RepetitionOptions(HistoryOptions):
    """The config keys of a source of kind `repetition`."""

    hidden: int = 48
    """The width of the first hidden layer. The second is half as wide."""
    common: int = 100
    """This many of the commonest words have embeddings, and are scored even before they have been said."""
    examples: int = 150_000
    """The largest number of training words that the network is fitted to."""
    epochs: int = 3
    """The number of passes over those words."""
    seed: int = 0
    """The seed of the choice of words, their order and the initial weights."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "hidden", "common", "examples", "epochs")
        require_not_negative(self, "seed")


class Repetition(HistorySource):
    """A fitted cache. Rare words that the conversation has not used share one ln S, stored as "unsaid"."""

    Options = RepetitionOptions
    needs_lm = True

    def __init__(
        self, options: RepetitionOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays
    ) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.statistics = corpus_statistics(arrays["usage"].reshape(USAGE_ROWS, len(factor_vocabulary)))

    @classmethod
    def history(cls, moments: Moments) -> ConversationHistory:
        """Return the words of the conversation from which the network's inputs are counted."""
        return ConversationHistory.from_context(moments.side_context)

    @classmethod
    def fit(cls, options: RepetitionOptions, training: Training) -> Arrays:
        from lmrescore.sources.adaptation.repetition_training import fit_repetition_network

        vocabulary = training.factor_vocabulary
        usage = reduce(np.add, (word_usage(conversation, vocabulary) for conversation in training.train))
        examples_by_side = cls._training_examples(options, training, usage)
        examples = RepetitionInputs._make(np.concatenate(column) for column in zip(*examples_by_side))
        weights = fit_repetition_network(
            examples, options.common + 1, options.hidden, options.epochs, options.seed
        )
        return {"usage": usage, **weights}

    @classmethod
    def _training_examples(
        cls, options: RepetitionOptions, training: Training, usage: Ints
    ) -> Iterator[RepetitionInputs]:
        """Yield each side's inputs for a sample of the training words, as [examples, 1 + negative samples].

        A conversation is left out of the corpus statistics that its own examples use, as a new one would be.
        """
        samples = negative_samples(training)
        is_chosen = np.random.default_rng(options.seed).permutation(len(samples.word)) < options.examples
        side_begin = 0
        for conversation in training.train:
            statistics = corpus_statistics(usage - word_usage(conversation, training.factor_vocabulary))
            for transcript in training.transcripts([conversation], Memory(words=options.recent)):
                predicted_rows = np.flatnonzero(transcript.predicted)
                chosen = np.flatnonzero(is_chosen[side_begin : side_begin + len(predicted_rows)])
                words = samples.word[side_begin + chosen, :_WORDS_PER_EXAMPLE]
                log_backoff = samples.backoff[side_begin + chosen, :_WORDS_PER_EXAMPLE]
                side_begin += len(predicted_rows)
                if len(chosen) == 0:
                    continue
                moments = transcript.candidates.moments
                evidence = RepetitionEvidence(
                    cls.history(moments), moments, options, options.common, statistics
                )
                rows = np.repeat(predicted_rows[chosen], _WORDS_PER_EXAMPLE)
                inputs = evidence.inputs(rows, words.ravel(), log_backoff.ravel())
                yield RepetitionInputs(
                    values=inputs.values.astype(np.float16).reshape(*words.shape, -1),
                    identity=inputs.identity.astype(np.int32).reshape(words.shape),
                    is_scored=inputs.is_scored.reshape(words.shape),
                )

    def check(self) -> None:
        arrays = self.arrays
        require_shape(arrays, "usage", USAGE_ROWS, len(self.factor_vocabulary), kinds="i", least=0)
        _, first_width = require_shape(arrays, "weight0", input_width(self.options), None)
        require_shape(arrays, "identity", self.options.common + 1, first_width)
        _, second_width = require_shape(arrays, "weight1", first_width, None)
        require_shape(arrays, "bias1", second_width)
        require_shape(arrays, "weight2", second_width)
        require_shape(arrays, "unsaid", 1)

    def score(self, candidates: Candidates) -> Floats:
        return self._log_s(candidates.moments, candidates.row, candidates.word, candidates.backoff)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        """Run the network on the common words and those of this conversation. All others are "unsaid"."""
        said = np.union1d(self.history(moments).vocabulary, recent_words(moments, self.options))
        common = np.arange(min(FIRST_WORD + self.options.common, len(self.factor_vocabulary)))
        words = np.union1d(said, common)
        rows = np.repeat(np.arange(len(moments)), len(words))
        log_backoff = np.log(np.maximum(backoff[:, words], _MIN_BACKOFF)).ravel()
        word_log_s = self._log_s(moments, rows, np.tile(words, len(moments)), log_backoff)
        log_s = np.full(backoff.shape, self.arrays["unsaid"], np.float32)
        log_s[:, words] = word_log_s.reshape(-1, len(words))
        return log_s

    def _log_s(self, moments: Moments, rows: Ints, words: Ints, log_backoff: Floats) -> Floats:
        """Return ln S of each word at its row of `moments`. The end of a sentence gets 0."""
        options = self.options
        evidence = RepetitionEvidence(
            self.history(moments), moments, options, options.common, self.statistics
        )
        log_s = np.where(words != EOS, self.arrays["unsaid"], 0).astype(np.float32)
        for begin in range(0, len(words), _WORDS_PER_BLOCK):
            block = slice(begin, begin + _WORDS_PER_BLOCK)
            values, identity, is_scored = evidence.inputs(rows[block], words[block], log_backoff[block])
            log_s[block][is_scored] = self._forward(values[is_scored], identity[is_scored])
        return log_s

    def _forward(self, values: Floats, identity: Ints) -> Floats:
        """Run the network in NumPy. `repetition_training` has the same layers in torch."""
        arrays = self.arrays
        first_layer = np.maximum(values @ arrays["weight0"] + arrays["identity"][identity], 0)
        second_layer = np.maximum(first_layer @ arrays["weight1"] + arrays["bias1"], 0)
        return second_layer @ arrays["weight2"]


class RepetitionControl(Repetition):
    """The control for `repetition`: the same network, fitted and scored with an empty conversation history.

    It keeps each word's identity, its corpus statistics, P_backoff and the hypothesis's `recent` words. So it
    gains what recalibrating the n-gram gains. Only what `repetition` gains beyond that is due to the history.
    """

    @classmethod
    def history(cls, moments: Moments) -> ConversationHistory:
        return ConversationHistory.empty()
