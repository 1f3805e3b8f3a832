"""Words that an n-gram would have said in place of the training words, had it never seen them.

An n-gram knows its own training text far too well, so each fold of the conversations is judged by one
estimated on the other folds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lmrescore.arrays import Floats, Ints, kernel
from lmrescore.context.history import Memory
from lmrescore.context.support import Support
from lmrescore.context.transcript import transcripts
from lmrescore.factors.source import CannotLearn, Training
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import ROOT, SPECIAL_WORDS, NgramLM, Tables

FOLDS = 5
_FIRST_PREDICTED = len(SPECIAL_WORDS)
_POOL = 96
"""How many rivals are drawn for each word. A step of training takes a run of them."""


@lru_cache(maxsize=1)
def rivals(training: Training) -> Ints:
    """[predicted words of `training.train`, in order; rivals]: lexicon ids."""
    conversations, lm, support = training.train, training.support.lm, training.support
    folds = min(FOLDS, len(conversations))
    if folds < 2:
        raise CannotLearn("it learns from held-out conversations, so it needs at least two")
    texts = [
        [
            [lm.words[i] for i in support.speller.ids(text)]
            for text in training.sentences.texts([conversation])
        ]
        for conversation in conversations
    ]
    ids = support.lexicon_ids.astype(np.min_scalar_type(len(training.lexicon)))
    drawn: list[list[Ints]] = [[] for _ in conversations]
    for fold in range(folds):
        rest = (text for i, ours in enumerate(texts) if i % folds != fold for text in ours)
        held_out = estimate(rest, lm.order, training.smoothing, lm.words[_FIRST_PREDICTED:])
        sampler, ours = Sampler(held_out, fold), Support(held_out, training.lexicon)
        for i in range(fold, len(conversations), folds):
            for transcript in transcripts([conversations[i]], ours, training.sentences, Memory()):
                drawn[i].append(ids[sampler.draw(transcript.lm_state[transcript.predicted], _POOL)])
    return np.concatenate([side for sides in drawn for side in sides])


class Sampler:
    """Draws predicted words from a back-off model's exact distribution."""

    def __init__(self, lm: NgramLM, seed: int) -> None:
        self.tables = lm.tables
        self.cumulative = np.concatenate([[0.0], np.cumsum(lm.probability, dtype=np.float64)])
        self.random = np.random.default_rng(seed)

    def draw(self, states: Sequence[int] | Ints, count: int) -> Ints:
        """[states, count]."""
        return _draw(self.tables, self.cumulative, np.asarray(states, np.int32), count, self.random)


@kernel
def _draw(tables: Tables, cumulative: Floats, states: Ints, count: int, random: np.random.Generator) -> Ints:
    words = np.empty((len(states), count), np.int32)
    for row, state in enumerate(states):
        filled = 0
        while filled < count:
            words[row, filled] = _draw_one(tables.first, tables.word, tables.lower, cumulative, state, random)
            filled += words[row, filled] >= _FIRST_PREDICTED
    return words


@kernel
def _draw_one(
    first: Ints, word: Ints, lower: Ints, cumulative: Floats, state: int, random: np.random.Generator
) -> int:
    """One of the state's entries, or else a word from the state below that is none of them."""
    begin, end = first[state], first[state + 1]
    point = cumulative[begin] + random.random()
    if point < cumulative[end] or state == ROOT:
        return word[
            min(begin + np.searchsorted(cumulative[begin + 1 : end + 1], point, side="right"), end - 1)
        ]
    while True:
        drawn = _draw_one(first, word, lower, cumulative, lower[state], random)
        at = begin + np.searchsorted(word[begin:end], drawn)
        if at == end or word[at] != drawn:
            return drawn
