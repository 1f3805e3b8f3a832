"""Words that an n-gram would have said in place of the training words, had it never seen them.

An n-gram knows its own training text far too well, so each fold of the conversations is judged by one
estimated on the other folds.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.context.history import Memory
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.ngram.sample import Sampler
from lmrescore.sources.base import CannotLearn, Training
from lmrescore.util.arrays import Floats, Ints

FOLDS = 5
_POOL = 64
"""How many rivals are drawn for each word. A step of training takes a run of them."""


class NegativeSamples(NamedTuple):
    """[predicted words, 1 + rivals]: each true word, followed by its rivals."""

    word: Ints
    """Lexicon ids."""
    backoff: Floats
    """ln P_backoff."""


@lru_cache(maxsize=1)
def contests(training: Training) -> NegativeSamples:
    """For the predicted words of `training.train`, in order."""
    conversations, lm, predicted_vocabulary = (
        training.train,
        training.predicted_vocabulary.lm,
        training.predicted_vocabulary,
    )
    folds = min(FOLDS, len(conversations))
    if folds < 2:
        raise CannotLearn("it learns from held-out conversations, so it needs at least two")
    spelling = np.array(lm.words, object)
    texts = [
        [spelling[predicted_vocabulary.speller.ids(t)].tolist() for t in training.sentences.texts([c])]
        for c in conversations
    ]
    ids = predicted_vocabulary.lexicon_ids.astype(np.min_scalar_type(len(training.factor_vocabulary)))
    drawn: list[list[NegativeSamples]] = [[] for _ in conversations]
    for fold in range(folds):
        rest = (text for i, ours in enumerate(texts) if i % folds != fold for text in ours)
        held_out = estimate(rest, lm.order, training.smoothing, lm.words[len(SPECIAL_WORDS) :])
        sampler, ours = Sampler(held_out, fold), PredictedVocabulary(held_out, training.factor_vocabulary)
        for i in range(fold, len(conversations), folds):
            for transcript in transcripts([conversations[i]], ours, training.sentences, Memory()):
                rows = transcript.predicted
                words, scores = sampler.draw(transcript.lm_state[rows], _POOL)
                words = np.column_stack([transcript.lm_word[rows], words])
                scores = np.column_stack([transcript.candidates.backoff[rows], scores])
                drawn[i].append(NegativeSamples(ids[words], scores.astype(np.float16)))
    return NegativeSamples(*map(np.concatenate, zip(*(side for sides in drawn for side in sides))))
