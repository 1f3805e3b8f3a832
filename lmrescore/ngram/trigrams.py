"""Some sources keep several trigrams over one vocabulary: one for each act, cluster or sentence part."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from lmrescore.io.archive import Arrays, nested, under
from lmrescore.ngram.model import ROOT, NgramLM, Tables, step
from lmrescore.util.arrays import Floats, Ints, kernel

_Trigrams = TypeVar("_Trigrams", bound="Trigrams")


@dataclass(frozen=True, eq=False)
class Trigrams:
    """Trigram models with the same vocabulary, which answer many queries at once.

    In each method, `which` gives the number of the model that is to answer each query.
    """

    lms: tuple[NgramLM, ...]

    def __len__(self) -> int:
        return len(self.lms)

    def states(self, which: Ints, before: Ints, last: Ints) -> Ints:
        """Return the state after each pair of word ids. `BOS` stands for what lies before a sentence."""
        _, after_one_word = self._steps(which, np.full(len(which), ROOT), before)
        _, after_two_words = self._steps(which, after_one_word, last)
        return after_two_words

    def probabilities(self, which: Ints, states: Ints, words: Ints | int) -> Floats:
        """Return the probability of each word after its state."""
        scores, _ = self._steps(which, states, words)
        return np.exp(scores)

    def _steps(self, which: Ints, states: Ints, words: Ints | int) -> tuple[Floats, Ints]:
        """Return the score and the next state of each query. The queries are grouped by model."""
        by_model = np.argsort(which.astype(np.int16), kind="stable")
        edges = np.searchsorted(which[by_model], np.arange(len(self) + 1)).tolist()
        states = states.astype(np.int32)
        word_ids = np.full(len(which), words, np.int32)
        scores = np.empty(len(which))
        next_states = np.empty(len(which), np.int32)
        for lm, begin, end in zip(self.lms, edges, edges[1:]):
            if begin < end:
                _step_each(lm.tables, by_model[begin:end], states, word_ids, scores, next_states)
        return scores, next_states

    def to_arrays(self) -> Arrays:
        """Return all the models as named arrays, in which the vocabulary is stored once."""
        arrays: Arrays = {}
        for number, lm in enumerate(self.lms):
            own = lm.to_arrays()
            arrays |= {"words": own.pop("words"), **nested(str(number), own)}
        return arrays

    @classmethod
    def from_arrays(cls: type[_Trigrams], arrays: Arrays, count: int) -> _Trigrams:
        """Rebuild `count` models from the result of `to_arrays`."""
        if not count:
            raise ValueError("there are no trigrams")
        parts = ({**under(str(number), arrays), "words": arrays["words"]} for number in range(count))
        return cls(tuple(map(NgramLM.from_arrays, parts)))


@kernel
def _step_each(
    tables: Tables, queries: Ints, states: Ints, words: Ints, scores: Floats, next_states: Ints
) -> None:
    """Fill in `scores` and `next_states` at the indices `queries`."""
    for query in queries:
        scores[query], next_states[query] = step(tables, states[query], words[query])
