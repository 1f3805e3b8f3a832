"""Drawing words from a back-off model's exact distribution."""

from __future__ import annotations

import numpy as np

from lmrescore.ngram.model import EOS, ROOT, NgramLM, Tables
from lmrescore.util.arrays import Floats, Ints, kernel


class Sampler:
    """Never draws `<s>`, `</s>` or `<unk>`."""

    def __init__(self, lm: NgramLM, seed: int) -> None:
        self.tables, self.order = lm.tables, lm.order
        self.cumulative = np.concatenate([[0.0], np.cumsum(lm.probability, dtype=np.float64)])
        self.random = np.random.default_rng(seed)

    def draw(self, states: Ints, count: int) -> tuple[Ints, Floats]:
        """[states, count]: words, and their ln P_backoff."""
        return _draw(self.tables, self.order, self.cumulative, states, count, self.random)


@kernel
def _draw(
    tables: Tables, order: int, cumulative: Floats, states: Ints, count: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """An entry of any state on the way down is proposed, and refused if a higher state has its word."""
    first, word = tables.first, tables.word
    words, scores = np.empty((len(states), count), np.int32), np.empty((len(states), count), np.float32)
    chain, backoff, mass = np.empty(order, np.int32), np.zeros(order + 1), np.zeros(order + 1)
    for row, state in enumerate(states):
        for depth in range(order):
            chain[depth] = state
            entries = cumulative[first[state + 1]] - cumulative[first[state]]
            mass[depth + 1] = mass[depth] + np.exp(backoff[depth]) * entries
            if state == ROOT:
                break
            backoff[depth + 1], state = backoff[depth] + tables.backoff[state], tables.lower[state]
        filled = 0
        while filled < count:
            point, level = random.random() * mass[depth + 1], 0
            while level < depth and point >= mass[level + 1]:
                level += 1
            begin, end = first[chain[level]], first[chain[level] + 1]
            share = (point - mass[level]) / (mass[level + 1] - mass[level])
            entry = _last_at_most(
                cumulative, begin, end, cumulative[begin] + share * (cumulative[end] - cumulative[begin])
            )
            accepted = word[entry] > EOS
            for higher in range(level):
                begin, end = first[chain[higher]], first[chain[higher] + 1]
                accepted &= begin == end or word[_last_at_most(word, begin, end, word[entry])] != word[entry]
            words[row, filled], scores[row, filled] = word[entry], backoff[level] + tables.score[entry]
            filled += accepted
    return words, scores


@kernel
def _last_at_most(values: np.ndarray, begin: int, end: int, value: float) -> int:
    """The last index in the range whose value is at most `value`, or else `begin`."""
    at, size = np.int64(begin), end - begin
    while size > 1:
        half = size >> 1
        at += half * (values[at + half] <= value)
        size -= half
    return int(at)
