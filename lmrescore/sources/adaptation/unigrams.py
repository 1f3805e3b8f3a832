"""What the sources that adapt a unigram distribution to the call have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.adaptation.history import ConversationHistory, Reach, Remembering
from lmrescore.sources.base import Training
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats

_AT_ONCE = 128


@dataclass(frozen=True)
class Ratio:
    ratio: bool = False
    """Mix with the corpus's unigram in place of the n-gram, and take the ratio to that unigram as S."""


@lru_cache(maxsize=1)
def corpus_unigram(training: Training) -> Floats:
    """Over the lexicon's words, each with half a count to begin with."""
    counts = np.full(len(training.factor_vocabulary), 0.5)
    for conversation in training.train:
        for side in conversation.sides:
            counts += np.bincount(training.factor_vocabulary.ids(side.words.text), minlength=len(counts))
    counts[:FIRST_WORD] = 0
    return (counts / counts.sum()).astype(np.float32)


class Adapted(Remembering, Interpolated):
    """Its options are a `Ratio`, and its arrays hold the `corpus_unigram` as "unigram"."""

    def __init__(self, options: Any, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.needs_lm = not options.ratio
        self.unigram = arrays["unigram"].reshape(len(factor_vocabulary))

    def check_components(self) -> None:
        require_shape(self.arrays, "unigram", len(self.factor_vocabulary), least=0)

    def ratios(self, candidates: Candidates) -> Floats:
        if self.options.ratio:
            log_unigram = np.log(np.where(self.unigram > 0, self.unigram, 1))
            candidates = replace(candidates, backoff=log_unigram[candidates.word].astype(np.float64))
        return super().ratios(candidates)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        base = np.broadcast_to(self.unigram, backoff.shape) if self.options.ratio else backoff
        return super().score_all(moments, base)


class Tabled(Adapted):
    """One distribution, which depends on the scene's words alone. A lattice then needs only a few."""

    @abstractmethod
    def table(self, call: ConversationHistory, reach: Reach) -> Floats:
        """[reaches, lexicon ids]."""

    def reach(self, call: ConversationHistory, moments: Moments) -> Reach:
        return call.reach(moments, self.options)

    def probabilities(self, candidates: Candidates) -> Floats:
        call = ConversationHistory.of(candidates.moments.side_context)
        reach, which = self.reach(call, candidates.moments).distinct()
        which, found = which[candidates.row], np.full(len(candidates), np.nan)
        for begin in range(0, len(reach.until), _AT_ONCE):
            table = self.table(call, Reach(*(places[begin : begin + _AT_ONCE] for places in reach)))
            ours = (begin <= which) & (which < begin + _AT_ONCE) & (candidates.word >= FIRST_WORD)
            found[ours] = table[which[ours] - begin, candidates.word[ours]]
        return found[None]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        call = ConversationHistory.of(moments.side_context)
        reach, which = self.reach(call, moments).distinct()
        yield self.table(call, reach)[which]
