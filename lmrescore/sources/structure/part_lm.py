"""A trigram factored into two questions: whether its text continues, and if so with which word."""

from __future__ import annotations

import numpy as np

from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.model import EOS, ROOT, NgramLM, Tables, step
from lmrescore.util.arrays import Floats, Ints, kernel


class PartLM:
    """The trigram of a sentence or of one part of a sentence, whose `</s>` ends that part."""

    def __init__(self, lm: NgramLM) -> None:
        self.lm = lm
        all_states = np.arange(len(lm.tables.lower), dtype=np.int32)
        log_p_end, _ = _step_each(lm.tables, all_states, np.full(len(all_states), EOS, np.int32))
        self.p_continue = -np.expm1(log_p_end)
        """1 - P(</s>) in each state of the trigram."""
        self._state_after_word = lm.tables.next_state[lm.tables.first[ROOT] : len(lm.words)]

    def states(self, before_last: Ints, last: Ints) -> Ints:
        """Return the trigram's state after each pair of words."""
        _, states = _step_each(self.lm.tables, self._state_after_word[before_last], last)
        return states

    def probabilities(self, states: Ints, words: Ints) -> Floats:
        """Return the probability of each word after its state, given that the part continues."""
        log_p, _ = _step_each(self.lm.tables, states, words)
        return np.exp(log_p) / self.p_continue[states]

    def distributions(self, states: Ints, weights: Floats | float = 1.0) -> Floats:
        """Return `probabilities` of every word as float32 [states, words], with each row times its weight."""
        rows = distributions(self.lm, states)
        rows *= (weights / self.p_continue[states]).astype(np.float32)[:, np.newaxis]
        rows[:, EOS] = 0
        return rows


@kernel
def _step_each(tables: Tables, states: Ints, words: Ints) -> tuple[Floats, Ints]:
    """Return ln P of each word after its state, and the state that follows."""
    log_p = np.empty(len(words))
    next_states = np.empty(len(words), np.int32)
    for query in range(len(words)):
        log_p[query], next_states[query] = step(tables, states[query], words[query])
    return log_p, next_states
