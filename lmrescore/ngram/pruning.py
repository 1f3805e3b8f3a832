"""A model is made smaller by relative-entropy pruning, as in SRILM's `-prune`.

The method is Stolcke's "Entropy-based pruning of backoff language models". Each n-gram is judged alone, by
how far the model would move if that n-gram were removed. Those that matter least are then removed together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from lmrescore.errors import InputError
from lmrescore.ngram.closure import (
    LinkedOrder,
    closed_union,
    normalised_model,
    probabilities_in,
    unlisted_mass,
)
from lmrescore.ngram.model import BOS, EOS, NEVER, NgramLM
from lmrescore.ngram.smoothing import LEAST_MASS
from lmrescore.util.arrays import Floats, Ints


def prune(lm: NgramLM, max_ngrams: int) -> NgramLM:
    """Return the model with at most `max_ngrams` n-grams, the unigrams included. Its vocabulary stays.

    An n-gram is kept as long as any n-gram that begins or ends with it is.
    """
    if len(lm.tables.word) <= max_ngrams:
        return lm
    if len(lm.words) > max_ngrams:
        raise InputError(
            f"the model has {len(lm.words)} unigrams, which are never pruned, so it cannot have only "
            f"{max_ngrams} n-grams; raise --max-ngrams, or give a --vocabulary-size"
        )
    orders = closed_union([lm], lm.words)
    probabilities = probabilities_in(lm, orders, lm.words)
    importance = [np.full(len(lm.words), np.inf), *relative_entropies(orders, probabilities)]
    for length in range(len(orders) - 1, 1, -1):
        np.maximum.at(importance[length - 1], orders[length].context, importance[length])
        np.maximum.at(importance[length - 1], orders[length].suffix, importance[length])

    # A stable sort puts a shorter n-gram before a longer one of equal importance, so the set stays closed.
    is_kept = np.zeros(sum(map(len, importance)), bool)
    is_kept[np.argsort(-np.concatenate(importance), kind="stable")[:max_ngrams]] = True
    kept_by_order = np.split(is_kept, np.cumsum([len(order.word) for order in orders[:-1]]))
    kept_orders = []
    new_index: Ints = np.zeros(1, np.int64)
    for order, kept in zip(orders, kept_by_order):
        context = new_index[order.context[kept]]
        kept_orders.append(LinkedOrder(context, new_index[order.suffix[kept]], order.word[kept]))
        new_index = np.cumsum(kept) - 1
    kept_probabilities = [probability[kept] for probability, kept in zip(probabilities, kept_by_order)]
    return normalised_model(lm.words, kept_orders, kept_probabilities)


def relative_entropies(orders: Sequence[LinkedOrder], probabilities: Sequence[Floats]) -> Iterator[Floats]:
    """Yield, from the bigrams up, the relative entropy D(P || P') of removing each n-gram (h, w) alone.

    Removal changes P(w | h) to its backed-off value. It also changes h's back-off weight alpha, and with
    it the probability of every word that h does not list. P(h) comes from the model, by the chain rule.
    """
    p_history = probabilities[0].copy()
    p_history[BOS] = p_history[EOS]  # Sentences begin as often as they end.
    for order, probability, below in zip(orders[1:], probabilities[1:], probabilities):
        unlisted = unlisted_mass(order, probability, below)
        own_mass = np.maximum(unlisted.own, LEAST_MASS)[order.context]
        lower_mass = np.maximum(unlisted.lower, LEAST_MASS)[order.context]
        p = np.maximum(probability, np.exp(NEVER))
        p_lower = np.maximum(below[order.suffix], np.exp(NEVER))
        alpha = own_mass / lower_mass
        new_alpha = (own_mass + p) / (lower_mass + p_lower)
        divergence = p * np.log(p / (new_alpha * p_lower)) + own_mass * np.log(alpha / new_alpha)
        yield p_history[order.context] * divergence
        p_history = p_history[order.context] * probability
