"""Cache models (Hunter, chapter 5), in which a word's probability is its share of the latest words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays
from lmrescore.sources.adaptation.history import ConversationHistory, WindowOptions, recent_words
from lmrescore.sources.adaptation.unigrams import AdaptedUnigram, RatioOptions, corpus_unigram
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_one_of, require_positive


class _CachedSides(NamedTuple):
    """Whose words one cache holds."""

    own: bool
    other: bool


_CACHES = {
    "together": [_CachedSides(own=True, other=True)],
    "apart": [_CachedSides(own=True, other=False), _CachedSides(own=False, other=True)],
    "own": [_CachedSides(own=True, other=False)],
    "other": [_CachedSides(own=False, other=True)],
}
"""The caches that each value of the key `sides` asks for."""


@dataclass(frozen=True)
class CacheOptions(RatioOptions, WindowOptions):
    """The config keys of a source of kind `cache`."""

    sides: str = "together"
    """Whose words are cached: `together`, `own`, `other`, or `apart` for one cache for each side."""
    half_life: float | None = None
    """The number of later words after which a word counts half. By default, words do not decay."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_one_of("sides", self.sides, _CACHES)
        if self.half_life is not None:
            require_positive(self, "half_life")


class _CacheContents(NamedTuple):
    """What one cache holds at each moment: words of the history, and the hypothesis's recent words."""

    history_counts: Floats
    """[distinct spans, the conversation's vocabulary]."""
    span_of_moment: Ints
    recent_words: Ints
    """[recent, moments]."""
    recent_weights: Floats
    """[recent, moments]."""

    @property
    def total(self) -> Floats:
        """The sum of the counts at each moment. It is NaN for an empty cache, which has no opinion."""
        total = self.history_counts.sum(axis=1)[self.span_of_moment] + self.recent_weights.sum(axis=0)
        return np.where(total > 0, total, np.float32(np.nan))


class Cache(AdaptedUnigram):
    """A unigram cache of the latest words of the conversation, or one such cache for each side."""

    Options = CacheOptions

    @classmethod
    def fit_components(cls, options: CacheOptions, training: Training) -> Arrays:
        return {"unigram": corpus_unigram(training)}

    @property
    def components(self) -> int:
        return len(_CACHES[self.options.sides])

    def probabilities(self, candidates: Candidates) -> Floats:
        history = ConversationHistory.from_context(candidates.moments.side_context)
        row = candidates.row
        word = candidates.word
        # A word that the conversation lacks gets column -1, which is padded with zeros below.
        column = np.full(len(self.factor_vocabulary), -1)
        column[history.vocabulary] = np.arange(len(history.vocabulary))
        probabilities = []
        for cache in self._contents(history, candidates.moments):
            padded_counts = np.pad(cache.history_counts, ((0, 0), (0, 1)))
            count = padded_counts[cache.span_of_moment[row], column[word]]
            count += (cache.recent_weights[:, row] * (cache.recent_words[:, row] == word)).sum(axis=0)
            probabilities.append(np.where(word >= FIRST_WORD, count / cache.total[row], np.nan))
        return np.array(probabilities)

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        history = ConversationHistory.from_context(moments.side_context)
        for cache in self._contents(history, moments):
            counts = np.zeros((len(moments), len(self.factor_vocabulary)), np.float32)
            counts[:, history.vocabulary] = cache.history_counts[cache.span_of_moment]
            np.add.at(counts, (np.arange(len(moments)), cache.recent_words), cache.recent_weights)
            counts /= cache.total[:, np.newaxis]
            yield counts

    def _contents(self, history: ConversationHistory, moments: Moments) -> Iterator[_CacheContents]:
        """Yield the contents of each cache at these moments."""
        options: CacheOptions = self.options
        spans, span_of_moment = history.visible_spans(moments, options).distinct()
        ages = np.arange(min(options.size, len(history) + options.recent))
        decay = np.exp2(-ages / (options.half_life or np.inf)).astype(np.float32)
        recent = recent_words(moments, options)[: options.size]
        recent_weights = decay[: len(recent), np.newaxis] * (recent >= FIRST_WORD)
        for sides in _CACHES[options.sides]:
            token_weights = history.token_weights(options) * np.where(history.is_own, sides.own, sides.other)
            history_counts = history.weighted_counts(spans, token_weights, decay)
            yield _CacheContents(history_counts, span_of_moment, recent, sides.own * recent_weights)
