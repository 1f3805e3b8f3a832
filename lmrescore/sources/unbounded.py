"""The interface of a source whose score depends on every word so far, as a neural LM's does.

No exact expansion can serve one, so `search.unbounded` follows the likelier hypotheses through a `Reader`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from lmrescore.context.moments import Candidates
from lmrescore.errors import InputError
from lmrescore.sources.base import Source
from lmrescore.util.arrays import Floats, Ints


@dataclass(frozen=True)
class Search:
    """How much of a lattice is searched."""

    merge: int = 4
    """Hypotheses that agree as far back as an n-gram of this order sees go on as one. 0 merges none."""
    beam: float = 5.0
    """Hypotheses that are expected to end further than this from the best are dropped."""
    nbest: int = 0
    """If above 0, only this many word strings are scored, with no merging and no beam."""

    def __post_init__(self) -> None:
        if min(self.merge, self.nbest) < 0 or self.merge > 100 or not self.beam > 0:
            raise InputError(
                f"merge is {self.merge}, beam {self.beam} and nbest {self.nbest}; "
                "give an order from 0 to 100, a beam above 0, and 0 or more strings"
            )


class Reader(ABC):
    """Follows the hypotheses of one sentence. A state is a number; 0 stands before the first word.

    `which` are indices of the candidates that it was made for.
    """

    @abstractmethod
    def log_s(self, states: Ints, which: Ints) -> Floats:
        """ln S of each of these candidates, after the words of its state."""

    @abstractmethod
    def advance(self, states: Ints, which: Ints) -> Ints:
        """The state after each of these candidates, which have been scored. None is a sentence's end."""


class Unbounded(Source):
    """Its options have a `search`. `score` is given only whole transcripts."""

    needs_lm = True

    @abstractmethod
    def reader(self, candidates: Candidates, text: Sequence[str]) -> Reader:
        """For the candidates of one lattice, and the spelling of each."""
