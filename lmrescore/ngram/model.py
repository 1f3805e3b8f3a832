"""A back-off n-gram model is held as a deterministic automaton over flat arrays.

A state stands for a history of words. An entry is one n-gram: it belongs to the state of its first
n - 1 words, and gives its last word, its score and the state that follows. `step` answers the one
question that a search asks, which is (state, word) -> (score, next state).
"""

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

SPECIAL_WORDS = ("<unk>", "<s>", "</s>")
"""Every vocabulary begins with these words. `UNK`, `BOS` and `EOS` are their ids."""
UNK, BOS, EOS = range(len(SPECIAL_WORDS))

LN_10 = math.log(10)
"""Files hold logs to base 10. Multiplying by this turns them into natural logs."""

NEVER = -99 * LN_10
"""The score of an impossible word. It is ARPA's stand-in for the log of 0, and keeps every score finite."""

ROOT = 0
"""The state of the empty history. Its entries are the unigrams, and entry `w` is that of word `w`."""


class Tables(NamedTuple):
    """The arrays of the automaton, in the form that kernels take. They are int32 and float32."""

    first: Ints
    """The entries of state `s` are `first[s] : first[s + 1]`, and are sorted by word."""
    word: Ints
    """The id of each entry's last word."""
    score: Floats
    """The natural log of each entry's probability."""
    next_state: Ints
    """The state that follows each entry."""
    backoff: Floats
    """The log back-off weight of each state, which is added when the state has no entry for a word."""
    lower: Ints
    """The state to which each state backs off. It has a shorter history and a smaller number."""


@dataclass(frozen=True, eq=False)
class NgramLM:
    """A back-off n-gram language model, whose scores are natural logs.

    A state keeps only the shortest history that predicts exactly as the whole history does, so a search
    can merge as many hypotheses as possible.
    """

    words: tuple[str, ...]
    """The vocabulary. A word's id is its position here."""
    order: int
    start: int
    """The state after `<s>`."""
    tables: Tables
    has_unk: bool = True
    """This is False if the model's file lists no `<unk>`, whose score is then `stand_in_for_unk`."""

    @cached_property
    def index(self) -> dict[str, int]:
        """The id of each word of the vocabulary."""
        return {word: word_id for word_id, word in enumerate(self.words)}

    @cached_property
    def probability(self) -> Floats:
        """The probability of each entry, which is `exp(tables.score)`."""
        return np.exp(self.tables.score)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the whole model as named arrays, for storing in an archive."""
        return {
            "words": np.frombuffer(json.dumps(self.words).encode(), np.uint8),
            "facts": np.array([self.order, self.start, self.has_unk], np.int32),
            **self.tables._asdict(),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> NgramLM:
        """Rebuild a model from the result of `to_arrays`, checking every index that a kernel will follow."""
        try:
            order, start, has_unk = arrays["facts"].tolist()
            words = tuple(json.loads(arrays["words"].tobytes()))
            tables = Tables(*(np.require(arrays[name], requirements=["C", "W"]) for name in Tables._fields))
            lm = cls(words, int(order), int(start), tables, bool(has_unk))
            if _is_well_formed(lm):
                return lm
        except (KeyError, IndexError, TypeError, ValueError):
            pass
        raise InputError("the model's n-gram tables are damaged; make the model again")


def _is_well_formed(lm: NgramLM) -> bool:
    """Tell whether kernels, which check no bounds, can safely follow the model's arrays."""
    first, word, score, next_state, backoff, lower = lm.tables
    num_words = len(lm.words)
    num_states = len(lower)
    return bool(
        lm.words[: len(SPECIAL_WORDS)] == SPECIAL_WORDS
        and all(array.dtype == np.int32 for array in (first, word, next_state, lower))
        and all(array.dtype == np.float32 for array in (score, backoff))
        and all(np.isfinite([array.min(), array.max()]).all() for array in (score, backoff))
        # The arrays agree on the numbers of states and entries.
        and first.shape == (num_states + 1,)
        and backoff.shape == lower.shape == (num_states,)
        and word.shape == score.shape == next_state.shape == (first[-1],)
        and np.all(first[:-1] <= first[1:])
        # The root has one entry for each word.
        and (first[ROOT], first[ROOT + 1]) == (0, num_words)
        and np.array_equal(word[:num_words], np.arange(num_words))
        # Every word and state exists, and backing off always reaches the root.
        and 0 <= word.min() <= word.max() < num_words
        and 0 <= next_state.min() <= next_state.max() < num_states
        and 0 <= lm.start < num_states
        and lower.min() >= 0
        and np.all(lower[1:] < np.arange(1, num_states))
    )


def stand_in_for_unk(unigrams: Floats) -> float:
    """Return the score of `<unk>` for a model that lacks it: a tenth of the rarest word's probability.

    An unknown word then loses to any known one, yet strong acoustic evidence can still keep its path.
    """
    possible = unigrams[unigrams > NEVER + 1]
    return float(possible.min(initial=0.0)) - LN_10


@in_place
def step(tables: Tables, state: int, word: int) -> tuple[float, int]:
    """Return ln P_backoff(word | state) and the next state.

    Back-off is exact: a shorter history is consulted only if the longer one has no entry for the word.
    """
    total_backoff = 0.0
    while state != ROOT:
        # This is a binary search without branches. Unsigned indices spare numba its test for negative ones.
        entry = np.uint32(tables.first[state])
        size = tables.first[state + 1] - tables.first[state]
        while size > 1:
            half = size >> 1
            entry = np.uint32(entry + half * (tables.word[np.uint32(entry + half)] <= word))
            size -= half
        if size and tables.word[entry] == word:
            return total_backoff + tables.score[entry], tables.next_state[entry]
        total_backoff += tables.backoff[state]
        state = tables.lower[state]
    return total_backoff + tables.score[word], tables.next_state[word]


@kernel
def walk(tables: Tables, start: int, words: Ints) -> tuple[Floats, Ints]:
    """Score a text, and return each word's score and the state from which it was predicted.

    The text may hold many sentences. Each ends with `EOS`, after which the walk returns to `start`.
    """
    scores = np.empty(len(words))
    states = np.empty(len(words), np.int32)
    state = start
    for position, word in enumerate(words):
        states[position] = state
        scores[position], state = step(tables, state, word)
        if word == EOS:
            state = start
    return scores, states
