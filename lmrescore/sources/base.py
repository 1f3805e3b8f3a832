"""A knowledge source gives each word hypothesis one log factor, ln S. This is its interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from operator import or_
from pathlib import Path
from typing import Any, ClassVar, Protocol

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.simulated_timing import SimulatedRecogniser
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
    """Everything that a source may learn from.

    A source learns from `train`. It may use `dev` to stop early or to set a few constants.
    """

    train: Sequence[Conversation]
    dev: Sequence[Conversation]
    predicted_vocabulary: PredictedVocabulary
    sentences: Sentences
    smoothing: str
    """The n-gram's smoothing method, for sources that estimate it again on part of `train`."""
    checkpoints: Path | None = None
    """The folder that keeps finished sources, and the progress of slow ones."""
    corpus_starts: tuple[int, ...] = ()
    """If `train` is several corpora one after another, the index at which each but the first begins."""

    @property
    def corpora(self) -> list[Sequence[Conversation]]:
        """The training conversations, corpus by corpus."""
        bounds = [0, *self.corpus_starts, len(self.train)]
        return [self.train[begin:end] for begin, end in zip(bounds, bounds[1:])]

    def checkpoint(self, what: str, options: Any) -> Path | None:
        """Return the file that keeps `what`. Its name changes with the data, the n-gram and the options."""
        if self.checkpoints is None:
            return None
        return self.checkpoints / f"{what}-{fingerprint([self._inputs_fingerprint, options])}.zip"

    @cached_property
    def _inputs_fingerprint(self) -> str:
        vocabulary = self.factor_vocabulary
        settings = (*map(len, self.corpora), self.sentences, self.smoothing, vocabulary.words)
        word_lists = (vocabulary.fillers, vocabulary.backchannels)
        ngram_arrays = self.predicted_vocabulary.lm.to_arrays().values()
        conversations = contents([*self.train, *self.dev])
        return fingerprint(chain(settings, word_lists, ngram_arrays, conversations))

    @property
    def factor_vocabulary(self) -> FactorVocabulary:
        return self.predicted_vocabulary.factor_vocabulary

    def transcripts(
        self,
        conversations: Iterable[Conversation],
        memory: Memory,
        recogniser: SimulatedRecogniser | None = None,
    ) -> Iterator[Transcript]:
        """Yield each side's transcript in the form that sources score, timed by `recogniser` if given."""
        return transcripts(conversations, self.predicted_vocabulary, self.sentences, memory, recogniser)


class CannotLearn(InputError):
    """The cuts lack what this source learns from. Training says so, and goes on without it."""


class Source(ABC):
    """A knowledge source. `registry.KINDS` gives each subclass the name that configs know it by.

    It is made from its options and from the arrays that `fit` returned, which are all that a model stores.
    """

    Options: ClassVar[type[Any]]
    """The dataclass whose fields are the keys that a config may give."""

    memory = Memory()
    """What a hypothesis must remember of its own words for this source to score the next one."""
    causal = True
    """Whether it sees only what has ended by the word's onset."""
    needs_lm = False
    """Whether it must know P_backoff, which a lattice's own scores do not give."""
    wants_confidence = False
    """Whether the baseline pass should give its words' posteriors, which takes longer."""

    def __init__(self, options: Any, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        self.options = options
        self.factor_vocabulary = factor_vocabulary
        self.arrays = arrays

    def check(self) -> None:  # noqa: B027
        """Raise a ValueError unless the stored arrays fit the options. Loading a model calls this."""

    @classmethod
    @abstractmethod
    def fit(cls, options: Any, training: Training) -> Arrays:
        """Learn from the training data, and return the arrays that the model will store."""

    @abstractmethod
    def score(self, candidates: Candidates) -> Floats:
        """Return ln S of each candidate word, at weight 1."""


class Predictor(Source):
    """A source that can score every word at a moment, so that it can be normalised and has a perplexity."""

    @abstractmethod
    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        """Return ln S as float32 in [moments, words of the factor vocabulary].

        `backoff` holds P_backoff in the same shape. Columns of zeros may be left off the end.
        """


class NeedsMemory(Protocol):
    """A source, a feature or a source's options, which says what a hypothesis must remember for it."""

    @property
    def memory(self) -> Memory: ...


def joint_memory(users: Iterable[NeedsMemory]) -> Memory:
    """Return the least that a hypothesis must remember to serve all of these."""
    return reduce(or_, (user.memory for user in users), Memory())


def feature_names(options: object) -> Sequence[str]:
    """Return the features that a source's options name, under `feature` or `features`."""
    if hasattr(options, "feature"):
        return [options.feature]
    return getattr(options, "features", ())
