"""A fitted cache: ln S is a small network's reading of how a word has been used in this call.

It sees decaying counts of the word, and of the bigram and trigram that it would complete, for each side
apart; how common and how bursty the word is elsewhere; and P_backoff. It is fitted to what the n-gram lacks.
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
from lmrescore.sources.adaptation.history import ConversationHistory, Hearing, Remembering, recent_words
from lmrescore.sources.adaptation.repetition_evidence import Evidence, habits_of, usage_in
from lmrescore.sources.base import Training
from lmrescore.sources.fitted.negative_samples import negative_samples
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.options import require_not_negative, require_positive

_RIVALS = 31
_AT_ONCE = 1 << 12


@dataclass(frozen=True)
class RepetitionOptions(Hearing):
    hidden: int = 48
    common: int = 100
    """This many of the commonest words are told apart, and are judged even while they have not been said."""
    examples: int = 150_000
    """The most training words that the fit looks at."""
    epochs: int = 3
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "hidden", "common", "examples", "epochs")
        require_not_negative(self, "seed")


class Repetition(Remembering):
    """Rare words that the call has not used share one S, "unsaid"."""

    Options = RepetitionOptions
    needs_lm = True

    def __init__(
        self, options: RepetitionOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays
    ) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.habits = habits_of(arrays["usage"].reshape(3, len(factor_vocabulary)))

    @classmethod
    def fit(cls, options: RepetitionOptions, training: Training) -> Arrays:
        from lmrescore.sources.adaptation.repetition_training import fit_scorer

        usage = reduce(
            np.add, (usage_in(conversation, training.factor_vocabulary) for conversation in training.train)
        )
        inputs, identity, judged = map(np.concatenate, zip(*_contests(options, training, usage)))
        shape = options.common + 1, options.hidden
        return {"usage": usage, **fit_scorer(inputs, identity, judged, shape, options.epochs, options.seed)}

    def check(self) -> None:
        arrays, options = self.arrays, self.options
        require_shape(arrays, "usage", 3, len(self.factor_vocabulary), kinds="i", least=0)
        _, hidden = require_shape(arrays, "weight0", Evidence.width(options), None)
        require_shape(arrays, "identity", options.common + 1, hidden)
        _, narrow = require_shape(arrays, "weight1", hidden, None)
        for name, size in (("bias1", narrow), ("weight2", narrow), ("unsaid", 1)):
            require_shape(arrays, name, size)

    def score(self, candidates: Candidates) -> Floats:
        return self._log_s(candidates.moments, candidates.row, candidates.word, candidates.backoff)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        """Only common words and those of this call can differ from the rest."""
        said = np.union1d(
            ConversationHistory.of(moments.side_context).vocabulary, recent_words(moments, self.options)
        )
        words = np.union1d(said, np.arange(len(self.factor_vocabulary))[: FIRST_WORD + self.options.common])
        rows = np.repeat(np.arange(len(moments)), len(words))
        log_s = np.full(backoff.shape, self.arrays["unsaid"], np.float32)
        log_backoff = np.log(np.maximum(backoff[:, words], np.float32(1e-30))).ravel()
        found = self._log_s(moments, rows, np.tile(words, len(moments)), log_backoff)
        log_s[:, words] = found.reshape(-1, len(words))
        return log_s

    def _log_s(self, moments: Moments, rows: Ints, words: Ints, backoff: Floats) -> Floats:
        arrays, evidence = self.arrays, Evidence(moments, self.options, self.options.common, self.habits)
        log_s = np.where(words != EOS, arrays["unsaid"], 0).astype(np.float32)
        for begin in range(0, len(words), _AT_ONCE):
            ours = slice(begin, begin + _AT_ONCE)
            inputs, identity, judged = evidence.about(rows[ours], words[ours], backoff[ours])
            hidden = np.maximum(inputs[judged] @ arrays["weight0"] + arrays["identity"][identity[judged]], 0)
            hidden = np.maximum(hidden @ arrays["weight1"] + arrays["bias1"], 0)
            log_s[ours][judged] = hidden @ arrays["weight2"]
        return log_s


def _contests(
    options: RepetitionOptions, training: Training, usage: Ints
) -> Iterator[tuple[Floats, Ints, Bools]]:
    """`Evidence.about` a sample of the training words and their rivals, as [words, 1 + rivals].

    A call is left out of the habits that it is judged by, as a new call would be.
    """
    pool, done = negative_samples(training), 0
    sampled = np.random.default_rng(options.seed).permutation(len(pool.word)) < options.examples
    for conversation in training.train:
        habits = habits_of(usage - usage_in(conversation, training.factor_vocabulary))
        for transcript in training.transcripts([conversation], Memory(words=options.recent)):
            rows = np.flatnonzero(transcript.predicted)
            taken = np.flatnonzero(sampled[done : done + len(rows)])
            words, backoff = pool.word[done + taken, : 1 + _RIVALS], pool.backoff[done + taken, : 1 + _RIVALS]
            done += len(rows)
            if len(taken):
                evidence = Evidence(transcript.candidates.moments, options, options.common, habits)
                rows = np.repeat(rows[taken], 1 + _RIVALS)
                inputs, identity, judged = evidence.about(rows, words.ravel(), backoff.ravel())
                inputs = inputs.astype(np.float16).reshape(*words.shape, -1)
                yield inputs, identity.astype(np.int32).reshape(words.shape), judged.reshape(words.shape)
