"""A word trigram for each act (section 5.1), and the likelihoods that it gives to words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import EOS, walk
from lmrescore.ngram.trigrams import Trigrams
from lmrescore.tagging.dialog import Dialog
from lmrescore.util.arrays import Floats, Ints


class ActLMs(Trigrams):
    @classmethod
    def fit(
        cls, dialogs: Iterable[Dialog], acts: Sequence[str], vocabulary: Sequence[str], smoothing: str
    ) -> ActLMs:
        texts: dict[str | None, list[Sequence[str]]] = {act: [] for act in acts}
        for dialog in dialogs:
            for utterance in dialog.utterances:
                texts[utterance.act].append(utterance.words)
        return cls(tuple(estimate(text, 3, smoothing, vocabulary) for text in texts.values()))

    @cached_property
    def speller(self) -> Speller:
        return Speller(self.lms[0])

    def word_scores(self, strings: Sequence[Sequence[str]]) -> tuple[Floats, Ints]:
        """[tokens, acts]: ln P of each word, and of the end of each string; and where each string begins."""
        ends = np.cumsum([len(words) for words in strings])
        ids = np.insert(self.speller.ids(word for words in strings for word in words), ends, EOS)
        first = np.append(0, ends[:-1]) + np.arange(len(strings))
        return np.column_stack([walk(lm.tables, lm.start, ids)[0] for lm in self.lms]), first

    def log_likelihoods(self, strings: Sequence[Sequence[str]]) -> Floats:
        """ln P(W | U), as [strings, acts]."""
        return np.add.reduceat(*self.word_scores(strings))
