"""The forward algorithm over whole word strings, such as transcripts and n-best lists.

The strings are laid in a prefix tree, so that a prefix which several of them share is scored once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.model import UNK
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, HiddenModel
from lmrescore.util.arrays import Floats, Ints


class _Level(NamedTuple):
    """The nodes of the prefix tree at one depth, which are the distinct prefixes of one length."""

    parent: Ints
    """Each node's index in the level above."""
    word: Ints
    pause: Ints
    ended_strings: Ints
    """The numbers of the strings that have exactly this length."""
    ended_nodes: Ints
    """The node at which each of those ends."""


@dataclass(frozen=True)
class WordPrefixTree:
    """Word strings, with the bucket of the pause before each word.

    A string's first word is only context, and is not scored. `BOS` there means that a stream begins.
    """

    string_count: int
    levels: Sequence[_Level]

    @classmethod
    def from_strings(cls, words: Ints, pauses: Ints, lengths: Ints) -> WordPrefixTree:
        """Build the tree from all the strings' word ids and pauses, laid end to end. None may be empty."""
        string_begins = np.cumsum(lengths) - lengths
        word_range = int(words.max()) + 1
        pause_range = IGNORED_PAUSE + 1
        unfinished = np.arange(len(lengths))
        node = np.zeros(len(lengths), np.int64)
        levels: list[_Level] = []
        while len(unfinished):
            depth = len(levels)
            token = string_begins[unfinished] + depth
            keys = (node * word_range + words[token]) * pause_range + pauses[token]
            distinct_keys, node = np.unique(keys, return_inverse=True)
            parent_and_word, pause = np.divmod(distinct_keys, pause_range)
            parent, word = np.divmod(parent_and_word, word_range)
            ends_here = lengths[unfinished] == depth + 1
            levels.append(
                _Level(parent, word.astype(np.int32), pause, unfinished[ends_here], node[ends_here])
            )
            unfinished = unfinished[~ends_here]
            node = node[~ends_here]
        return cls(len(lengths), levels)

    def log_probabilities(
        self, model: HiddenModel, greedy: bool = False, use_pauses: bool = True, score_unknown: bool = True
    ) -> Floats:
        """Return ln P of each string's words, whether or not a sentence ends after the last.

        `greedy` is as for `HiddenModel.advance`. Without `score_unknown`, `<unk>` is only context.
        """
        string_scores = np.zeros(self.string_count)
        first_words = self.levels[0].word
        node_scores = np.zeros(len(first_words))
        forward = model.start(first_words)
        for level in self.levels[1:]:
            pauses = level.pause if use_pauses else np.full_like(level.pause, IGNORED_PAUSE)
            log_p, forward = model.advance(forward.select(level.parent), pauses, level.word, greedy)
            is_scored = score_unknown | (level.word != UNK)
            node_scores = node_scores[level.parent] + log_p * is_scored
            string_scores[level.ended_strings] = node_scores[level.ended_nodes]
        return string_scores
