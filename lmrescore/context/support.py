"""Where an n-gram's vocabulary meets other spellings: a lattice's, a transcript's, the lexicon's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmrescore.arrays import Floats, Ints, kernel
from lmrescore.context.lexicon import Lexicon
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.model import SPECIAL_WORDS, UNK, NgramLM


@dataclass(frozen=True, eq=False)
class Speller:
    """Finds words in an n-gram: as spelt, else in another letter case, else as `<unk>`."""

    lm: NgramLM

    @cached_property
    def _folded(self) -> dict[str, int]:
        return {word.lower(): i for i, word in reversed(list(enumerate(self.lm.words)))}

    def ids(self, words: Iterable[str]) -> Ints:
        index = self.lm.index
        ids = np.array([index.get(word) or self._folded.get(word.lower(), UNK) for word in words], np.int32)
        ids[ids < len(SPECIAL_WORDS)] = UNK
        return ids


@dataclass(frozen=True, eq=False)
class Support:
    """The words that are predicted: all the n-gram's, but for `<s>`, `</s>` and `<unk>`."""

    lm: NgramLM
    lexicon: Lexicon

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.lm)

    @cached_property
    def lexicon_ids(self) -> Ints:
        """Of each of the n-gram's words."""
        return self.lexicon.ids(self.lm.words)

    def probabilities(self, states: Ints) -> Floats:
        """[states, lexicon ids]: P_backoff of the predicted words. A shape gets the sum over its words."""
        return _gather(
            distributions(self.lm, states), self.lexicon_ids, len(SPECIAL_WORDS), len(self.lexicon)
        )


@kernel
def _gather(probabilities: Floats, ids: Ints, first: int, size: int) -> Floats:
    gathered = np.zeros((len(probabilities), size), np.float32)
    for row in range(len(probabilities)):
        for word in range(first, len(ids)):
            gathered[row, np.uint32(ids[word])] += probabilities[row, word]
    return gathered
