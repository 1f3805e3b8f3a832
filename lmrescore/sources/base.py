"""The interface of a knowledge source, which gives each word hypothesis one log factor, ln S."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from operator import or_
from pathlib import Path
from typing import Any, ClassVar

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Sentences, Transcript, transcripts
from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.fingerprint import contents
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.io.fingerprint import fingerprint
from lmrescore.util.arrays import Floats

CHECKPOINT = "checkpoint", 1
"""The kind and the format version of the archives in `Training.checkpoints`."""


@dataclass(frozen=True, eq=False)
class Training:
    """What a source may learn from. It may use `dev` to stop or to set a few constants."""

    train: Sequence[Conversation]
    dev: Sequence[Conversation]
    predicted_vocabulary: PredictedVocabulary
    sentences: Sentences
    smoothing: str
    """Of the n-gram, for sources that estimate it again on part of `train`."""
    checkpoints: Path | None = None
    """A folder for finished sources, and for the progress of slow ones."""

    def checkpoint(self, what: str, options: Any) -> Path | None:
        """The file for `what`, which no other data, n-gram or options share."""
        return self.checkpoints and self.checkpoints / f"{what}-{fingerprint([self._inputs, options])}.zip"

    @cached_property
    def _inputs(self) -> str:
        factor_vocabulary = self.factor_vocabulary
        settings = len(self.train), self.sentences, self.smoothing, factor_vocabulary.words
        lists, ngram = (
            (factor_vocabulary.fillers, factor_vocabulary.backchannels),
            self.predicted_vocabulary.lm.to_arrays().values(),
        )
        return fingerprint(chain(settings, lists, ngram, contents([*self.train, *self.dev])))

    @property
    def factor_vocabulary(self) -> FactorVocabulary:
        return self.predicted_vocabulary.factor_vocabulary

    def transcripts(self, conversations: Iterable[Conversation], memory: Memory) -> Iterator[Transcript]:
        return transcripts(conversations, self.predicted_vocabulary, self.sentences, memory)


class CannotLearn(InputError):
    """The cuts lack what this source learns from. Training says so, and goes on without it."""


class Source(ABC):
    """A knowledge source. `registry.KINDS` gives each subclass the name that configs know it by.

    It is made from its options and from the arrays that `fit` returned, which are all that a model stores.
    """

    Options: ClassVar[type[Any]]
    """A dataclass of the keys that a config may give."""

    memory = Memory()
    causal = True
    """Whether it sees only what has ended by the word's onset."""
    needs_lm = False
    """Whether it must know P_backoff, which a lattice's own scores do not give."""
    wants_confidence = False
    """Whether the first pass should give its words' posteriors, which takes longer."""

    def __init__(self, options: Any, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        self.options = options
        self.factor_vocabulary = factor_vocabulary
        self.arrays = arrays

    def check(self) -> None:  # noqa: B027
        """Raise a ValueError unless the stored arrays fit the options and the lexicon. Loading calls it."""

    @classmethod
    @abstractmethod
    def fit(cls, options: Any, training: Training) -> Arrays: ...

    @abstractmethod
    def score(self, candidates: Candidates) -> Floats:
        """ln S of each candidate, at weight 1."""


class Predictor(Source):
    """A source that can score every word at a moment, so that it can be normalised and has a perplexity."""

    @abstractmethod
    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        """[moments, lexicon ids]: ln S as float32, given P_backoff in the same shape.

        Columns of zeros may be left off the end.
        """


def joint_memory(users: Iterable[Any]) -> Memory:
    """What these sources or features need between them."""
    return reduce(or_, (user.memory for user in users), Memory())
