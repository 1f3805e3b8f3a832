"""The forward sum over whole word strings: transcripts, and n-best lists, whose prefixes are shared."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import UNK
from lmrescore.sources.structure.hidden import UNHEARD, HiddenModel
from lmrescore.util.arrays import Floats, Ints


class _Level(NamedTuple):
    """The distinct prefixes of one length, and the strings that are no longer."""

    parent: Ints
    word: Ints
    pause: Ints
    ended: Ints
    ended_at: Ints


@dataclass(frozen=True)
class Strings:
    """A string's first word is only context, and has no score. `BOS` there opens a stream."""

    count: int
    levels: Sequence[_Level]

    @classmethod
    def of(cls, words: Ints, pauses: Ints, lengths: Ints) -> Strings:
        """From all the strings' word ids, and the bucket of the pause before each. None is empty."""
        first, size = np.cumsum(lengths) - lengths, int(words.max()) + 1
        going, node = np.arange(len(lengths)), np.zeros(len(lengths), np.int64)
        levels: list[_Level] = []
        while len(going):
            at = first[going] + len(levels)
            keys, node = np.unique(
                (node * size + words[at]) * (UNHEARD + 1) + pauses[at], return_inverse=True
            )
            keys, pause = np.divmod(keys, UNHEARD + 1)
            parent, word = np.divmod(keys, size)
            ends = lengths[going] == len(levels) + 1
            levels.append(_Level(parent, word.astype(np.int32), pause, going[ends], node[ends]))
            going, node = going[~ends], node[~ends]
        return cls(len(lengths), levels)

    def log_probabilities(
        self, model: HiddenModel, greedy: bool = False, pauses: bool = True, unknown: bool = True
    ) -> Floats:
        """Of each string's words, whatever follows the last. `<unk>` is scored only if `unknown`."""
        sums, so_far = np.zeros(self.count), np.zeros(len(self.levels[0].word))
        belief = model.knowing(self.levels[0].word)
        for level in self.levels[1:]:
            pause = level.pause if pauses else np.full_like(level.pause, UNHEARD)
            scores, belief = model.advance(belief.select(level.parent), pause, level.word, greedy)
            so_far = so_far[level.parent] + scores * (unknown | (level.word != UNK))
            sums[level.ended] = so_far[level.ended_at]
        return sums
