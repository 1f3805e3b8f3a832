"""Where an n-gram's vocabulary meets other spellings: a lattice's, a transcript's, the lexicon's."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary, folded
from lmrescore.ngram.distribution import checked_states
from lmrescore.ngram.model import ROOT, SPECIAL_WORDS, UNK, NgramLM, Tables
from lmrescore.util.arrays import Floats, Ints, kernel


@dataclass(frozen=True, eq=False)
class Speller:
    """Finds words in an n-gram: as spelt, else `folded`, else as `<unk>`."""

    lm: NgramLM

    @cached_property
    def _folded(self) -> dict[str, int]:
        return {folded(word): i for i, word in reversed(list(enumerate(self.lm.words)))}

    def ids(self, words: Iterable[str]) -> Ints:
        index = self.lm.index
        ids = np.array([index.get(word) or self._folded.get(folded(word), UNK) for word in words], np.int32)
        ids[ids < len(SPECIAL_WORDS)] = UNK
        return ids


@dataclass(frozen=True, eq=False)
class PredictedVocabulary:
    """The words that are predicted: all the n-gram's, but for `<s>`, `</s>` and `<unk>`."""

    lm: NgramLM
    factor_vocabulary: FactorVocabulary

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.lm)

    @cached_property
    def lexicon_ids(self) -> Ints:
        """Of each of the n-gram's words."""
        return self.factor_vocabulary.ids(self.lm.words)

    @cached_property
    def _unigrams(self) -> Floats:
        """Of each lexicon id: the sum over its predicted words."""
        predicted = slice(len(SPECIAL_WORDS), len(self.lm.words))
        unigrams = self.lm.probability[predicted]
        return np.bincount(self.lexicon_ids[predicted], unigrams, len(self.factor_vocabulary)).astype(
            np.float64
        )

    def probabilities(self, states: Ints) -> Floats:
        """[states, lexicon ids]: P_backoff of the predicted words. A shape gets the sum over its words."""
        states, lm = checked_states(self.lm, states), self.lm
        rows = np.empty((len(states), len(self.factor_vocabulary)), np.float32)
        _fill(lm.tables, lm.probability, self.lexicon_ids, self._unigrams, states, rows)
        return rows


@kernel
def _fill(
    tables: Tables, probability: Floats, ids: Ints, unigrams: Floats, states: Ints, rows: Floats
) -> None:
    """Scale the unigrams by all the back-off weights, then let the longest history of each word mend it."""
    sums, mended_in = np.empty(len(unigrams)), np.full(len(ids), -1, np.int32)
    for i in range(len(states)):
        state, backoff = states[i], 0.0
        while state != ROOT:
            backoff += tables.backoff[state]
            state = tables.lower[state]
        lowest = np.exp(backoff)
        for id in range(len(sums)):
            sums[id] = lowest * unigrams[id]
        mended_in[: len(SPECIAL_WORDS)] = i
        state, backoff = states[i], 0.0
        while state != ROOT:
            scale = np.exp(backoff)
            # Unsigned indices spare numba its test for negative ones.
            for entry in range(np.uint32(tables.first[state]), np.uint32(tables.first[state + 1])):
                word = np.uint32(tables.word[entry])
                if mended_in[word] != i:
                    mended_in[word] = i
                    sums[np.uint32(ids[word])] += scale * probability[entry] - lowest * probability[word]
            backoff += tables.backoff[state]
            state = tables.lower[state]
        for id in range(len(sums)):
            rows[i, id] = max(sums[id], 0.0)
