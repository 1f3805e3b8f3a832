"""The LM weight, the word penalty and the sources' weights that give the fewest errors on dev lattices.

Each lattice is expanded once. The best word strings under the current weights join a pool, the weights move
to the least expected errors over it, and that is repeated. The baseline is tuned in the same way.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError
from lmrescore.model.weights import Weights
from lmrescore.rescoring.engine import Engine, each
from lmrescore.rescoring.mwer import ACOUSTIC, FIRST_SOURCE, WORDS, NBestPool, Objective
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.wer import count_errors, edit_distances
from lmrescore.search.nbest import best_strings
from lmrescore.search.scored_lattice import Expansion
from lmrescore.util.arrays import Bools, Floats, Ints

log = logging.getLogger(__name__)

BEAM = 10.0
"""Tuning looks only at the paths that the baseline puts this close to its best."""
FOLDS = 5
_LM_WEIGHTS = (0.5, 1, 2, 4, 7, 10, 14, 20, 30)
_STRINGS = 100
_ROUNDS = 2


@dataclass(frozen=True)
class Baseline:
    """Tuned and decoded on whole lattices. Those that a neural source has pruned would flatter it."""

    weights: Weights
    fitted: Texts
    held_out: Texts | None


@dataclass(frozen=True)
class Tuned:
    baseline: Weights
    weights: Weights
    fitted: Comparison
    """On the lattices that both were tuned on, which flatters the one with more weights."""
    held_out: Comparison | None
    """With each fold of conversations decoded at weights tuned on the others."""


@dataclass(frozen=True, eq=False)
class DevSet:
    """Expanded lattices with their references, and the pool of their hypotheses so far."""

    expansions: Sequence[Expansion]
    references: Texts
    fold: Ints
    names: tuple[str, ...]
    """The sources that have columns."""
    rows: list[Floats]

    @classmethod
    def of(cls, expansions: Sequence[Expansion], references: Texts, fold: Ints) -> DevSet:
        names = tuple(expansions[0].factors)
        ours = {e.lattice.id: references[e.lattice.id] for e in expansions}
        return cls(expansions, ours, fold, names, [np.empty((0, FIRST_SOURCE + len(names) + 1))] * len(ours))

    def grow(self, weights: Weights) -> NBestPool:
        """Add the best word strings under these weights."""
        for i, expansion in enumerate(self.expansions):
            new = _scored_strings(expansion, weights, self.references[expansion.lattice.id])
            self.rows[i] = np.unique(np.concatenate([self.rows[i], new]), axis=0)
        return NBestPool.of(self.rows)

    def decode(self, by_fold: Sequence[Weights]) -> Texts:
        """The best paths, with one set of weights for all, or one for each fold."""
        return {
            e.lattice.id: e.best(by_fold[f % len(by_fold)]).words for e, f in zip(self.expansions, self.fold)
        }

    def errors(self, weights: Weights) -> int:
        return sum(
            count_errors(self.references[key], words).errors for key, words in self.decode([weights]).items()
        )

    def theta(self, weights: Weights) -> Floats:
        factors = (weights.factors.get(name, 0.0) for name in self.names)
        return np.array([1 / weights.lm_weight, 1, -weights.word_penalty, *factors])

    def weights(self, theta: Floats) -> Weights:
        factors = dict(zip(self.names, theta[FIRST_SOURCE:].round(3).tolist()))
        return Weights(float(f"{1 / theta[ACOUSTIC]:.4g}"), round(0.0 - float(theta[WORDS]), 3), factors)

    def descend(self, start: Weights) -> tuple[NBestPool, Objective]:
        """A pool of the best strings on the way to the best weights, and an objective set there."""
        weights = start
        for _ in range(_ROUNDS):
            pool = self.grow(weights)
            theta = Objective(pool, self.theta(weights)).minimise(pool, np.ones(len(self.names), bool))
            weights = self.weights(theta)
        pool = self.grow(weights)
        return pool, Objective(pool, self.theta(weights))

    def cross_validate(
        self, pool: NBestPool, objective: Objective, free: Bools
    ) -> tuple[list[Weights], float]:
        """Each fold's weights, tuned without it, and the errors expected of the folds at those weights."""
        weights, errors = [], 0.0
        for fold in range(self.fold.max() + 1):
            theta = objective.minimise(pool.select(self.fold != fold), free)
            weights.append(self.weights(theta))
            errors += pool.select(self.fold == fold).expected_errors(objective.rescaled(theta)).sum()
        return weights, errors

    def held_out(self, pool: NBestPool, objective: Objective, free: Bools) -> Texts | None:
        """Each fold's best paths, at weights tuned on the others, if there are others."""
        return self.decode(self.cross_validate(pool, objective, free)[0]) if self.fold.any() else None

    def helpful(self, pool: NBestPool, objective: Objective, free: Bools) -> Bools:
        """Drop sources, the most harmful first, while the held-out folds expect no more errors without."""
        if not self.fold.any():
            return free
        errors = self.cross_validate(pool, objective, free)[1]
        while free.any():
            fewer = [free & (np.arange(len(free)) != source) for source in np.flatnonzero(free)]
            without = [self.cross_validate(pool, objective, kept)[1] for kept in fewer]
            if min(without) > errors + 0.01:
                break
            free, errors = fewer[int(np.argmin(without))], min(without)
        return free


