"""The probability of every word after a state, which exact normalisation needs."""

from __future__ import annotations

import numpy as np

from lmrescore.ngram.model import ROOT, NgramLM, Tables
from lmrescore.util.arrays import Floats, Ints, kernel


def distributions(lm: NgramLM, states: Ints) -> Floats:
    """P_backoff(word | state) as float32, with axes (state, word).

    It is quickest in batches that stay in the processor's cache: a few hundred states at 5,000 words.
    """
    states = checked_states(lm, states)
    rows = np.empty((len(states), len(lm.words)), np.float32)
    _fill(lm.tables, lm.probability, states, rows)
    return rows


def checked_states(lm: NgramLM, states: Ints) -> Ints:
    states = np.array(states, np.int32)
    if len(states) and not 0 <= states.min() <= states.max() < len(lm.tables.lower):
        raise IndexError("a state is not one of this model's")
    return states


@kernel
def _fill(tables: Tables, probability: Floats, states: Ints, rows: Floats) -> None:
    """Scale the unigrams by all the back-off weights, then let each longer history overwrite its words."""
    chain = np.empty(len(tables.lower), np.int32)
    for i in range(len(states)):
        row = rows[i]
        state, depth, backoff = states[i], 0, 0.0
        while state != ROOT:
            chain[depth] = state
            depth += 1
            backoff += tables.backoff[state]
            state = tables.lower[state]
        scale = np.float32(np.exp(backoff))
        for word in range(len(row)):
            row[word] = scale * probability[word]
        for state in chain[:depth][::-1]:
            backoff -= tables.backoff[state]
            scale = np.float32(np.exp(backoff))
            # Unsigned indices spare numba its test for negative ones.
            for entry in range(np.uint32(tables.first[state]), np.uint32(tables.first[state + 1])):
                row[np.uint32(tables.word[entry])] = scale * probability[entry]
