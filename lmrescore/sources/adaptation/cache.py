"""Cache models (Hunter, chapter 5): a word is as likely as its share of the words just heard."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays
from lmrescore.sources.adaptation.history import ConversationHistory, Window, recent_words
from lmrescore.sources.adaptation.unigrams import Adapted, Ratio, corpus_unigram
from lmrescore.sources.base import Training
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_one_of, require_positive

_SIDES = {"together": [(1, 1)], "apart": [(1, 0), (0, 1)], "own": [(1, 0)], "other": [(0, 1)]}
"""For each cache: whether it holds the speaker's words, and the other side's."""


@dataclass(frozen=True)
class CacheOptions(Ratio, Window):
    sides: str = "together"
    half_life: float | None = None
    """After this many more words, a word counts half."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_one_of("sides", self.sides, _SIDES)
        if self.half_life is not None:
            require_positive(self, "half_life")


class _Contents(NamedTuple):
    """One cache at each moment: a row of `bags` from the scene, and the hypothesis's recent words."""

    bags: Floats
    which: Ints
    recent: Ints
    recent_weight: Floats

    @property
    def total(self) -> Floats:
        """NaN for an empty cache, which has no opinion."""
        total = self.bags.sum(axis=1)[self.which] + self.recent_weight.sum(axis=0)
        return np.where(total > 0, total, np.float32(np.nan))


class Cache(Adapted):
    Options = CacheOptions

    @classmethod
    def fit_components(cls, options: CacheOptions, training: Training) -> Arrays:
        return {"unigram": corpus_unigram(training)}

    @property
    def components(self) -> int:
        return len(_SIDES[self.options.sides])

    def probabilities(self, candidates: Candidates) -> Floats:
        call, row, word = (
            ConversationHistory.of(candidates.moments.side_context),
            candidates.row,
            candidates.word,
        )
        column = np.full(len(self.factor_vocabulary), -1)
        column[call.vocabulary] = np.arange(len(call.vocabulary))
        found = []
        for cache in self._contents(call, candidates.moments):
            count = np.pad(cache.bags, ((0, 0), (0, 1)))[cache.which[row], column[word]]
            count += (cache.recent_weight[:, row] * (cache.recent[:, row] == word)).sum(axis=0)
            found.append(np.where(word >= FIRST_WORD, count / cache.total[row], np.nan))
        return np.array(found)

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        call = ConversationHistory.of(moments.side_context)
        for cache in self._contents(call, moments):
            counts = np.zeros((len(moments), len(self.factor_vocabulary)), np.float32)
            counts[:, call.vocabulary] = cache.bags[cache.which]
            np.add.at(counts, (np.arange(len(moments)), cache.recent), cache.recent_weight)
            counts /= cache.total[:, None]
            yield counts

    def _contents(self, call: ConversationHistory, moments: Moments) -> Iterator[_Contents]:
        options = self.options
        reach, which = call.reach(moments, options).distinct()
        age = np.arange(min(options.size, len(call) + options.recent))
        by_age = np.exp2(-age / (options.half_life or np.inf)).astype(np.float32)
        recent = recent_words(moments, options)[: options.size]
        recent_weight = by_age[: len(recent), None] * (recent >= FIRST_WORD)
        for own, other in _SIDES[options.sides]:
            weight = call.weight(options) * np.where(call.own, own, other).astype(np.float32)
            yield _Contents(call.bags(reach, weight, by_age), which, recent, own * recent_weight)
