"""Negative samples for sampled softmax: words that the n-gram would have said in place of the training words.

An n-gram knows its own training text far too well, so the conversations are jack-knifed: each fold's samples
are drawn from an n-gram that was estimated on the other folds. Each corpus is jack-knifed by itself. A factor
then learns what a corpus's own n-gram lacks, and not how one corpus's words differ from another's.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.context.history import Memory
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import transcripts
from lmrescore.corpus.conversation import Conversation
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.ngram.sample import Sampler
from lmrescore.sources.base import CannotLearn, Training
from lmrescore.util.arrays import Floats, Ints

FOLDS = 5
_SAMPLES_PER_WORD = 64
"""How many samples are drawn for each word, once. A step of training takes a run of them."""


class NegativeSamples(NamedTuple):
    """[predicted words, 1 + samples]: each true word, followed by its negative samples."""

    word: Ints
    """Ids in the factor vocabulary."""
    backoff: Floats
    """ln P_backoff, by the n-gram that did not see the conversation."""


@lru_cache(maxsize=1)
def negative_samples(training: Training) -> NegativeSamples:
    """Draw samples for the predicted words of `training.train`, in order."""
    sides = [side for corpus in training.corpora for side in _jack_knifed(corpus, training)]
    words = np.concatenate([side.word for side in sides])
    return NegativeSamples(words, np.concatenate([side.backoff for side in sides]))


def _jack_knifed(conversations: Sequence[Conversation], training: Training) -> list[NegativeSamples]:
    """Return the samples of each side of one corpus."""
    folds = min(FOLDS, len(conversations))
    if folds < 2:
        raise CannotLearn("it learns from held-out conversations, so it needs at least two")
    predicted_vocabulary = training.predicted_vocabulary
    lm = predicted_vocabulary.lm
    spelling = np.array(lm.words, object)
    texts = [
        [
            spelling[predicted_vocabulary.speller.ids(text)].tolist()
            for text in training.sentences.texts([one])
        ]
        for one in conversations
    ]
    factor_ids = predicted_vocabulary.lexicon_ids.astype(np.min_scalar_type(len(training.factor_vocabulary)))
    by_conversation: list[list[NegativeSamples]] = [[] for _ in conversations]
    for fold in range(folds):
        other_folds = (text for i, sentences in enumerate(texts) if i % folds != fold for text in sentences)
        fold_lm = estimate(other_folds, lm.order, training.smoothing, lm.words[len(SPECIAL_WORDS) :])
        sampler = Sampler(fold_lm, fold)
        fold_vocabulary = PredictedVocabulary(fold_lm, training.factor_vocabulary)
        for i in range(fold, len(conversations), folds):
            for transcript in transcripts([conversations[i]], fold_vocabulary, training.sentences, Memory()):
                rows = transcript.predicted
                words, scores = sampler.draw(transcript.lm_state[rows], _SAMPLES_PER_WORD)
                words = np.column_stack([transcript.lm_word[rows], words])
                scores = np.column_stack([transcript.candidates.backoff[rows], scores])
                by_conversation[i].append(NegativeSamples(factor_ids[words], scores.astype(np.float16)))
    return [side for sides in by_conversation for side in sides]
