"""An expanded lattice with one column of scores for each source, and the searches that weigh them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.model.weights import Weights
from lmrescore.search import paths
from lmrescore.util.arrays import Floats, Ints, Seconds, kernel


@dataclass(frozen=True)
class Hypothesis:
    """A path's words, with their times in seconds from the start of the recording."""

    id: str
    words: tuple[str, ...] = ()
    start: tuple[Seconds, ...] = ()
    end: tuple[Seconds, ...] = ()
    score: float = -np.inf
    """`acoustic / lm_weight + lm - word_penalty * len(words)`."""
    acoustic: float = -np.inf
    lm: float = -np.inf
    """ln P_bs, with whatever else the lattice's graph score held."""
    confidence: tuple[float, ...] | None = None

    def timeline(self) -> Timeline:
        confidence = None if self.confidence is None else np.array(self.confidence)
        return Timeline(self.words, np.array(self.start, float), np.array(self.end, float), confidence)


@dataclass(frozen=True, eq=False)
class Expansion:
    lattice: Lattice
    """Its `lm` is the baseline: ln P_backoff, the lattice's own score, or the one swapped into the other."""
    offset: Seconds
    """Where in the recording the lattice begins."""
    backoff: Floats
    """Of each arc, ln P_backoff alone; with no LM, the lattice's own score."""
    lm_state: Ints
    """Of each arc, the LM's state before it."""
    factors: Mapping[str, Floats] = field(default_factory=dict)
    """Of each arc, ln S of each source."""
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
        """Of each arc, ln P_bs."""
        total = self.lattice.lm.copy()
        for name, column in self.factors.items():
            if k := weights.factors.get(name):
                total += np.float64(k) * column.astype(np.float64, copy=False)
        return total

    def scores(self, weights: Weights) -> Floats:
        total = self.language(weights)
        total += self.lattice.acoustic / weights.lm_weight
        if weights.word_penalty:
            total -= weights.word_penalty * (self.lattice.word != EPSILON)
        return total

    def rescored(self, weights: Weights) -> Lattice:
        """The lattice with ln P_bs as its LM score. The LM weight and word penalty are left to its reader."""
        return replace(self.lattice, lm=self.language(weights))

    def with_arcs(self, lattice: Lattice, origin: Ints) -> Expansion:
        """For a lattice whose arc `a` copies our arc `origin[a]`."""
        factors = {name: column[origin] for name, column in self.factors.items()}
        return Expansion(
            lattice, self.offset, self.backoff[origin], self.lm_state[origin], factors, self.capped
        )

    def pruned(self, weights: Weights, beam: float, max_arcs: int | None = None) -> Expansion:
        return self.with_arcs(*paths.pruned(self.lattice, self.scores(weights), beam, max_arcs))

    def best(self, weights: Weights) -> Hypothesis:
        return self.hypothesis(paths.best_arcs(self.lattice, self.scores(weights)), weights)

    def best_words(self, weights: Weights, settings: Floats) -> list[tuple[str, ...]]:
        """Of the best path at each of [settings, its LM weight and its word penalty]. Equals are one."""
        found, kind = paths.best_labels(self.lattice, self.language(weights), settings)
        words = [self._words(labels) for labels in found]
        return [words[i] for i in kind]

    def best_words_without_each(self, weights: Weights) -> dict[str, tuple[str, ...]]:
        """Return, for each source, the words of the best path when that source's weight is 0."""
        if not self.factors:
            return {}
        scores = self.scores(weights)
        found = {}
        for name, column in self.factors.items():
            labels = self.lattice.word[paths.best_arcs(self.lattice, scores - weights.factors[name] * column)]
            found[name] = self._words(labels[labels != EPSILON])
        return found

    def nbest(self, weights: Weights, n: int) -> list[Hypothesis]:
        """The best path of each of the `n` best word strings."""
        from lmrescore.search.nbest import best_strings

        arcs, offsets = best_strings(self.lattice, self.scores(weights), n)
        return [self.hypothesis(path, weights) for path in np.split(arcs, offsets[1:-1])]

    def consensus(self, weights: Weights, mbr: bool) -> Hypothesis:
        """With confidences: the words of least expected error, or else the best path's.

        The scores are the best path's in either case.
        """
        from lmrescore.search.mbr import minimum_bayes_risk

        best = self.best(weights)
        labels, start, end, confidence = minimum_bayes_risk(self.lattice, self.scores(weights), fixed=not mbr)
        if mbr:
            best = replace(best, words=self._words(labels), start=self._times(start), end=self._times(end))
        return replace(best, confidence=tuple(confidence.tolist()))

    def hypothesis(self, path: Ints, weights: Weights) -> Hypothesis:
        lattice = self.lattice
        labels, times, acoustic, lm = _along(
            path, lattice.src, lattice.dst, lattice.word, lattice.time, lattice.acoustic, lattice.lm
        )
        for name, column in self.factors.items():
            lm += weights.factors.get(name, 0.0) * float(column[path].sum(dtype=np.float64))
        words, both = self._words(labels), self._times(times)
        score = acoustic / weights.lm_weight + lm - weights.word_penalty * len(words)
        return Hypothesis(lattice.id, words, both[0::2], both[1::2], score, acoustic, lm)

    def _words(self, labels: Ints) -> tuple[str, ...]:
        return tuple(map(self.lattice.symbols.words.__getitem__, labels.tolist()))

    def _times(self, times: Floats) -> tuple[Seconds, ...]:
        return tuple((times + self.offset).round(6).tolist())


@kernel
def _along(
    path: Ints, src: Ints, dst: Ints, word: Ints, time: Floats, acoustic: Floats, lm: Floats
) -> tuple[Ints, Floats, float, float]:
    """A path's labels, the start and the end of each in turn, and the sums of its two scores."""
    labels, times = np.empty(len(path), np.int32), np.empty(2 * len(path))
    size, acoustic_sum, lm_sum = 0, 0.0, 0.0
    for arc in path:
        acoustic_sum, lm_sum = acoustic_sum + acoustic[arc], lm_sum + lm[arc]
        if word[arc] != EPSILON:
            labels[size], times[2 * size], times[2 * size + 1] = word[arc], time[src[arc]], time[dst[arc]]
            size += 1
    return labels[:size], times[: 2 * size], acoustic_sum, lm_sum
