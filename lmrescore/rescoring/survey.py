"""A look at a run's first lattices, which shows what kind of recogniser made them. It needs no references."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import tee

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary, folded
from lmrescore.context.timing_detection import detect_timing
from lmrescore.context.word_edges import EdgeRepair
from lmrescore.corpus.conversation import Timeline
from lmrescore.corpus.spelling import is_wordless
from lmrescore.lattice.lattice import Lattice, Timing
from lmrescore.model.weights import Weights
from lmrescore.rescoring.batches import OrError
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tokens.token_lattice import TokenLattice
from lmrescore.tokens.token_list import TokenList

_ENOUGH_WORDS = 600
_ENOUGH_LATTICES = 200

_FEWEST_WORDS_FOR_STRETCH = 20
_HIGHEST_NEURAL_COST = 5.0
"""A best path's log posterior is above minus this for each word. An HMM's score is tens of times larger."""
_FEWEST_SURE_UNKNOWN = 5
_MOST_SURE_UNKNOWN = 0.02
"""A vocabulary of conversation lacks 0.5% of wav2vec2's sure words in calls, and 4% or more in audiobooks."""
_ONE_SENTENCE = np.zeros(1)


@dataclass(frozen=True)
class InputSurvey:
    """The best paths of some lattices by their own scores, and what the lattices say of themselves."""

    paths: tuple[Timeline, ...] = ()
    acoustic: float = 0.0
    """The sum of the magnitudes of the paths' acoustic scores."""
    stated_timing: Timing | None = None
    stated_neural: bool = False
    has_times: bool = True
    """Whether the words have true times. Kaldi's have none until they are word-aligned."""
    tokens: TokenList | None = None
    """The recogniser's tokens, if the input is CTC scores or token lattices."""
    sure_words: tuple[str, ...] = ()
    """The words of such input that the recogniser gave a high probability."""

    @property
    def num_words(self) -> int:
        return sum(map(len, self.paths))

    @property
    def is_complete(self) -> bool:
        """Whether it has seen as much as it needs."""
        return self.num_words >= _ENOUGH_WORDS or len(self.paths) >= _ENOUGH_LATTICES

    def extended(self, lattices: Iterable[OrError[Lattice]]) -> InputSurvey:
        """Return the survey with more lattices in it. They are read only until it is complete."""
        survey = self
        remaining = iter(lattices)
        while not survey.is_complete and (lattice := next(remaining, None)) is not None:
            if isinstance(lattice, Lattice):
                survey = survey._with(lattice)
        return survey

    def peek(self, lattices: Iterable[OrError[Lattice]]) -> tuple[InputSurvey, Iterator[OrError[Lattice]]]:
        """Return the extended survey, and all the lattices again, as a stream can be read only once."""
        ahead, again = tee(lattices)
        return self.extended(ahead), again

    def _with(self, lattice: Lattice) -> InputSurvey:
        best = Expansion.of(lattice, 0.0).best(Weights(1.0) if lattice.neural else Weights())
        words = best.timeline().select(np.array([not is_wordless(word) for word in best.words], bool))
        return InputSurvey(
            paths=(*self.paths, words),
            acoustic=self.acoustic + abs(best.acoustic),
            stated_timing=self.stated_timing or lattice.timing,
            stated_neural=self.stated_neural or lattice.neural,
            has_times=self.has_times and lattice.aligned,
            tokens=lattice.frames.tokens if isinstance(lattice, TokenLattice) else self.tokens,
            sure_words=(
                *self.sure_words,
                *(lattice.sure_words() if isinstance(lattice, TokenLattice) else ()),
            ),
        )

    @property
    def timing(self) -> Timing:
        """How the words seem to have been timed."""
        return detect_timing(self.paths, self.stated_timing) if self.has_times else Timing.ALIGNED

    @property
    def has_small_scores(self) -> bool:
        """Whether the acoustic scores are as small as log posteriors are."""
        return 0 < self.acoustic < _HIGHEST_NEURAL_COST * self.num_words

    def unknown_words(self, factor_vocabulary: FactorVocabulary) -> list[str]:
        """Return the words on the paths that have no factors of their own, as often as they come."""
        words = [word for path in self.paths for word in path.text]
        return [word for word, id in zip(words, factor_vocabulary.ids(words)) if id < FIRST_WORD]

    def is_much_of_sure_words(self, unknown: Collection[str]) -> bool:
        """Say whether a vocabulary that lacks these sure words was made for another kind of speech."""
        is_large_share = len(unknown) > _MOST_SURE_UNKNOWN * len(self.sure_words)
        return is_large_share and len(unknown) >= _FEWEST_SURE_UNKNOWN

    def share_of(self, words: Collection[str]) -> float:
        """Return the share of the words on the paths that are among these, which are in lower case."""
        return sum(folded(word) in words for path in self.paths for word in path.text) / max(
            self.num_words, 1
        )

    def stretch(self, factor_vocabulary: FactorVocabulary, timing: Timing) -> float | None:
        """Return the words' median duration, once repaired, as a multiple of their means in training.

        It is None if there are too few words to tell.
        """
        if self.num_words < _FEWEST_WORDS_FOR_STRETCH or not self.has_times:
            return None
        words = Timeline.merged(map(EdgeRepair(timing, _ONE_SENTENCE).words, self.paths))
        mean_durations = factor_vocabulary.mean_duration[factor_vocabulary.ids(words.text)]
        return float(np.median((words.end - words.start) / mean_durations))
