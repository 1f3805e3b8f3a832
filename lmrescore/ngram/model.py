"""A back-off n-gram model as an automaton over flat arrays: (state, word) -> (score, state)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.arrays import Floats, Ints, kernel

UNK, BOS, EOS = 0, 1, 2
SPECIAL_WORDS = ("<unk>", "<s>", "</s>")
"""The first words of every vocabulary, at the ids above."""

ROOT = 0
"""The state with no history. Its entries are the unigrams: entry `w` is word `w`."""


class Tables(NamedTuple):
    """The entries of state `s` are `first[s] : first[s + 1]`, sorted by word. int32 and float32."""

    first: Ints
    word: Ints
    score: Floats
    next_state: Ints
    backoff: Floats
    """Of each state: what it costs to leave for `lower[s]`, when it has no entry for a word."""
    lower: Ints


@dataclass(frozen=True, eq=False)
class NgramLM:
    """Scores are natural logs. A state is the shortest history that predicts as the whole one does."""

    words: tuple[str, ...]
    order: int
    start: int
    """The state after `<s>`."""
    tables: Tables

    @cached_property
    def index(self) -> dict[str, int]:
        return {word: i for i, word in enumerate(self.words)}


@kernel
def step(tables: Tables, state: int, word: int) -> tuple[float, int]:
    """ln P_backoff(word | state), and the next state. It backs off only where there is no entry."""
    total = 0.0
    while state != ROOT:
        low, end = tables.first[state], tables.first[state + 1]
        high = end
        while low < high:
            middle = (low + high) >> 1
            if tables.word[middle] < word:
                low = middle + 1
            else:
                high = middle
        if low < end and tables.word[low] == word:
            return total + tables.score[low], tables.next_state[low]
        total += tables.backoff[state]
        state = tables.lower[state]
    return total + tables.score[word], tables.next_state[word]


@kernel
def walk(tables: Tables, start: int, words: Ints) -> tuple[Floats, Ints]:
    """Each word's score and the state it was predicted from. After `EOS` a new sentence begins."""
    scores = np.empty(len(words))
    states = np.empty(len(words), np.int32)
    state = start
    for i, word in enumerate(words):
        states[i] = state
        scores[i], state = step(tables, state, word)
        if word == EOS:
            state = start
    return scores, states
