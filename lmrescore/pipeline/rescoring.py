"""A rescoring run: every lattice through both passes, with all that is wanted from one expansion."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Callable

from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError
from lmrescore.model.model import Weights
from lmrescore.search.expansion import Expansion, Hypothesis
from lmrescore.search.passes import Passes, each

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
        run.unknown.update(lattice.symbols.words[label] for label in passes.expander.unknown_words(lattice))
        run.word_arcs += int((lattice.word != EPSILON).sum())
        if expansion.capped:
            log.warning(
                "lattice %s: pruned to stay within %d arcs (--max-arcs)", lattice.id, passes.expander.max_arcs
            )
            run.capped.append(lattice.id)
        if write is not None:
            write(expansion.rescored(passes.weights))
    return run


def _decode(baseline: Expansion, expansion: Expansion, passes: Passes, wanted: Wanted) -> Decoded:
    def decide(among: Expansion, weights: Weights, confidence: bool = False) -> Hypothesis:
        return among.consensus(weights, wanted.mbr) if wanted.mbr or confidence else among.best(weights)

    weights = passes.weights
    best = decide(expansion, weights, wanted.confidence)
    unchanged = expansion is baseline and weights.setting == passes.baseline.setting
    return Decoded(
        best,
        best if unchanged else decide(baseline, passes.baseline),
        tuple(expansion.nbest(weights, wanted.nbest)) if wanted.nbest else (),
        tuple(decide(expansion, weights.overridden(*setting)).words for setting in wanted.sweep),
    )
