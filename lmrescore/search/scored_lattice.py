"""An expanded lattice with one column of scores for each source, and the searches that weight them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.build import TIME_DECIMALS
from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.model.weights import Weights
from lmrescore.search import paths
from lmrescore.util.arrays import Floats, Ints, Seconds


@dataclass(frozen=True)
class Hypothesis:
    """The words of one path through a lattice, timed in seconds from the start of the recording."""

    id: str
    words: tuple[str, ...] = ()
    start: tuple[Seconds, ...] = ()
    end: tuple[Seconds, ...] = ()
    score: float = -np.inf
    """The total, `acoustic / lm_weight + lm - word_penalty * len(words)`."""
    acoustic: float = -np.inf
    lm: float = -np.inf
    """ln P_bs, with whatever else the lattice's graph score held."""
    confidence: tuple[float, ...] | None = None
    """The probability that each word is right, if confidences were asked for."""

    def timeline(self) -> Timeline:
        """Return the words and their times as arrays."""
        confidence = None if self.confidence is None else np.array(self.confidence)
        return Timeline(self.words, np.array(self.start, float), np.array(self.end, float), confidence)


def language_scores(lm: Floats, factors: Mapping[str, Floats], weights: Weights) -> Floats:
    """Return ln P_bs of each arc: the baseline's LM score plus k ln S of each source."""
    total = lm.copy()
    for name, column in factors.items():
        if k := weights.factors.get(name):
            total += np.multiply(column, k, dtype=np.float64)
    return total


def add_acoustic_scores(language: Floats, acoustic: Floats, word: Ints, weights: Weights) -> Floats:
    """Turn the arcs' ln P_bs into their total scores, in place, and return them."""
    language += acoustic / weights.lm_weight
    if weights.word_penalty:
        language -= weights.word_penalty * (word != EPSILON)
    return language


@dataclass(frozen=True, eq=False)
class Expansion:
    """A lattice that has been expanded until each arc has one history, with each source's score of each arc.

    The weights are applied only when it is searched, so one expansion serves any number of them.
    """

    lattice: Lattice
    """Its `lm` is the baseline: ln P_backoff, the lattice's own score, or the one swapped into the other."""
    offset: Seconds
    """Where in the recording the lattice begins."""
    backoff: Floats
    """Each arc's ln P_backoff alone. Without an n-gram, it is the lattice's own score."""
    lm_state: Ints
    """The n-gram's state before each arc."""
    factors: Mapping[str, Floats] = field(default_factory=dict)
    """Each arc's ln S, by source."""
    capped: bool = False
    """Whether it was pruned to stay under the cap on its size."""

    @classmethod
    def of(cls, lattice: Lattice, offset: Seconds = 0.0) -> Expansion:
        """Wrap a lattice as it is, so that its own LM scores are the baseline."""
        return cls(lattice, offset, lattice.lm, np.zeros(lattice.num_arcs, np.int32))

    @property
    def num_arcs(self) -> int:
        return self.lattice.num_arcs

    def language(self, weights: Weights) -> Floats:
        """Return ln P_bs of each arc."""
        return language_scores(self.lattice.lm, self.factors, weights)

    def scores(self, weights: Weights) -> Floats:
        """Return the total score of each arc."""
        return add_acoustic_scores(self.language(weights), self.lattice.acoustic, self.lattice.word, weights)

    def rescored(self, weights: Weights) -> Lattice:
        """Return the lattice with ln P_bs as its LM score. No LM weight or word penalty is applied."""
        return replace(self.lattice, lm=self.language(weights))

    def with_arcs(self, lattice: Lattice, origin: Ints) -> Expansion:
        """Carry the scores over to a lattice whose arc `a` is a copy of this one's arc `origin[a]`."""
        factors = {name: column[origin] for name, column in self.factors.items()}
        return Expansion(
            lattice, self.offset, self.backoff[origin], self.lm_state[origin], factors, self.capped
        )

    def pruned(self, weights: Weights, beam: float, max_arcs: int | None = None) -> Expansion:
        """Keep the paths within `beam` of the best, or fewer if they have more than about `max_arcs` arcs."""
        return self.with_arcs(*paths.pruned(self.lattice, self.scores(weights), beam, max_arcs))

    def best(self, weights: Weights) -> Hypothesis:
        """Return the best path."""
        return self.hypothesis(paths.best_arcs(self.lattice, self.scores(weights)), weights)

    def best_words(self, weights: Weights, points: Floats) -> list[tuple[str, ...]]:
        """Return the best path's words at each of `points`, which is [points, (LM weight, word penalty)]."""
        strings, string_of_point = paths.sweep_labels(self.lattice, self.language(weights), points)
        words = [self._words(labels) for labels in strings]
        return [words[string] for string in string_of_point]

    def nbest(self, weights: Weights, n: int) -> list[Hypothesis]:
        """Return the best path of each of the `n` best word strings."""
        from lmrescore.search.nbest import best_strings

        arcs, splits = best_strings(self.lattice, self.scores(weights), n)
        return [self.hypothesis(path, weights) for path in np.split(arcs, splits[1:-1])]

    def consensus(self, weights: Weights, mbr: bool) -> Hypothesis:
        """Return words with their posteriors: those of minimum Bayes risk, or else the best path's.

        The hypothesis's scores are the best path's in either case.
        """
        from lmrescore.search.mbr import minimum_bayes_risk

        best = self.best(weights)
        labels, start, end, confidence = minimum_bayes_risk(self.lattice, self.scores(weights), fixed=not mbr)
        if mbr:
            best = replace(best, words=self._words(labels), start=self._times(start), end=self._times(end))
        return replace(best, confidence=tuple(confidence.tolist()))

    def hypothesis(self, path: Ints, weights: Weights) -> Hypothesis:
        """Return the words, times and scores of the path through these arcs."""
        lattice = self.lattice
        acoustic = _path_sum(lattice.acoustic, path)
        lm = _path_sum(lattice.lm, path)
        for name, column in self.factors.items():
            lm += weights.factors.get(name, 0.0) * _path_sum(column, path)
        word_arcs = path[lattice.word[path] != EPSILON]
        words = self._words(lattice.word[word_arcs])
        start = self._times(lattice.time[lattice.src[word_arcs]])
        end = self._times(lattice.time[lattice.dst[word_arcs]])
        score = acoustic / weights.lm_weight + lm - weights.word_penalty * len(words)
        return Hypothesis(lattice.id, words, start, end, score, acoustic, lm)

    def _words(self, labels: Ints) -> tuple[str, ...]:
        return tuple(map(self.lattice.symbols.words.__getitem__, labels.tolist()))

    def _times(self, times: Floats) -> tuple[Seconds, ...]:
        return tuple((times + self.offset).round(TIME_DECIMALS).tolist())


def _path_sum(values: Floats, path: Ints) -> float:
    """Add up in the path's order, as a batch does, so that both give the same score to the last bit."""
    return float(values.take(path).cumsum(dtype=np.float64)[-1])
