"""Words are drawn from a back-off model's exact distribution, as negative samples for training."""

from __future__ import annotations

import numpy as np

from lmrescore.ngram.model import EOS, ROOT, NgramLM, Tables
from lmrescore.util.arrays import Floats, Ints, kernel


class Sampler:
    """Draws words from P_backoff(word | state). It never draws `<s>`, `</s>` or `<unk>`."""

    def __init__(self, lm: NgramLM, seed: int) -> None:
        self.tables = lm.tables
        self.order = lm.order
        self.cumulative = np.concatenate([[0.0], np.cumsum(lm.probability, dtype=np.float64)])
        self.random = np.random.default_rng(seed)

    def draw(self, states: Ints, count: int) -> tuple[Ints, Floats]:
        """Draw `count` words for each state. Return them and their ln P_backoff, with axes (state, draw)."""
        return _draw(self.tables, self.order, self.cumulative, states, count, self.random)


@kernel
def _draw(
    tables: Tables, order: int, cumulative: Floats, states: Ints, count: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw by rejection sampling, which needs no pass over the vocabulary.

    An entry of any state on the back-off chain is proposed in proportion to its probability times the
    back-off weights above it. It is rejected if a longer history has its own entry for that word.
    """
    first = tables.first
    words = np.empty((len(states), count), np.int32)
    scores = np.empty((len(states), count), np.float32)
    # These describe the back-off chain of one state, from the longest history down to the root.
    chain = np.empty(order, np.int32)
    backoff_above = np.zeros(order + 1)
    mass_above = np.zeros(order + 1)
    for row, state in enumerate(states):
        for depth in range(order):
            chain[depth] = state
            listed_mass = cumulative[first[state + 1]] - cumulative[first[state]]
            mass_above[depth + 1] = mass_above[depth] + np.exp(backoff_above[depth]) * listed_mass
            if state == ROOT:
                break
            backoff_above[depth + 1] = backoff_above[depth] + tables.backoff[state]
            state = tables.lower[state]
        num_drawn = 0
        while num_drawn < count:
            # One uniform number chooses a level of the chain, and then an entry of that level.
            point = random.random() * mass_above[depth + 1]
            level = 0
            while level < depth and point >= mass_above[level + 1]:
                level += 1
            begin = first[chain[level]]
            end = first[chain[level] + 1]
            fraction = (point - mass_above[level]) / (mass_above[level + 1] - mass_above[level])
            target = cumulative[begin] + fraction * (cumulative[end] - cumulative[begin])
            entry = _last_at_most(cumulative, begin, end, target)
            word = tables.word[entry]
            accepted = word > EOS
            for longer in range(level):
                begin = first[chain[longer]]
                end = first[chain[longer] + 1]
                accepted &= begin == end or tables.word[_last_at_most(tables.word, begin, end, word)] != word
            words[row, num_drawn] = word
            scores[row, num_drawn] = backoff_above[level] + tables.score[entry]
            num_drawn += accepted
    return words, scores


@kernel
def _last_at_most(values: np.ndarray, begin: int, end: int, value: float) -> int:
    """Find the last index in a sorted range whose value is at most `value`, or else return `begin`."""
    at = np.int64(begin)
    size = end - begin
    while size > 1:
        half = size >> 1
        at += half * (values[at + half] <= value)
        size -= half
    return int(at)
