"""An expanded lattice with one column of scores for each source, and the searches that weigh them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lmrescore.arrays import Floats, Ints, Seconds
from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.model.model import Weights
from lmrescore.search import paths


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
        spoken = path[lattice.word[path] != EPSILON]
        acoustic, lm = float(lattice.acoustic[path].sum()), float(lattice.lm[path].sum())
        for name, column in self.factors.items():
            lm += weights.factors.get(name, 0.0) * float(column[path].sum(dtype=np.float64))
        return Hypothesis(
            lattice.id,
            self._words(lattice.word[spoken]),
            self._times(lattice.time[lattice.src[spoken]]),
            self._times(lattice.time[lattice.dst[spoken]]),
            acoustic / weights.lm_weight + lm - weights.word_penalty * len(spoken),
            acoustic,
            lm,
        )

    def _words(self, labels: Ints) -> tuple[str, ...]:
        return tuple(self.lattice.symbols.words[label] for label in labels.tolist())

    def _times(self, times: Floats) -> tuple[Seconds, ...]:
        return tuple((times + self.offset).round(6).tolist())
