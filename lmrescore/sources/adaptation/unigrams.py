"""The base classes of the sources that adapt a unigram distribution to the conversation."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.adaptation.history import (
    ConversationHistory,
    HistoryOptions,
    HistorySource,
    VisibleSpans,
)
from lmrescore.sources.base import Training
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats

_PSEUDOCOUNT = 0.5
_SPANS_PER_BLOCK = 128
"""Distributions are computed for this many spans at a time, which bounds the memory that they take."""


@dataclass(frozen=True)
class RatioOptions:
    """The config key that says what an adapted unigram is interpolated with."""

    ratio: bool = False
    """Whether to interpolate with the training unigram rather than the n-gram, and take S as the ratio to it.

    This is unigram rescaling: the n-gram is multiplied by how much likelier than usual each word has become.
    """


@lru_cache(maxsize=1)
def corpus_unigram(training: Training) -> Floats:
    """Return the unigram distribution of the training words, over the words of the factor vocabulary."""
    counts = np.full(len(training.factor_vocabulary), _PSEUDOCOUNT)
    for conversation in training.train:
        for side in conversation.sides:
            counts += np.bincount(training.factor_vocabulary.ids(side.words.text), minlength=len(counts))
    counts[:FIRST_WORD] = 0
    return (counts / counts.sum()).astype(np.float32)


class AdaptedUnigram(HistorySource, Interpolated):
    """A source whose components are unigram distributions that depend on the conversation's history.

    A subclass's options include `RatioOptions`, and its arrays hold the `corpus_unigram` as "unigram".
    """

    def __init__(self, options: HistoryOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.needs_lm = not self.options.ratio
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


class SpanUnigram(AdaptedUnigram):
    """An adapted unigram that depends on the visible span of the history, and on no word of the hypothesis.

    Many states of a lattice have the same span, so a lattice needs only a few such distributions.
    """

    @abstractmethod
    def unigrams(self, history: ConversationHistory, spans: VisibleSpans) -> Floats:
        """Return the distribution for each span, as [spans, factor vocabulary]."""

    def visible_spans(self, history: ConversationHistory, moments: Moments) -> VisibleSpans:
        """Return the part of the history on which each moment's distribution depends."""
        return history.visible_spans(moments, self.options)

    def probabilities(self, candidates: Candidates) -> Floats:
        history = ConversationHistory.from_context(candidates.moments.side_context)
        spans, span_of_moment = self.visible_spans(history, candidates.moments).distinct()
        span = span_of_moment[candidates.row]
        probabilities = np.full(len(candidates), np.nan)
        for begin in range(0, len(spans.now), _SPANS_PER_BLOCK):
            end = begin + _SPANS_PER_BLOCK
            unigrams = self.unigrams(history, spans.select(slice(begin, end)))
            in_block = (begin <= span) & (span < end) & (candidates.word >= FIRST_WORD)
            probabilities[in_block] = unigrams[span[in_block] - begin, candidates.word[in_block]]
        return probabilities[np.newaxis]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        history = ConversationHistory.from_context(moments.side_context)
        spans, span_of_moment = self.visible_spans(history, moments).distinct()
        yield self.unigrams(history, spans)[span_of_moment]
