"""Exact normalisation needs the probability of every word after a state, which is computed here."""

from __future__ import annotations

import numpy as np

from lmrescore.ngram.model import ROOT, NgramLM, Tables
from lmrescore.util.arrays import Floats, Ints, kernel


def distributions(lm: NgramLM, states: Ints) -> Floats:
    """Return P_backoff(word | state) as float32, with axes (state, word).

    It is quickest in batches that stay in the processor's cache: a few hundred states at 5,000 words.
    """
    states = checked_states(lm, states)
    rows = np.empty((len(states), len(lm.words)), np.float32)
    _fill_rows(lm.tables, lm.probability, states, rows)
    return rows


def checked_states(lm: NgramLM, states: Ints) -> Ints:
    """Return the states as int32 for a kernel, or raise IndexError if the model lacks one of them."""
    states = np.array(states, np.int32)
    if len(states) and not 0 <= states.min() <= states.max() < len(lm.tables.lower):
        raise IndexError("a state is not one of this model's")
    return states


@kernel
def _fill_rows(tables: Tables, probability: Floats, states: Ints, rows: Floats) -> None:
    """Scale the unigrams by all the back-off weights, then let each longer history overwrite its words."""
    backoff_chain = np.empty(len(tables.lower), np.int32)
    for row_number in range(len(states)):
        row = rows[row_number]
        state = states[row_number]
        depth = 0
        backoff = 0.0
        while state != ROOT:
            backoff_chain[depth] = state
            depth += 1
            backoff += tables.backoff[state]
            state = tables.lower[state]
        scale = np.float32(np.exp(backoff))
        for word in range(len(row)):
            row[word] = scale * probability[word]
        for state in backoff_chain[:depth][::-1]:
            backoff -= tables.backoff[state]
            scale = np.float32(np.exp(backoff))
            # Unsigned indices spare numba its test for negative ones.
            for entry in range(np.uint32(tables.first[state]), np.uint32(tables.first[state + 1])):
                row[np.uint32(tables.word[entry])] = scale * probability[entry]
