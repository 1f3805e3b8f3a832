"""A back-off n-gram model as an automaton over flat arrays: (state, word) -> (score, state)."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Ints, in_place, kernel

UNK, BOS, EOS = 0, 1, 2
SPECIAL_WORDS = ("<unk>", "<s>", "</s>")
"""The first words of every vocabulary, at the ids above."""

LN_10 = math.log(10)
NEVER = -99 * LN_10
"""ARPA's stand-in for the log of 0, which keeps every score finite."""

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
    """Of each state but `ROOT`: an earlier state, that of the next shorter history."""


@dataclass(frozen=True, eq=False)
class NgramLM:
    """Scores are natural logs. A state is the shortest history that predicts as the whole one does."""

    words: tuple[str, ...]
    order: int
    start: int
    """The state after `<s>`."""
    tables: Tables
    has_unk: bool = True
    """False if the model's file lists no `<unk>`, so that its score is `stand_in_for_unk`."""

    @cached_property
    def index(self) -> dict[str, int]:
        return {word: i for i, word in enumerate(self.words)}

    @cached_property
    def probability(self) -> Floats:
        """Of each entry: `exp(tables.score)`."""
        return np.exp(self.tables.score)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """The whole model as named arrays, for an archive."""
        return {
            "words": np.frombuffer(json.dumps(self.words).encode(), np.uint8),
            "facts": np.array([self.order, self.start, self.has_unk], np.int32),
            **self.tables._asdict(),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> NgramLM:
        """The inverse of `to_arrays`. It checks every index that a kernel will follow."""
        try:
            order, start, has_unk = arrays["facts"].tolist()
            words = tuple(json.loads(arrays["words"].tobytes()))
            tables = Tables(*(np.require(arrays[name], requirements=["C", "W"]) for name in Tables._fields))
            lm = cls(words, int(order), int(start), tables, bool(has_unk))
            if _is_sound(lm):
                return lm
        except (KeyError, IndexError, TypeError, ValueError):
            pass
        raise InputError("the model's n-gram tables are damaged; make the model again")


def _is_sound(lm: NgramLM) -> bool:
    first, word, score, next_state, backoff, lower = lm.tables
    size, states = len(lm.words), len(lower)
    return bool(
        lm.words[:3] == SPECIAL_WORDS
        and all(array.dtype == np.int32 for array in (first, word, next_state, lower))
        and all(a.dtype == np.float32 and np.isfinite([a.min(), a.max()]).all() for a in (score, backoff))
        and first.shape == (states + 1,)
        and backoff.shape == lower.shape == (states,)
        and word.shape == score.shape == next_state.shape == (first[-1],)
        and (first[0], first[1]) == (0, size)
        and np.all(first[:-1] <= first[1:])
        and np.array_equal(word[:size], np.arange(size))
        and 0 <= word.min() <= word.max() < size
        and 0 <= next_state.min() <= next_state.max() < states
        and 0 <= lm.start < states
        and lower.min() >= 0
        and np.all(lower[1:] < np.arange(1, states))
    )


def stand_in_for_unk(unigrams: Floats) -> float:
    """The score of `<unk>` in a model that lacks it: a tenth of the rarest word's probability.

    An unknown word then loses to any known one, yet strong acoustic evidence can still keep its path.
    """
    return float(unigrams[unigrams > NEVER + 1].min(initial=0.0)) - LN_10


@in_place
def step(tables: Tables, state: int, word: int) -> tuple[float, int]:
    """ln P_backoff(word | state), and the next state. It backs off only where there is no entry."""
    total = 0.0
    while state != ROOT:
        # Unsigned indices spare numba its test for negative ones.
        entry, size = np.uint32(tables.first[state]), tables.first[state + 1] - tables.first[state]
        while size > 1:
            half = size >> 1
            entry = np.uint32(entry + half * (tables.word[np.uint32(entry + half)] <= word))
            size -= half
        if size and tables.word[entry] == word:
            return total + tables.score[entry], tables.next_state[entry]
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
