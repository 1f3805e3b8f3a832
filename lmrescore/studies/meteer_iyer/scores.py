"""Perplexities of n-grams on texts that are segmented in different ways, and the changes between them."""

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

PERPLEXITY_COLUMNS = [cell for name in BASELINES.values() for cell in (name, "change")]
"""The header over the `GroupScores.cells` of each baseline."""

Text = Sequence[Sequence[str]]
"""The words of each of some sentences."""


class GroupScores(NamedTuple):
    """The scores of groups of sentences, such as sides or calls, which are what the bootstrap resamples."""

    log_p: Floats
    """The sum of ln P over each group's predicted tokens."""
    token_count: Floats

    @classmethod
    def from_lm(cls, lm: NgramLM, groups: Iterable[Text], predict_ends: bool = True) -> GroupScores:
        """Score each group. Unknown words are not predicted, and `</s>` is only with `predict_ends`."""
        speller = Speller(lm)
        log_p = []
        token_count = []
        for text in groups:
            sentence_ends = np.cumsum([len(words) for words in text], dtype=np.int64)
            tokens = np.insert(speller.ids(word for words in text for word in words), sentence_ends, EOS)
            is_predicted = (tokens != UNK) & (predict_ends | (tokens != EOS))
            token_log_p, _ = walk(lm.tables, lm.start, tokens)
            log_p.append(token_log_p[is_predicted].sum())
            token_count.append(is_predicted.sum())
        return cls(np.array(log_p, np.float64), np.array(token_count, np.float64))

    def cells(self, baseline: GroupScores) -> list[str]:
        """Return the perplexity, and its change from that of another model on the same tokens."""
        perplexity = np.exp(-self.log_p.sum() / max(self.token_count.sum(), 1))
        if self is baseline:
            return [f"{perplexity:.1f}", ""]
        percent_change = 100 * np.expm1(paired_interval(-baseline.log_p, -self.log_p, self.token_count))
        return [f"{perplexity:.1f}", with_interval(percent_change, "+.1f", "%")]
