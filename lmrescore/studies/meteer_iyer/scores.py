"""Perplexities of n-grams whose tests are cut in different ways, compared a side or a call at a time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.ngram.model import EOS, UNK, NgramLM, walk
from lmrescore.studies.trials import BASELINES
from lmrescore.util.arrays import Floats
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import with_interval

COLUMNS = [cell for name in BASELINES.values() for cell in (name, "change")]

Text = Sequence[Sequence[str]]


class Scores(NamedTuple):
    """For each group of sentences: the sum of ln P over the predicted tokens, and how many they are."""

    total: Floats
    tokens: Floats

    @classmethod
    def of(cls, lm: NgramLM, groups: Iterable[Text], ends: bool = True) -> Scores:
        """Unknown words are not predicted, and `</s>` is only if `ends`."""
        speller, rows = Speller(lm), []
        for text in groups:
            lengths = np.cumsum([len(words) for words in text], dtype=np.int64)
            ids = np.insert(speller.ids(word for words in text for word in words), lengths, EOS)
            predicted = (ids != UNK) & (ends | (ids != EOS))
            rows.append((walk(lm.tables, lm.start, ids)[0][predicted].sum(), predicted.sum()))
        return cls(*np.array(rows).T)

    def cells(self, baseline: Scores) -> list[str]:
        """The perplexity, and its change from that of another model on the same tokens."""
        perplexity = np.exp(-self.total.sum() / max(self.tokens.sum(), 1))
        if self is baseline:
            return [f"{perplexity:.1f}", ""]
        change = 100 * np.expm1(paired_interval(-baseline.total, -self.total, self.tokens))
        return [f"{perplexity:.1f}", with_interval(change, "+.1f", "%")]
