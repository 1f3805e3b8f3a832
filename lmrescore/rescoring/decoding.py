"""Decoding: from a lattice whose arcs have all their scores to words, n-best lists and sweeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lmrescore.lattice.lattice import LatticeError
from lmrescore.model.weights import Weights
from lmrescore.rescoring.options import OutputOptions, SweepPoint
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.scored_lattice import Expansion, Hypothesis

Words = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class BaselineResult:
    """What the baseline pass leaves of one lattice. The rest of rescoring needs nothing else."""

    expansion: Expansion
    """The lattice with the n-gram's scores. If factors follow, it has been pruned to the engine's beam."""
    best: Hypothesis
    """The baseline's own result, which was decoded before that pruning."""
    context: Hypothesis
    """The words that the factors of other segments see as this segment's."""
    word_arcs: int = 0
    unknown_words: Sequence[str] = ()
    """The diagnostics count the input's arcs that have a word, and list those whose word the LM lacks."""

    @property
    def num_arcs(self) -> int:
        return self.expansion.num_arcs


@dataclass(frozen=True, eq=False)
class DecodeResult:
    """Everything that was decoded from one lattice. If it failed, `error` says why."""

    best: Hypothesis
    baseline: Hypothesis
    """The result without factors, decoded in the same way."""
    expansion: Expansion | None = None
    """The lattice that `best` was found in."""
    nbest: Sequence[Hypothesis] = ()
    sweep: Sequence[Words] = ()
    """The words at each point of the sweep."""
    best_path: Words = ()
    """The words of the best path. They differ from those of `best` only under minimum Bayes risk."""
    without: Mapping[str, Words] = field(default_factory=dict)
    """The best path with one source's weight at 0, for each source where that changes the words."""
    capped: bool = False
    word_aligned: bool = True
    """Whether the lattice was word-aligned, so that the times of `best` are its words' own."""
    word_arcs: int = 0
    unknown_words: Sequence[str] = ()
    error: str = ""


def decode(expansion: Expansion, weights: Weights, mbr: bool = False, confidence: bool = False) -> Hypothesis:
    """Return the best path, or with `mbr` the words with the fewest expected errors."""
    return expansion.consensus(weights, mbr) if mbr or confidence else expansion.best(weights)


def sweep(expansion: Expansion, weights: Weights, points: Sequence[SweepPoint], mbr: bool) -> list[Words]:
    """Return the words at each LM weight and word penalty, with the sources' weights unchanged."""
    if points and not mbr:
        return expansion.best_words(weights, np.array(points, float))
    return [decode(expansion, weights.overridden(*point), mbr).words for point in points]


def decode_batch(
    baselines: Sequence[BaselineResult],
    expansions: Sequence[Expansion],
    weights: Weights,
    outputs: OutputOptions,
    is_baseline: bool = False,
) -> list[DecodeResult]:
    """Decode all that `outputs` asks for from a batch of rescored lattices.

    If the lattices and the weights are the baseline's own, `is_baseline` saves finding its result again.
    """
    without: Sequence[Mapping[str, Words]] = [{}] * len(expansions)
    if is_baseline and not outputs.mbr:
        best_paths = [baseline.best for baseline in baselines]
    else:
        batch = ExpansionBatch.of(expansions)
        best_paths = batch.best(weights)
        if outputs.diagnostics:
            without = _best_without_each_source(batch, weights, best_paths)

    results = []
    for baseline, expansion, best_path, others in zip(baselines, expansions, best_paths, without):
        best = baseline.best if is_baseline else best_path
        if (outputs.mbr or outputs.confidence) and best.confidence is None:
            best = decode(expansion, weights, outputs.mbr, outputs.confidence)
        result = DecodeResult(
            best=best,
            baseline=baseline.best,
            expansion=expansion,
            nbest=expansion.nbest(weights, outputs.nbest) if outputs.nbest else (),
            sweep=sweep(expansion, weights, outputs.sweep, outputs.mbr),
            best_path=best_path.words,
            without=others,
            capped=expansion.capped,
            word_aligned=expansion.lattice.aligned,
            word_arcs=baseline.word_arcs,
            unknown_words=baseline.unknown_words,
        )
        results.append(result)
    return results


def _best_without_each_source(
    batch: ExpansionBatch, weights: Weights, best_paths: Sequence[Hypothesis]
) -> list[dict[str, Words]]:
    """Return for each lattice the best words with one source's weight at 0, where they are not the best's."""
    scores = batch.scores(weights)
    found: list[dict[str, Words]] = [{} for _ in best_paths]
    for name, column in batch.factors.items():
        paths = batch.best_paths(scores - weights.factors[name] * column)
        for without, words, best_path in zip(found, batch.words(paths), best_paths):
            if words != best_path.words:
                without[name] = words
    return found


def baseline_result(
    baseline: BaselineResult, weights: Weights, error: LatticeError, outputs: OutputOptions
) -> DecodeResult:
    """Return the result of a lattice whose factors could not be computed: the baseline's, with the error."""
    (result,) = decode_batch([baseline], [baseline.expansion], weights, outputs, is_baseline=True)
    return replace(result, expansion=None, error=str(error))


def failed_result(error: LatticeError, outputs: OutputOptions) -> DecodeResult:
    """Return the result of a lattice that could not be read or placed, in which every hypothesis is empty."""
    empty = Hypothesis(error.id)
    return DecodeResult(empty, empty, sweep=[()] * len(outputs.sweep), error=str(error))
