"""A word trigram for each act (section 5.1), and the likelihoods that it gives to words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lmrescore.archive import Arrays, nested, under
from lmrescore.arrays import Floats, Ints, kernel
from lmrescore.context.support import Speller
from lmrescore.discourse.acts.dialog import Dialog
from lmrescore.errors import InputError
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import EOS, ROOT, NgramLM, Tables, step, walk


@dataclass(frozen=True, eq=False)
class ActLMs:
    """They share one vocabulary, and so their ids."""

    lms: tuple[NgramLM, ...]

    @classmethod
    def fit(
        cls, dialogs: Iterable[Dialog], acts: Sequence[str], vocabulary: Sequence[str], smoothing: str
    ) -> ActLMs:
        texts: dict[str | None, list[Sequence[str]]] = {act: [] for act in acts}
        for dialog in dialogs:
            for utterance in dialog.utterances:
                texts[utterance.act].append(utterance.words)
        return cls(tuple(estimate(text, 3, smoothing, vocabulary) for text in texts.values()))

    def __len__(self) -> int:
        return len(self.lms)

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

    def states(self, acts: Ints, before: Ints, last: Ints) -> Ints:
        """Each act's state after its pair of word ids. `BOS` stands for what lies before the unit."""
        return self._steps(acts, self._steps(acts, np.full(len(acts), ROOT), before)[1], last)[1]

    def probabilities(self, acts: Ints, states: Ints, words: Ints | int) -> Floats:
        return np.exp(self._steps(acts, states, words)[0])

    def _steps(self, acts: Ints, states: Ints, words: Ints | int) -> tuple[Floats, Ints]:
        """`step` in each one's own model, a model at a time."""
        order = np.argsort(acts.astype(np.int16), kind="stable")
        edges = np.searchsorted(acts[order], np.arange(len(self) + 1)).tolist()
        states, each = states.astype(np.int32), np.full(len(acts), words, np.int32)
        scores, after = np.empty(len(acts)), np.empty(len(acts), np.int32)
        for lm, begin, end in zip(self.lms, edges, edges[1:]):
            if begin < end:
                _step_each(lm.tables, order[begin:end], states, each, scores, after)
        return scores, after

    def to_arrays(self) -> Arrays:
        """The vocabulary is stored once."""
        arrays: Arrays = {}
        for act, lm in enumerate(self.lms):
            own = lm.to_arrays()
            arrays |= {"words": own.pop("words"), **nested(str(act), own)}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays, acts: int) -> ActLMs:
        if not acts:
            raise InputError("the model has no dialog acts; train it again")
        parts = ({**under(str(act), arrays), "words": arrays["words"]} for act in range(acts))
        return cls(tuple(map(NgramLM.from_arrays, parts)))


@kernel
def _step_each(tables: Tables, places: Ints, states: Ints, words: Ints, scores: Floats, after: Ints) -> None:
    for i in places:
        scores[i], after[i] = step(tables, states[i], words[i])
