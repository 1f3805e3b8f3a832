"""Estimating the parts of the dialog-act source that the tagger's HMM does not provide."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.datasets.switchboard.swda_times import timed_units
from lmrescore.sources.base import Training
from lmrescore.tagging.boundaries import PAUSE_CLASS_COUNT, pause_classes, words_by_speaker
from lmrescore.tagging.dialog import Dialog
from lmrescore.util.arrays import Bools, Floats, Ints

WORD_POSITIONS = 4
"""Each act has an interpolation weight for each answer to: does the word open a sentence, and a unit?"""

INSIDE_UNIT = -1
"""The index of the last of the `sentence_end_rates`."""

_INITIAL_LAMBDA = 0.3
_EM_ITERATIONS = 100
_PRIOR_WORDS = 20
"""Each act's interpolation weight is drawn toward that of all acts, as if by this many words."""


def lambda_indices(act: Ints, begins_unit: Bools, begins_sentence: Bools, act_count: int) -> Ints:
    """Return the index of the interpolation weight that applies to each act at each position."""
    return (2 * begins_sentence + begins_unit) * act_count + act


class MixtureTerms(NamedTuple):
    """The terms of S = 1 + sum of lambda * weight * (ratio - 1): one for each candidate and component."""

    candidate: Ints
    lambda_index: Ints
    weight: Floats
    """The component's weight in the mixture of acts."""
    ratio: Floats
    """The component's probability of the candidate's word, over P_backoff."""


def fit_lambdas(terms: MixtureTerms, act_count: int) -> Floats:
    """Fit each act's weights of interpolation with the n-gram, by EM on the terms of some held-out words."""
    lambdas = np.full(WORD_POSITIONS * act_count, _INITIAL_LAMBDA)

    def sum_by_lambda(values: Floats) -> Floats:
        sums = np.bincount(terms.lambda_index, values, len(lambdas)).astype(np.float64)
        return sums.reshape(WORD_POSITIONS, act_count)

    for _ in range(_EM_ITERATIONS):
        from_act_lm = lambdas[terms.lambda_index] * terms.weight * terms.ratio
        from_ngram = (1 - lambdas[terms.lambda_index]) * terms.weight
        s = 1 + np.bincount(terms.candidate, from_act_lm + from_ngram - terms.weight)[terms.candidate]
        act_lm_counts = sum_by_lambda(from_act_lm / s)
        total_counts = sum_by_lambda((from_act_lm + from_ngram) / s)
        pooled = (act_lm_counts.sum(axis=1, keepdims=True) + 1) / (
            total_counts.sum(axis=1, keepdims=True) + 2
        )
        lambdas = ((act_lm_counts + _PRIOR_WORDS * pooled) / (total_counts + _PRIOR_WORDS)).ravel()
    return lambdas


def pause_odds(dialogs: Sequence[Dialog]) -> Floats:
    """Return P(pause | between units) / P(pause | inside a unit) of each class, with add-one smoothing."""
    counts = np.ones((2, PAUSE_CLASS_COUNT))
    for speaker in words_by_speaker(dialogs):
        if speaker.pauses is not None:
            np.add.at(counts, (speaker.begins_unit.astype(np.int64), pause_classes(speaker.pauses)), 1)
    inside_unit, between_units = counts / counts.sum(axis=1, keepdims=True)
    return between_units / inside_unit


def sentence_end_rates(training: Training, acts: Sequence[str]) -> Floats:
    """Return how often the n-gram's sentence ends after a unit of each act, with add-one smoothing.

    One more rate comes last: how often it ends after a word that does not end a unit.
    """
    ends = np.ones(len(acts) + 1)
    chances = np.full(len(acts) + 1, 2.0)
    for conversation in training.train:
        for side in conversation.sides:
            units = timed_units(side)
            if not units:
                continue
            ends_sentence = np.zeros(len(side.words))
            ends_sentence[training.sentences.cut(side)[1] - 1] = 1
            for unit in units:
                act = acts.index(unit.act)
                last_word = unit.first + len(unit.words) - 1
                ends[act] += ends_sentence[last_word]
                chances[act] += 1
                ends[INSIDE_UNIT] += ends_sentence[unit.first : last_word].sum()
                chances[INSIDE_UNIT] += last_word - unit.first
    return ends / chances
