"""A rescoring run: every lattice through both passes, with all that is wanted from one expansion."""

from __future__ import annotations

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from lmrescore.arrays import Ints, Seconds
from lmrescore.context.history import Layout, Memory, trace
from lmrescore.context.moments import Moments
from lmrescore.context.scene import Scene
from lmrescore.factors.bucketing import all_bucketings
from lmrescore.factors.source import joint_memory
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError
from lmrescore.model.model import Weights
from lmrescore.ngram.model import EOS
from lmrescore.search.expansion import Expansion, Hypothesis
from lmrescore.search.passes import Passes, each
from lmrescore.search.paths import best_arcs

log = logging.getLogger(__name__)

Setting = tuple[float, float]
"""An LM weight and a word penalty."""


@dataclass(frozen=True)
class Wanted:
    mbr: bool = False
    confidence: bool = False
    nbest: int = 0
    sweep: tuple[Setting, ...] = ()


@dataclass(frozen=True)
class Decoded:
    best: Hypothesis
    baseline: Hypothesis
    """With no factors, decoded in the same way."""
    nbest: tuple[Hypothesis, ...] = ()
    sweep: tuple[tuple[str, ...], ...] = ()
    """The words at each setting."""
    best_path: tuple[str, ...] = ()
    """The words of `best`, unless those were chosen by minimum Bayes risk."""
    without: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The best path with one source's weight at 0, for each source where that is another."""


@dataclass
class Run:
    wanted: Wanted
    decoded: dict[str, Decoded] = field(default_factory=dict)
    """By id. A lattice that failed has empty hypotheses."""
    failed: list[str] = field(default_factory=list)
    capped: list[str] = field(default_factory=list)
    unknown: Counter[str] = field(default_factory=Counter)
    """How many arcs have each word that the LM lacks."""
    word_arcs: int = 0
    labels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """Of the buckets of each feature that the sources use."""
    buckets: dict[str, Ints] = field(default_factory=dict)
    """By id: [features, the baseline's words]."""

    @property
    def done(self) -> int:
        return len(self.decoded.keys() - set(self.failed))


def rescore(
    passes: Passes,
    lattices: Iterable[Lattice | LatticeError],
    wanted: Wanted,
    jobs: int = 1,
    write: Callable[[Lattice], None] | None = None,
) -> Run:
    """With factors, `lattices` is read twice. `write` is given each rescored lattice."""

    def work(lattice: Lattice) -> tuple[Lattice, Expansion, Decoded]:
        baseline = passes.with_ngram(lattice)
        expansion = passes.with_factors(baseline)
        return lattice, expansion, _decode(baseline, expansion, passes, wanted)

    if passes.sources:
        passes.first_pass(lattices, jobs)
    run = Run(wanted)
    for outcome in each(work, lattices, jobs):
        if isinstance(outcome, LatticeError):
            log.error("%s", outcome)
            run.failed.append(outcome.id)
            nothing = Hypothesis(outcome.id)
            run.decoded.setdefault(outcome.id, Decoded(nothing, nothing, (), ((),) * len(wanted.sweep)))
            continue
        lattice, expansion, run.decoded[outcome[0].id] = outcome
        run.unknown.update(passes.expander.unknown_words(lattice))
        run.word_arcs += int((lattice.word != EPSILON).sum())
        if expansion.capped:
            log.warning(
                "lattice %s: pruned to stay within %d arcs (--max-arcs)", lattice.id, passes.expander.max_arcs
            )
            run.capped.append(lattice.id)
        if write is not None:
            write(expansion.rescored(passes.weights))
    _note_buckets(run, passes)
    return run


def _decode(baseline: Expansion, expansion: Expansion, passes: Passes, wanted: Wanted) -> Decoded:
    def decide(among: Expansion, weights: Weights, confidence: bool = False) -> Hypothesis:
        return among.consensus(weights, wanted.mbr) if wanted.mbr or confidence else among.best(weights)

    weights = passes.weights
    best = decide(expansion, weights, wanted.confidence)
    unchanged = expansion is baseline and weights.setting == passes.baseline.setting
    best_path = expansion.best(weights).words if wanted.mbr else best.words
    return Decoded(
        best,
        best if unchanged else decide(baseline, passes.baseline),
        tuple(expansion.nbest(weights, wanted.nbest)) if wanted.nbest else (),
        tuple(decide(expansion, weights.overridden(*setting)).words for setting in wanted.sweep),
        best_path,
        {name: words for name, words in _without_each(expansion, weights).items() if words != best_path},
    )


def _without_each(expansion: Expansion, weights: Weights) -> dict[str, tuple[str, ...]]:
    if not expansion.factors:
        return {}
    lattice, scores, found = expansion.lattice, expansion.scores(weights), {}
    for name, column in expansion.factors.items():
        labels = lattice.word[best_arcs(lattice, scores - weights.factors[name] * column)]
        found[name] = tuple(lattice.symbols.words[label] for label in labels.tolist() if label != EPSILON)
    return found


def _note_buckets(run: Run, passes: Passes) -> None:
    """Of the baseline's words, a side at a time, which costs far less than a lattice at a time."""
    model, bucketings, places = passes.expander.model, all_bucketings(passes.sources), passes.dialogs.places
    if model is None or not bucketings:
        return
    run.labels = {name: bucketing.buckets.labels for name, bucketing in bucketings.items()}
    sides = defaultdict(list)
    for key in sorted((key for key, d in run.decoded.items() if d.baseline.words), key=places.__getitem__):
        sides[places[key][:2]].append(key)
    for keys in sides.values():
        scene = passes.dialogs.scene(places[keys[0]], model.lexicon, model.sentences.utterance_pause)
        said = [run.decoded[key].baseline for key in keys]
        openings = [places[key].start for key in keys]
        moments = _moments(said, openings, scene, joint_memory(passes.sources.values()))
        buckets = np.array([bucketing.of(moments) for bucketing in bucketings.values()], np.int32)
        run.buckets.update(zip(keys, np.split(buckets, np.cumsum([len(h.words) for h in said]), axis=1)))


def _moments(
    said: Sequence[Hypothesis], openings: Sequence[Seconds], scene: Scene, memory: Memory
) -> Moments:
    """The onset of each word of one side's hypotheses, each of which is a sentence."""
    layout = Layout.of(memory, scene.lexicon, scene.utterance_pause)
    word = np.concatenate([np.append(scene.lexicon.ids(h.words), np.int32(EOS)) for h in said])
    start = np.concatenate([(*h.start, h.end[-1]) for h in said])
    end = np.concatenate([(*h.end, h.end[-1]) for h in said])
    spoken = np.concatenate([[True] * len(h.words) + [False] for h in said])
    opening = np.repeat(openings, [len(h.words) for h in said])
    return Moments(
        scene, start[spoken], opening, trace(layout, word, start, end)[:-1][spoken], memory, layout
    )