def tune(
    passes: Engine, lattices: Iterable[Lattice | LatticeError], references: Texts, jobs: int = 1
) -> tuple[Tuned, int, int]:
    """The tuned weights, how many lattices they were tuned on, and how many failed."""
    baseline, dev, failed = expand_dev(passes, lattices, references, jobs)
    log.info("Tuning the weights of %d sources", len(dev.names))
    pool, objective = dev.descend(replace(baseline.weights, factors=passes.weights.factors))
    free = dev.helpful(pool, objective, np.ones(len(dev.names), bool))
    return tuned_with(dev, pool, objective, baseline, free), len(dev.expansions), failed


def expand_dev(
    passes: Engine,
    lattices: Iterable[Lattice | LatticeError],
    references: Texts,
    jobs: int = 1,
    beam: float = BEAM,
) -> tuple[Baseline, DevSet, int]:
    """The tuned baseline, the lattices with every source's column, and how many failed."""
    outcomes = list(each(passes.with_ngram, lattices, jobs))
    expansions = [e for e in outcomes if isinstance(e, Expansion)]
    plain = _dev_set(passes, outcomes, references)
    log.info("Tuning the baseline on %d lattices", len(plain.expansions))
    pool, objective = plain.descend(min(map(Weights, _LM_WEIGHTS), key=plain.errors))
    no_sources = np.ones(0, bool)
    passes.baseline = weights = plain.weights(objective.minimise(pool, no_sources))
    baseline = Baseline(weights, plain.decode([weights]), plain.held_out(pool, objective, no_sources))
    for expansion in expansions:
        passes.dialogs.add_hypothesis(expansion.lattice.id, passes.context_from(expansion).timeline())

    model, by_id = passes.expander.model, {e.lattice.id: e for e in plain.expansions}

    narrow = replace(passes, beam=min(passes.beam, beam))

    def with_factors(lattice: Lattice) -> Expansion:
        return narrow.with_factors(by_id[lattice.id], model.sources if model else {})

    dev = _dev_set(passes, list(each(with_factors, (e.lattice for e in plain.expansions), jobs)), references)
    dev.grow(weights)
    return baseline, dev, len(outcomes) - len(expansions) + len(plain.expansions) - len(dev.expansions)


def tuned_with(dev: DevSet, pool: NBestPool, objective: Objective, baseline: Baseline, free: Bools) -> Tuned:
    """With only the `free` sources. With none, it is the baseline."""
    if free.any():
        weights = dev.weights(objective.minimise(pool, free))
        fitted, held_out = dev.decode([weights]), dev.held_out(pool, objective, free)
    else:
        weights = replace(baseline.weights, factors=dict.fromkeys(dev.names, 0.0))
        fitted, held_out = baseline.fitted, baseline.held_out
    on_dev = Comparison.of(dev.references, baseline.fitted, fitted)
    if baseline.held_out is None or held_out is None:
        return Tuned(baseline.weights, weights, on_dev, None)
    return Tuned(
        baseline.weights, weights, on_dev, Comparison.of(dev.references, baseline.held_out, held_out)
    )


def _dev_set(passes: Engine, outcomes: Sequence[Expansion | LatticeError], references: Texts) -> DevSet:
    """Of the lattices that have references. Folds are of conversations; of segments if there is only one."""
    for outcome in outcomes:
        if isinstance(outcome, LatticeError):
            log.error("%s", outcome)
    usable = [e for e in outcomes if isinstance(e, Expansion) and e.lattice.id in references]
    if not usable:
        raise InputError("no usable lattice has a reference; give --data with the text of these lattices")
    group = np.unique([passes.place(e.lattice).conversation for e in usable], return_inverse=True)[1]
    return DevSet.of(usable, references, (group if group.any() else np.arange(len(usable))) % FOLDS)


def _scored_strings(expansion: Expansion, weights: Weights, reference: Sequence[str]) -> Floats:
    """[strings, the pool's columns and the errors]."""
    lattice = expansion.lattice
    arcs, offsets = best_strings(lattice, expansion.scores(weights), _STRINGS)
    spoken = lattice.word[arcs] != EPSILON
    columns = [
        lattice.acoustic[arcs],
        lattice.lm[arcs],
        spoken,
        *(f[arcs] for f in expansion.factors.values()),
    ]
    sums = np.add.reduceat(np.array(columns, np.float64).T, offsets[:-1])

    labels, label_of = np.unique(lattice.word[arcs[spoken]], return_inverse=True)
    number = {word: i for i, word in enumerate(reference)}
    words = np.array([number.get(lattice.symbols.words[label], -1) for label in labels], np.int32)[label_of]
    word_offsets = np.concatenate([[0], np.cumsum(sums[:, WORDS])]).astype(np.int64)
    errors = edit_distances(np.array([number[word] for word in reference], np.int32), words, word_offsets)
    return np.column_stack([sums, errors])
