"""An unbounded source's score depends on every word so far, as a neural LM's does. This is its interface.

No exact expansion can serve such a source, so `search.beam_search` follows only likely hypotheses.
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
    """The settings of pruned lattice rescoring, which say how much of a lattice is searched."""

    merge: int = 4
    """Hypotheses that agree as far back as an n-gram of this order sees are merged. 0 merges none."""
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


class HypothesisScorer(ABC):
    """An unbounded source's scorer for the hypotheses of one lattice.

    A state is a number that stands for the words so far, and 0 is the state before the first word.
    The argument `which` holds indices into the candidates that the scorer was made for.
    """

    @abstractmethod
    def log_s(self, states: Ints, which: Ints) -> Floats:
        """Return ln S of each of these candidates, after the words of its state."""

    @abstractmethod
    def advance(self, states: Ints, which: Ints) -> Ints:
        """Return the state after each of these candidates. All have been scored, and none is `</s>`."""


class Unbounded(Source):
    """A source whose history has no bound.

    Its options have a `search` field. Its `score` is given only whole transcripts, never a lattice.
    """

    needs_lm = True

    @abstractmethod
    def scorer(self, candidates: Candidates, text: Sequence[str]) -> HypothesisScorer:
        """Return a scorer for the candidates of one lattice, whose spellings are `text`."""
