"""The words that a model's factors tell apart, and what it knows of each."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.util.arrays import Bools, Floats, Ints

_LONGEST = 12


def _shape(letters: int, fragment: bool) -> str:
    return f"<{min(letters, _LONGEST)} letters>{'-' if fragment else ''}"


SHAPES = tuple(_shape(letters, fragment) for fragment in (False, True) for letters in range(1, _LONGEST + 1))
"""Stand-ins for all other words, which share their statistics by length."""

FIRST_WORD = len(SPECIAL_WORDS) + len(SHAPES)
KINDS = ("filler", "backchannel", "fragment")


def folded(word: str) -> str:
    """The spelling by which words match: in lower case, with accents composed."""
    return unicodedata.normalize("NFC", word.lower())


def is_fragment(word: str) -> bool:
    return word.endswith("-") or word.startswith("-")


@dataclass(frozen=True, eq=False)
class FactorVocabulary:
    """Ids run over the special words, the shapes, and then lower-case words from the commonest down."""

    words: tuple[str, ...]
    mean_duration: Floats
    fillers: tuple[str, ...]
    backchannels: tuple[str, ...]

    @classmethod
    def learn(
        cls,
        speech: Iterable[Timeline],
        allowed: Collection[str],
        size: int,
        fillers: Sequence[str],
        backchannels: Sequence[str],
    ) -> FactorVocabulary:
        """The `size` commonest of the `allowed` words, and the listed ones however rare they are."""
        spoken = Timeline.merged(speech)
        known = {folded(word) for word in allowed} - set(SPECIAL_WORDS)
        counts = Counter(folded(word) for word in spoken.text)
        common = sorted(known & counts.keys(), key=lambda word: (-counts[word], word))[:size]
        fillers, backchannels = (tuple(folded(word) for word in given) for given in (fillers, backchannels))
        words = tuple(dict.fromkeys((*SPECIAL_WORDS, *SHAPES, *common, *fillers, *backchannels)))
        factor_vocabulary = cls(words, np.empty(0), fillers, backchannels)
        return replace(factor_vocabulary, mean_duration=factor_vocabulary._mean_durations(spoken))

    def _mean_durations(self, spoken: Timeline) -> Floats:
        """A shape that was never seen borrows from the rarer half of the words, or else from all."""
        ids, durations = self.ids(spoken.text), spoken.end - spoken.start
        counts = np.bincount(ids, minlength=len(self))
        means = np.bincount(ids, durations, len(self)) / np.maximum(counts, 1)
        rare = np.flatnonzero(counts)[np.count_nonzero(counts) // 2 :]
        shapes = self.shape_ids[rare]
        for unseen in np.flatnonzero(means <= 0):
            alike = means[rare[shapes == self.shape_ids[unseen]]]
            means[unseen] = max(alike.mean() if len(alike) else durations.mean(), 0.01)
        return means

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def index(self) -> dict[str, int]:
        return {folded(word): i for i, word in reversed(list(enumerate(self.words)))}

    @cached_property
    def shape_ids(self) -> Ints:
        """The shape of each word. Special words and shapes are their own."""
        shapes = [self._shape_id(word) for word in self.words[FIRST_WORD:]]
        return np.array([*range(FIRST_WORD), *shapes], np.int32)

    def _shape_id(self, word: str) -> int:
        return self.index[_shape(max(len(word.strip("-")), 1), is_fragment(word))]

    def ids(self, words: Iterable[str]) -> Ints:
        """Whatever the letter case. A word that the lexicon lacks gets its shape's id."""
        index = self.index
        return np.array([index.get(folded(word)) or self._shape_id(word) for word in words], np.int32)

    @cached_property
    def kinds(self) -> dict[str, Bools]:
        """For each of `KINDS`, which ids are of it."""
        return {
            "filler": np.array([word in self.fillers for word in self.words]),
            "backchannel": np.array([word in self.backchannels for word in self.words]),
            "fragment": np.array([is_fragment(word) for word in self.words]),
        }
