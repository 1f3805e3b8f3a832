"""A bonus for the words that a recogniser is slow to write, whose size only tuning on lattices can find.

A model that was trained on read speech all but never writes a filler, and a CTC model prefers a blank to a
letter. No transcript shows this, so nothing is trained: the source marks the words, and its weight is the
bonus. It reads no times, and so belongs in the control for a model's timing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary, folded
from lmrescore.context.moments import Candidates
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.sources.base import Source, Training
from lmrescore.util.arrays import Floats


@dataclass(frozen=True)
class WordBonusOptions:
    """The config keys of `kind: word_bonus`. Exactly one of them is given."""

    words: tuple[str, ...] = ()
    """The words for which ln S is 1. It is 0 for all others."""
    per_letter: bool = False
    """Whether ln S is instead each word's number of letters."""

    def __post_init__(self) -> None:
        if bool(self.words) == self.per_letter:
            raise InputError("give either a list of `words` or `per_letter: true`")


class WordBonus(Source):
    """A source whose factor depends on the word alone."""

    Options = WordBonusOptions

    def __init__(
        self, options: WordBonusOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays
    ) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.words = frozenset(map(folded, options.words))
        is_listed = np.array([word in self.words for word in factor_vocabulary.words])
        self._log_s = (factor_vocabulary.letters if options.per_letter else is_listed).astype(np.float32)

    @classmethod
    def fit(cls, options: WordBonusOptions, training: Training) -> Arrays:
        return {}

    def score(self, candidates: Candidates) -> Floats:
        return self._log_s[candidates.word]
