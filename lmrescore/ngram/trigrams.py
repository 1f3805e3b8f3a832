"""Several trigrams over one vocabulary: one for each act, cluster or part of a sentence."""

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
    lms: tuple[NgramLM, ...]

    def __len__(self) -> int:
        return len(self.lms)

    def states(self, which: Ints, before: Ints, last: Ints) -> Ints:
        """After each pair of word ids, in its own trigram. `BOS` stands for what lies before a sentence."""
        return self._steps(which, self._steps(which, np.full(len(which), ROOT), before)[1], last)[1]

    def probabilities(self, which: Ints, states: Ints, words: Ints | int) -> Floats:
        return np.exp(self._steps(which, states, words)[0])

    def _steps(self, which: Ints, states: Ints, words: Ints | int) -> tuple[Floats, Ints]:
        """`step` in each one's own model, a model at a time."""
        order = np.argsort(which.astype(np.int16), kind="stable")
        edges = np.searchsorted(which[order], np.arange(len(self) + 1)).tolist()
        states, each = states.astype(np.int32), np.full(len(which), words, np.int32)
        scores, after = np.empty(len(which)), np.empty(len(which), np.int32)
        for lm, begin, end in zip(self.lms, edges, edges[1:]):
            if begin < end:
                _step_each(lm.tables, order[begin:end], states, each, scores, after)
        return scores, after

    def to_arrays(self) -> Arrays:
        """The vocabulary is stored once."""
        arrays: Arrays = {}
        for number, lm in enumerate(self.lms):
            own = lm.to_arrays()
            arrays |= {"words": own.pop("words"), **nested(str(number), own)}
        return arrays

    @classmethod
    def from_arrays(cls: type[_Trigrams], arrays: Arrays, count: int) -> _Trigrams:
        if not count:
            raise ValueError("there are no trigrams")
        parts = ({**under(str(number), arrays), "words": arrays["words"]} for number in range(count))
        return cls(tuple(map(NgramLM.from_arrays, parts)))


@kernel
def _step_each(tables: Tables, places: Ints, states: Ints, words: Ints, scores: Floats, after: Ints) -> None:
    for i in places:
        scores[i], after[i] = step(tables, states[i], words[i])
