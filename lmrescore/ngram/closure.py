"""Mixing and pruning work on a set of n-grams that holds the prefix and the suffix of each of its members.

In such a closed set, the probability to which an n-gram would back off is one look-up, so the back-off
weights can be recomputed from the probabilities alone. KenLM also loads a closed set without repairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.build import TrieLevel, from_levels, to_ngrams
from lmrescore.ngram.model import BOS, EOS, NEVER, ROOT, UNK, NgramLM, Tables, step
from lmrescore.ngram.smoothing import LEAST_MASS
from lmrescore.util.arrays import Floats, Ints, kernel


class LinkedOrder(NamedTuple):
    """The n-grams of one order of a closed set, sorted by context and then by word.

    The order below the unigrams has one empty n-gram, at index 0.
    """

    context: Ints
    """The index, in the order below, of each n-gram's first n - 1 words."""
    suffix: Ints
    """The index, in the order below, of each n-gram's last n - 1 words."""
    word: Ints


class UnlistedMass(NamedTuple):
    """The probability of the words that a context does not list. Their ratio is its back-off weight."""

    own: Floats
    """Their probability after each context."""
    lower: Floats
    """Their probability after the same context without its first word."""


def closed_union(lms: Sequence[NgramLM], words: Sequence[str]) -> list[LinkedOrder]:
    """Return the smallest closed set that holds every n-gram of the models, in the vocabulary `words`.

    N-grams that no sentence can hold, such as IRSTLM's `<s> <s>`, are left out.
    """
    index = {word: word_id for word_id, word in enumerate(words)}
    listed: list[list[Ints]] = [[] for _ in range(max(lm.order for lm in lms))]
    for lm in lms:
        new_ids = np.array([index[word] for word in lm.words], np.int32)
        for same_order, ngrams in zip(listed, to_ngrams(lm)):
            rows = ngrams.words
            is_possible = (rows[:, 1:] != BOS).all(axis=1) & (rows[:, :-1] != EOS).all(axis=1)
            same_order.append(new_ids[rows[is_possible]])

    # From the top order down, the prefixes and suffixes of one order join the n-grams of the next.
    orders = []
    above, _ = _distinct_sorted(np.concatenate(listed[-1]))
    for same_order in reversed(listed[:-1]):
        rows, position = _distinct_sorted(np.concatenate([above[:, :-1], above[:, 1:], *same_order]))
        context, suffix, _ = np.split(position, [len(above), 2 * len(above)])
        orders.append(LinkedOrder(context, suffix, above[:, -1]))
        above = rows
    empty_ngram = np.zeros(len(above), np.int64)
    orders.append(LinkedOrder(empty_ngram, empty_ngram, above[:, -1]))
    return orders[::-1]


def _distinct_sorted(rows: Ints) -> tuple[Ints, Ints]:
    """Return the distinct rows in lexicographic order, and the position among them of each given row."""
    rank = np.zeros(len(rows), np.int64)
    for column in rows.T:
        _, rank = np.unique(rank * (int(column.max(initial=0)) + 1) + column, return_inverse=True)
    distinct = np.empty((rank.max(initial=-1) + 1, rows.shape[1]), np.int32)
    distinct[rank] = rows
    return distinct, rank


def probabilities_in(lm: NgramLM, orders: Sequence[LinkedOrder], words: Sequence[str]) -> list[Floats]:
    """Return the probability that the model gives to each n-gram's last word after its other words.

    A word that the model lacks has probability 0, and counts as `<unk>` in a history.
    """
    own_ids = np.array([lm.index.get(word, UNK) for word in words], np.int32)
    is_predicted = np.array([word in lm.index for word in words])
    is_predicted[BOS] = False
    states: Ints = np.array([ROOT], np.int32)
    probabilities = []
    for order in orders:
        scores, states = _step_all(lm.tables, states[order.context], own_ids[order.word])
        probabilities.append(np.exp(scores) * is_predicted[order.word])
    return probabilities


@kernel
def _step_all(tables: Tables, states: Ints, words: Ints) -> tuple[Floats, Ints]:
    scores = np.empty(len(words))
    next_states = np.empty(len(words), np.int32)
    for query in range(len(words)):
        scores[query], next_states[query] = step(tables, states[query], words[query])
    return scores, next_states


def unlisted_mass(order: LinkedOrder, probability: Floats, below: Floats) -> UnlistedMass:
    """Return the mass that each context leaves, given the probabilities of an order and of the one below."""
    own = 1.0 - np.bincount(order.context, probability, len(below))
    lower = 1.0 - np.bincount(order.context, below[order.suffix], len(below))
    return UnlistedMass(own, lower)


def normalised_model(
    words: Sequence[str], orders: Sequence[LinkedOrder], probabilities: Sequence[Floats]
) -> NgramLM:
    """Build the model that lists these probabilities, with back-off weights that make each history sum to 1.

    A context's probabilities are scaled only if no weight could do that, which happens when they leave
    nothing for the other words, or when the shorter history gives those words nothing.
    """
    scaled = [probabilities[0] / probabilities[0].sum()]
    backoffs = []
    for order, probability in zip(orders[1:], probabilities[1:]):
        unlisted = unlisted_mass(order, probability, scaled[-1])
        can_back_off = unlisted.lower > LEAST_MASS
        reserved = np.where(can_back_off, np.maximum(unlisted.own, LEAST_MASS), 0)
        listed_mass = np.bincount(order.context, probability, len(reserved))
        scale = np.divide(1 - reserved, listed_mass, out=np.ones(len(reserved)), where=listed_mass > 0)
        scaled.append(probability * scale[order.context])
        backoffs.append(np.divide(reserved, unlisted.lower, out=np.ones(len(reserved)), where=can_back_off))
    backoffs.append(np.ones(len(scaled[-1])))
    levels = [
        TrieLevel(order.context, order.word, _finite_log(probability), np.log(backoff))
        for order, probability, backoff in zip(orders, scaled, backoffs)
    ]
    while not len(levels[-1].word):
        levels.pop()
    return from_levels(tuple(words), levels)


def _finite_log(probability: Floats) -> Floats:
    return np.log(probability, out=np.full(len(probability), NEVER), where=probability > 0)
