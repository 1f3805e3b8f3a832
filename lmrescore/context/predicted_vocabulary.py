"""Where an n-gram's vocabulary meets other spellings: a lattice's, a transcript's and the factors'."""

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
    """Finds words in an n-gram: as they are spelt, or else whatever their case, or else as `<unk>`."""

    lm: NgramLM

    @cached_property
    def _folded(self) -> dict[str, int]:
        return {folded(word): i for i, word in reversed(list(enumerate(self.lm.words)))}

    def ids(self, words: Iterable[str]) -> Ints:
        """Return the n-gram's id of each word. A word that is spelt like a sentence marker is unknown."""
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
        """For each of the n-gram's words, its id in the factor vocabulary."""
        return self.factor_vocabulary.ids(self.lm.words)

    @cached_property
    def _unigrams(self) -> Floats:
        """For each id of the factor vocabulary, the summed unigram probability of its predicted words."""
        predicted = slice(len(SPECIAL_WORDS), len(self.lm.words))
        unigrams = self.lm.probability[predicted]
        sums = np.bincount(self.lexicon_ids[predicted], unigrams, len(self.factor_vocabulary))
        return sums.astype(np.float64)

    def probabilities(self, states: Ints) -> Floats:
        """Return P_backoff as [n-gram states, factor vocabulary]. A shape gets the sum over its words."""
        lm = self.lm
        states = checked_states(lm, states)
        rows = np.empty((len(states), len(self.factor_vocabulary)), np.float32)
        _fill(lm.tables, lm.probability, self.lexicon_ids, self._unigrams, states, rows)
        return rows


@kernel
def _fill(
    tables: Tables, probability: Floats, ids: Ints, unigrams: Floats, states: Ints, rows: Floats
) -> None:
    """Scale the unigrams by all the back-off weights, then correct each word by its longest n-gram."""
    sums = np.empty(len(unigrams))
    corrected_in = np.full(len(ids), -1, np.int32)  # For each word, the last row in which it was corrected.
    for i in range(len(states)):
        state = states[i]
        backoff = 0.0
        while state != ROOT:
            backoff += tables.backoff[state]
            state = tables.lower[state]
        unigram_scale = np.exp(backoff)
        for column in range(len(sums)):
            sums[column] = unigram_scale * unigrams[column]
        corrected_in[: len(SPECIAL_WORDS)] = i
        state = states[i]
        backoff = 0.0
        while state != ROOT:
            scale = np.exp(backoff)
            # Unsigned indices spare numba its test for negative ones.
            for entry in range(np.uint32(tables.first[state]), np.uint32(tables.first[state + 1])):
                word = np.uint32(tables.word[entry])
                if corrected_in[word] != i:
                    corrected_in[word] = i
                    correction = scale * probability[entry] - unigram_scale * probability[word]
                    sums[np.uint32(ids[word])] += correction
            backoff += tables.backoff[state]
            state = tables.lower[state]
        for column in range(len(sums)):
            rows[i, column] = max(sums[column], 0.0)
