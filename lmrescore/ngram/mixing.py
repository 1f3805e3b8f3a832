"""Several back-off models are merged into one by static linear interpolation, as in SRILM's `-mix-lm`.

The mixture lists every n-gram that any part lists, with the probability sum_i(lambda_i * P_i(w | h)). Its
back-off weights are then recomputed, so it only approximates that sum for the n-grams that it does not
list. Its vocabulary is the union of the parts', and a part gives probability 0 to a word that it lacks.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from lmrescore.ngram.closure import closed_union, normalised_model, probabilities_in
from lmrescore.ngram.estimate import text_as_ids
from lmrescore.ngram.interpolation import em_weights
from lmrescore.ngram.model import BOS, NEVER, UNK, NgramLM, walk
from lmrescore.util.arrays import Floats

LEAST_WEIGHT = 1e-3
"""No part's fitted weight falls below this, so that its words stay possible."""


def mix(lms: Sequence[NgramLM], weights: Sequence[float]) -> NgramLM:
    """Return the mixture of the models. The weights must be above 0, and sum to 1."""
    words = tuple(dict.fromkeys(chain.from_iterable(lm.words for lm in lms)))
    orders = closed_union(lms, words)
    mixed: list[Floats] = [np.zeros(len(order.word)) for order in orders]
    for lm, weight in zip(lms, weights):
        for total, probability in zip(mixed, probabilities_in(lm, orders, words)):
            total += weight * probability
    return normalised_model(words, orders, mixed)


def fit_weights(lms: Sequence[NgramLM], sentences: Sequence[Sequence[str]]) -> list[float]:
    """Return the weights that make held-out sentences likeliest. Words that no part has are skipped."""
    probabilities = np.array([word_probabilities(lm, sentences) for lm in lms])
    probabilities = np.maximum(probabilities[:, probabilities.any(axis=0)], np.exp(NEVER))
    weights = np.maximum(em_weights(probabilities[1:] / probabilities[0]), LEAST_WEIGHT)
    return (weights / weights.sum()).tolist()


def word_probabilities(lm: NgramLM, sentences: Sequence[Sequence[str]], unk_share: float = 0.0) -> Floats:
    """Return the probability of each word and each sentence end.

    A word that the model lacks gets the fraction `unk_share` of the probability of `<unk>`.
    """
    ids = text_as_ids(sentences, lm.words)
    ids = ids[ids != BOS]
    scores, _ = walk(lm.tables, lm.start, ids)
    return np.where(ids == UNK, unk_share, 1) * np.exp(np.maximum(scores, NEVER))
