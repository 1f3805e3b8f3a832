"""Hidden sentence boundaries as a factor.

S is the hidden-event model's probability of a word, summed over boundaries and given the pauses, divided by a
plain trigram's. Both are trained on the same labelled words: the first cut at their sentences, and the second
cut as the baseline's text is. So S holds only what the structure adds, and it can multiply an n-gram that was
trained on more text.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, nested, under
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.sources.base import CannotLearn, Predictor, Training
from lmrescore.sources.cluster_lms import ClusterLMs, estimate_cluster_lms, trigram_histories
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, HiddenModel, NextWordPrior, pause_buckets
from lmrescore.sources.structure.part_lm import PartLM
from lmrescore.sources.structure.sentence_parts import labelled_sentences
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.distinct import distinct_rows

_MIN_WINDOW = 2
_MAX_WINDOW = 64


@dataclass(frozen=True)
class BoundaryOptions:
    """The config keys of a source of kind `boundaries`."""

    window: int = 3
    """The sum runs over the hidden states of this many earlier words. Each more word enlarges lattices."""
    pauses: bool = True
    """Whether the pause before a word is evidence of a boundary."""

    def __post_init__(self) -> None:
        if not _MIN_WINDOW <= self.window <= _MAX_WINDOW:
            raise InputError(f"window is {self.window}; give {_MIN_WINDOW} to {_MAX_WINDOW} words")


class Boundaries(Predictor):
    """The factor by which hidden sentence boundaries change a word's probability."""

    Options: ClassVar[type[BoundaryOptions]] = BoundaryOptions
    has_pivot: ClassVar[bool] = False

    def __init__(self, options: BoundaryOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        own_share = self.options.own_share if self.has_pivot else 1.0
        self.hidden = HiddenModel.from_arrays(under("hidden", arrays), self.has_pivot, own_share)
        plain = ClusterLMs(under("plain", arrays), factor_vocabulary)
        self.plain_lm = PartLM(plain.trigrams.lms[0])
        self.trigram_ids = plain.trigram_ids
        if self.hidden.trigrams.lms[0].words != self.plain_lm.lm.words:
            raise ValueError("the hidden model's words are not those of the factor vocabulary")
        self.memory = Memory(words=options.window, gaps=options.window - 1 if options.pauses else 0)

    @classmethod
    def fit(cls, options: BoundaryOptions, training: Training) -> Arrays:
        sentences_by_side = labelled_sentences(training.train, cls.has_pivot)
        if not sentences_by_side:
            wanted = "pivots" if cls.has_pivot else "sentence boundaries"
            raise CannotLearn(f"no training cut has {wanted}; make them with `lmrescore prepare swbd --swda`")
        vocabulary = training.factor_vocabulary.words[FIRST_WORD:]
        hidden = HiddenModel.fit(sentences_by_side.values(), vocabulary, training.smoothing, cls.has_pivot)
        labelled_sides = Conversation("", tuple(sentences_by_side))
        plain = estimate_cluster_lms([training.sentences.texts([labelled_sides])], training)
        return {**nested("hidden", hidden.to_arrays()), **nested("plain", plain)}

    def window_priors(self, moments: Moments) -> tuple[NextWordPrior, Ints]:
        """Run the forward algorithm over each distinct window of earlier words and pauses.

        Return what each window predicts, and the index of each moment's window.
        """
        oldest_first = range(self.options.window, 0, -1)
        words = self.trigram_ids[np.array([moments.word(back) for back in oldest_first])]
        pauses_after = np.full(words.shape, IGNORED_PAUSE, np.int32)
        if self.options.pauses:
            pauses_after[:] = pause_buckets(np.array([*map(moments.gap, oldest_first[1:]), moments.pause]))
        distinct, window_of_moment = distinct_rows((words * (IGNORED_PAUSE + 1) + pauses_after).T)
        words = words[:, distinct]
        pauses_after = pauses_after[:, distinct]

        forward = self.hidden.start(words[0])
        for pause, word in zip(pauses_after, words[1:]):
            _, forward = self.hidden.advance(forward, pause, word)
        return self.hidden.predict_state(forward, pauses_after[-1]), window_of_moment

    def score(self, candidates: Candidates) -> Floats:
        """Return ln S. It is 0 for the end of a segment, since the next word shows if a sentence ended."""
        priors, window_of_moment = self.window_priors(candidates.moments)
        window = window_of_moment[candidates.row]
        word = self.trigram_ids[candidates.word]
        distinct, index_among_distinct = distinct_rows(np.column_stack([window, word]))
        p_hidden = self.hidden.joint(priors, window[distinct], word[distinct]).sum(axis=0)[
            index_among_distinct
        ]
        p_plain = self.plain_lm.probabilities(self.plain_states(candidates.moments)[candidates.row], word)
        return np.where(candidates.word >= FIRST_WORD, np.log(p_hidden / p_plain), 0.0)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        priors, window_of_moment = self.window_priors(moments)
        ordinary_words = slice(len(SPECIAL_WORDS), None)
        s = self.hidden.distributions(priors)[window_of_moment, ordinary_words]
        s /= self.plain_lm.distributions(self.plain_states(moments))[:, ordinary_words]
        log_s = np.zeros((len(moments), len(self.factor_vocabulary)), np.float32)
        np.log(s, out=log_s[:, FIRST_WORD:])
        return log_s

    def plain_states(self, moments: Moments) -> Ints:
        """Return the plain trigram's state at each moment."""
        last, before_last = self.trigram_ids[trigram_histories(moments)]
        return self.plain_lm.states(before_last, last)
