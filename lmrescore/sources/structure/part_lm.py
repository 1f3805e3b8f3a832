"""A trigram read as two questions: whether its sentence, or part of one, goes on, and with which word."""

from __future__ import annotations

import numpy as np

from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.model import EOS, ROOT, NgramLM, Tables, step
from lmrescore.util.arrays import Floats, Ints, kernel


class PartLM:
    def __init__(self, lm: NgramLM) -> None:
        self.lm = lm
        states = np.arange(len(lm.tables.lower), dtype=np.int32)
        self.going_on = -np.expm1(_steps(lm.tables, states, np.full(len(states), EOS, np.int32))[0])
        """In each state, 1 - P(</s>)."""
        self._after_one = lm.tables.next_state[lm.tables.first[ROOT] : len(lm.words)]

    def states(self, before: Ints, last: Ints) -> Ints:
        """After each pair of words."""
        return _steps(self.lm.tables, self._after_one[before], last)[1]

    def probabilities(self, states: Ints, words: Ints) -> Floats:
        """Of each word, given that there is one."""
        return np.exp(_steps(self.lm.tables, states, words)[0]) / self.going_on[states]

    def distributions(self, states: Ints, weights: Floats | float = 1.0) -> Floats:
        """[states, words]: the same for every word, as float32. Each row sums to its weight."""
        rows = distributions(self.lm, states)
        rows *= (weights / self.going_on[states]).astype(np.float32)[:, None]
        rows[:, EOS] = 0
        return rows


@kernel
def _steps(tables: Tables, states: Ints, words: Ints) -> tuple[Floats, Ints]:
    scores, after = np.empty(len(words)), np.empty(len(words), np.int32)
    for i in range(len(words)):
        scores[i], after[i] = step(tables, states[i], words[i])
    return scores, after
