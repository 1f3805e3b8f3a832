"""The HMMs that the tagging tables compare, and the evidence on which they are tested."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.tagging.dialog import Dialog, acts_by_frequency
from lmrescore.tagging.grammar import GRAMMARS, fit_grammar
from lmrescore.tagging.hmm import DiscourseHmm, act_sequences
from lmrescore.util.arrays import Floats, Ints


class WordEvidence(NamedTuple):
    """Some dialogs, and what their words or a recogniser say about each unit's act."""

    dialogs: Sequence[Dialog]
    log_likelihoods: Sequence[Floats]
    """For each dialog, ln P(W | U) or ln P(A | U) as [utterances, acts]."""

    @property
    def unit_count(self) -> int:
        return sum(map(len, self.dialogs))


@dataclass(frozen=True, eq=False)
class TaggingModels:
    """One transcription of the calls, and the HMM that is trained on it under each grammar."""

    train: Sequence[Dialog]
    dev: Sequence[Dialog]
    test: Sequence[Dialog]

    @cached_property
    def acts(self) -> tuple[str, ...]:
        return acts_by_frequency(self.train)

    @cached_property
    def hmm(self) -> DiscourseHmm:
        """The HMM with a trigram grammar. Those with other grammars share its word trigrams."""
        return DiscourseHmm.fit(self.train, self.acts, "trigram")

    @cached_property
    def hmm_by_grammar(self) -> dict[str, DiscourseHmm]:
        train = act_sequences(self.train, self.acts)
        dev = act_sequences(self.dev, self.acts)
        return {
            name: replace(self.hmm, grammar=fit_grammar(name, train, dev, len(self.acts)))
            for name in GRAMMARS
        }

    def act_ids(self, dialogs: Sequence[Dialog]) -> Ints:
        """Return the id of the reference act of every unit of these dialogs."""
        return np.hstack([dialog.act_ids(self.acts) for dialog in dialogs])

    def evidence_of_words(self, dialogs: Sequence[Dialog]) -> WordEvidence:
        """Return the evidence of the words that these dialogs have."""
        return WordEvidence(dialogs, [self.hmm.word_likelihoods(dialog) for dialog in dialogs])

    def accuracy_cell(self, hmm: DiscourseHmm, evidence: WordEvidence, viterbi: bool = False) -> str:
        """Format the percentage of units that an HMM tags correctly from this evidence."""
        tagged = []
        for dialog, word_log_likelihoods in zip(evidence.dialogs, evidence.log_likelihoods):
            likelihoods = hmm.likelihoods(dialog, word_log_likelihoods)
            if viterbi:
                tagged.append(hmm.viterbi(dialog, likelihoods))
            else:
                tagged.append(hmm.posteriors(dialog, likelihoods).argmax(axis=1))
        return f"{100 * np.mean(np.hstack(tagged) == self.act_ids(evidence.dialogs)):.1f}"
