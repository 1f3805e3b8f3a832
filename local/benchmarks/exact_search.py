"""An exact search, against which the benchmarks check the best paths of live lattices.

k2 cannot serve as that check, because its G backs off by epsilon arcs, which overrate some word sequences.
This search shares no code with lmrescore's: it keeps the ARPA file in a dict, and runs the Viterbi algorithm
over pairs of a lattice state and a whole n-gram history.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmrescore.lattice.lattice import Lattice

Words = tuple[str, ...]

PathsByWeight = Mapping[str, Sequence[Mapping[str, Any]]]
"""For each LM weight, as a string, the best path through each lattice in turn, as `time_k2` describes it."""

TOLERANCE = 2e-3
"""Paths whose scores are this close are tied, since k2 keeps scores in single precision."""


class ArpaModel:
    """A back-off n-gram model, scored as the ARPA format defines it."""

    def __init__(self, path: Path) -> None:
        self.scores: dict[Words, float] = {}
        self.backoffs: dict[Words, float] = {}
        self.order = 0
        for line in path.read_text(encoding="utf-8").splitlines():
            fields = line.split()
            if line.endswith("-grams:"):
                self.order += 1
            elif self.order and len(fields) > self.order:
                ngram = tuple(fields[1 : 1 + self.order])
                self.scores[ngram] = float(fields[0]) * math.log(10)
                if len(fields) > 1 + self.order:
                    self.backoffs[ngram] = float(fields[-1]) * math.log(10)

    def score(self, history: Words, word: str) -> float:
        """Return the natural log of the word's probability after `history`."""
        if (*history, word) in self.scores or not history:
            return self.scores[(*history, word)]
        return self.backoffs.get(history, 0.0) + self.score(history[1:], word)

    def extend(self, history: Words, word: str) -> Words:
        """Return the history that follows `word`."""
        return (*history, word)[max(len(history) + 2 - self.order, 0) :]

    def sentence_score(self, words: Sequence[str]) -> float:
        history: Words = ("<s>",)
        total = 0.0
        for word in (*words, "</s>"):
            total += self.score(history, word)
            history = self.extend(history, word)
        return total


def best_scores(lattice: Lattice, lm: ArpaModel, lm_weights: Sequence[int]) -> list[float]:
    """Return the highest `acoustic / weight + LM score` of any path, at each weight."""
    import numpy as np

    acoustic_scales = 1 / np.array(lm_weights)
    best: dict[int, dict[Words, np.ndarray]] = defaultdict(dict)
    best[0][("<s>",)] = np.zeros(len(lm_weights))
    for src, dst, word, acoustic in _arcs(lattice):
        for history, scores in best[src].items():
            scores = scores + acoustic * acoustic_scales
            if word is not None:
                scores += lm.score(history, word)
                history = lm.extend(history, word)
            best[dst][history] = np.maximum(scores, best[dst].get(history, -np.inf))
    finals = best[lattice.num_states - 1]
    return np.max([scores + lm.score(history, "</s>") for history, scores in finals.items()], axis=0).tolist()


def best_acoustic_score(lattice: Lattice, words: Words) -> float:
    """Return the highest acoustic score of a path with these words, or minus infinity if there is none."""
    best: dict[int, dict[int, float]] = defaultdict(dict)  # By state, and by the number of words read.
    best[0][0] = 0.0
    for src, dst, word, acoustic in _arcs(lattice):
        for count, score in best[src].items():
            if word is None or words[count : count + 1] == (word,):
                count += word is not None
                best[dst][count] = max(score + acoustic, best[dst].get(count, -math.inf))
    return best[lattice.num_states - 1].get(len(words), -math.inf)


def _arcs(lattice: Lattice) -> list[tuple[int, int, str | None, float]]:
    """Return the source, destination, word and acoustic score of each arc. An epsilon's word is None."""
    words = [lattice.symbols.words[label] if label else None for label in lattice.word.tolist()]
    return list(zip(lattice.src.tolist(), lattice.dst.tolist(), words, lattice.acoustic.tolist()))


def count_optimal(work: Path, searches: Sequence[PathsByWeight]) -> list[int]:
    """Count how many of each search's paths through the first lattices are optimal under the trigram."""
    from lmrescore.api.rescorer import read_lattices
    from lmrescore.lattice.lattice import Lattice

    lm = ArpaModel(work / "in/3gram.arpa")
    weights = sorted({int(weight) for search in searches for weight in search})
    counts = [0] * len(searches)
    num_lattices = len(next(iter(searches[0].values())))
    for index, lattice in zip(
        range(num_lattices), read_lattices(work / "data/kaldi", words=work / "in/words.txt")
    ):
        assert isinstance(lattice, Lattice)
        optimum = dict(zip(weights, best_scores(lattice, lm, weights)))
        found = {tuple(paths[index]["words"]) for search in searches for paths in search.values()}
        acoustic = {words: best_acoustic_score(lattice, words) for words in found}
        lm_score = {words: lm.sentence_score(words) for words in found}
        for number, search in enumerate(searches):
            for weight, paths in search.items():
                words = tuple(paths[index]["words"])
                score = acoustic[words] / int(weight) + lm_score[words]
                counts[number] += score >= optimum[int(weight)] - TOLERANCE
    return counts


def count_no_worse(work: Path, tasks: Sequence[Mapping[str, Mapping[str, PathsByWeight]]]) -> list[int]:
    """Count for each task our paths whose LM score is exact, and that k2's path does not beat when exact."""
    lm = ArpaModel(work / "in/3gram.arpa")
    counts = []
    for task in tasks:
        count = 0
        for weight, paths in task["ours"]["paths"].items():
            for ours, theirs in zip(paths, task["k2"]["paths"][weight]):
                is_exact = abs(ours["lm"] - lm.sentence_score(ours["words"])) < TOLERANCE
                their_score = theirs["acoustic"] + lm.sentence_score(theirs["words"])
                count += is_exact and ours["acoustic"] + ours["lm"] >= their_score - TOLERANCE
        counts.append(count)
    return counts
