"""A word trigram for each act (section 5.1), and the likelihoods that those give to a unit's words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import EOS, walk
from lmrescore.ngram.trigrams import Trigrams
from lmrescore.tagging.dialog import Dialog
from lmrescore.util.arrays import Floats, Ints

_ORDER = 3


class TokenScores(NamedTuple):
    """The scores of word strings under each act's trigram. A string's tokens are its words and `</s>`."""

    log_p: Floats
    """[tokens, acts], with one string after another."""
    string_begins: Ints
    """The row of each string's first token."""


class ActLMs(Trigrams):
    """The trigrams of all the acts, over one vocabulary."""

    @classmethod
    def fit(
        cls, dialogs: Iterable[Dialog], acts: Sequence[str], vocabulary: Sequence[str], smoothing: str
    ) -> ActLMs:
        """Estimate each act's trigram from the units that have that act."""
        texts: dict[str | None, list[Sequence[str]]] = {act: [] for act in acts}
        for dialog in dialogs:
            for utterance in dialog.utterances:
                texts[utterance.act].append(utterance.words)
        return cls(tuple(estimate(text, _ORDER, smoothing, vocabulary) for text in texts.values()))

    @cached_property
    def speller(self) -> Speller:
        """The mapping from spellings to the trigrams' word ids."""
        return Speller(self.lms[0])

    def token_scores(self, strings: Sequence[Sequence[str]]) -> TokenScores:
        """Score each word of each string, and each string's end, under every act."""
        word_ids = self.speller.ids(word for words in strings for word in words)
        string_ends = np.cumsum([len(words) for words in strings])
        tokens = np.insert(word_ids, string_ends, EOS)
        log_p = np.column_stack([walk(lm.tables, lm.start, tokens)[0] for lm in self.lms])
        return TokenScores(log_p, string_begins=np.append(0, string_ends[:-1]) + np.arange(len(strings)))

    def log_likelihoods(self, strings: Sequence[Sequence[str]]) -> Floats:
        """Return ln P(W | U) as [strings, acts]."""
        scores = self.token_scores(strings)
        return np.add.reduceat(scores.log_p, scores.string_begins)
