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
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds

_LONGEST = 12
"""Words of more letters than this share the shape of this length."""
_LEAST_MEAN_DURATION: Seconds = 0.01


def _shape(letters: int, fragment: bool) -> str:
    return f"<{min(letters, _LONGEST)} letters>{'-' if fragment else ''}"


SHAPES = tuple(_shape(letters, fragment) for fragment in (False, True) for letters in range(1, _LONGEST + 1))
"""A shape stands in for the words outside the vocabulary that have its length, whole or as fragments."""

FIRST_WORD = len(SPECIAL_WORDS) + len(SHAPES)
"""The id of the commonest real word. The special words and the shapes come before it."""


def folded(word: str) -> str:
    """Return the spelling by which words match: in lower case, with accents composed."""
    return unicodedata.normalize("NFC", word.lower())


def is_fragment(word: str) -> bool:
    """Say whether a word was broken off, which transcripts mark with a hyphen, as in `thi-`."""
    return word.endswith("-") or word.startswith("-")


@dataclass(frozen=True, eq=False)
class FactorVocabulary:
    """The words that a model's factors tell apart, each with an id. It holds no pronunciations.

    The ids run over the special words, the shapes, and then lower-case words from the commonest down.
    """

    words: tuple[str, ...]
    mean_duration: Floats
    """For each id, the mean seconds that it lasted in training."""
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
        """Take the `size` commonest of the `allowed` words, and the listed words however rare they are."""
        spoken = Timeline.merged(speech)
        known = {folded(word) for word in allowed} - set(SPECIAL_WORDS)
        counts = Counter(folded(word) for word in spoken.text)
        common = sorted(known & counts.keys(), key=lambda word: (-counts[word], word))[:size]
        fillers = tuple(map(folded, fillers))
        backchannels = tuple(map(folded, backchannels))
        words = tuple(dict.fromkeys((*SPECIAL_WORDS, *SHAPES, *common, *fillers, *backchannels)))
        factor_vocabulary = cls(words, np.empty(0), fillers, backchannels)
        return replace(factor_vocabulary, mean_duration=factor_vocabulary._mean_durations(spoken))

    def _mean_durations(self, spoken: Timeline) -> Floats:
        """Average each id's durations. An unseen id borrows from rare words of its shape, or all."""
        ids = self.ids(spoken.text)
        durations = spoken.end - spoken.start
        counts = np.bincount(ids, minlength=len(self))
        means = np.bincount(ids, durations, len(self)) / np.maximum(counts, 1)
        rare = np.flatnonzero(counts)[np.count_nonzero(counts) // 2 :]
        shapes = self.shape_ids[rare]
        for unseen in np.flatnonzero(means <= 0):
            alike = means[rare[shapes == self.shape_ids[unseen]]]
            means[unseen] = max(alike.mean() if len(alike) else durations.mean(), _LEAST_MEAN_DURATION)
        return means

    def __len__(self) -> int:
        return len(self.words)

    @cached_property
    def index(self) -> dict[str, int]:
        """The id of each folded spelling."""
        return {folded(word): i for i, word in reversed(list(enumerate(self.words)))}

    @cached_property
    def shape_ids(self) -> Ints:
        """For each id, the id of its shape. Special words and shapes are their own shapes."""
        shapes = [self._shape_id(word) for word in self.words[FIRST_WORD:]]
        return np.array([*range(FIRST_WORD), *shapes], np.int32)

    @cached_property
    def letters(self) -> Ints:
        """For each id, how many letters its shape has. A special word has none."""
        shape = self.shape_ids - len(SPECIAL_WORDS)
        return np.where(shape < 0, 0, shape % _LONGEST + 1)

    def _shape_id(self, word: str) -> int:
        return self.index[_shape(max(len(word.strip("-")), 1), is_fragment(word))]

    def ids(self, words: Iterable[str]) -> Ints:
        """Return the words' ids, whatever their letter case. A word that is lacking gets its shape's id."""
        index = self.index
        ids = [index.get(word) or index.get(folded(word)) or self._shape_id(word) for word in words]
        return np.array(ids, np.int32)

    @cached_property
    def kinds(self) -> dict[str, Bools]:
        """For each kind of word that can be an event, which ids are of that kind."""
        return {
            "filler": np.array([word in self.fillers for word in self.words]),
            "backchannel": np.array([word in self.backchannels for word in self.words]),
            "fragment": np.array([is_fragment(word) for word in self.words]),
        }
