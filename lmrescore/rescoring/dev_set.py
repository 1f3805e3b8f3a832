"""Dev lattices with their references, and the searches for weights that tuning runs over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON
from lmrescore.model.weights import Weights
from lmrescore.rescoring.mwer import ACOUSTIC, FIRST_SOURCE, WORDS, NBestPool, Objective
from lmrescore.scoring.characters import count_unit_errors, counted_units
from lmrescore.scoring.comparison import Texts
from lmrescore.scoring.wer import edit_distances, numbered
from lmrescore.search.nbest import best_strings
from lmrescore.search.scored_lattice import Expansion
from lmrescore.util.arrays import Bools, Floats, Ints

_NBEST_SIZE = 100
_ROUNDS = 2
"""How often the n-best lists are extended and the weights moved, before the final lists are drawn."""
_NEGLIGIBLE_ERRORS = 0.01
"""A source is kept only if it saves more expected errors than this on the held-out folds."""


class CrossValidation(NamedTuple):
    """The result of tuning once for each fold, on the other folds."""

    weights: list[Weights]
    expected_errors: float
    """The sum over the folds, each at the weights that were tuned without it."""


@dataclass(frozen=True, eq=False)
class DevSet:
    """Expanded lattices with their references, and the n-best lists that have been drawn from them so far."""

    expansions: Sequence[Expansion]
    references: Texts
    fold: Ints
    """The fold of each lattice, for cross-validation."""
    names: tuple[str, ...]
    """The sources that have columns."""
    nbest_lists: list[Floats]
    """For each lattice, [hypotheses, the columns of `NBestPool` and then the errors]."""
    cer: bool = False
    """Whether errors are counted in characters."""

    @classmethod
    def of(cls, expansions: Sequence[Expansion], references: Texts, fold: Ints, cer: bool = False) -> DevSet:
        names = tuple(expansions[0].factors)
        needed = {expansion.lattice.id: references[expansion.lattice.id] for expansion in expansions}
        empty_list = np.empty((0, FIRST_SOURCE + len(names) + 1))
        return cls(expansions, needed, fold, names, [empty_list] * len(expansions), cer)

    def grow(self, weights: Weights) -> NBestPool:
        """Add the best word strings under these weights to the n-best lists, and return all the lists."""
        for i, expansion in enumerate(self.expansions):
            new = _scored_strings(expansion, weights, self.references[expansion.lattice.id], self.cer)
            self.nbest_lists[i] = np.unique(np.concatenate([self.nbest_lists[i], new]), axis=0)
        return NBestPool.of(self.nbest_lists)

    def decode(self, by_fold: Sequence[Weights]) -> Texts:
        """Return the best paths, with one set of weights for all folds or with one set for each."""
        return {
            expansion.lattice.id: expansion.best(by_fold[fold % len(by_fold)]).words
            for expansion, fold in zip(self.expansions, self.fold)
        }

    def errors(self, weights: Weights) -> int:
        """Count the word errors of the best paths."""
        decoded = self.decode([weights])
        return sum(
            count_unit_errors(self.references[key], words, self.cer).errors for key, words in decoded.items()
        )

    def theta(self, weights: Weights) -> Floats:
        """Express weights as the vector that multiplies the columns of an `NBestPool`."""
        factors = (weights.factors.get(name, 0.0) for name in self.names)
        return np.array([1 / weights.lm_weight, 1, -weights.word_penalty, *factors])

    def weights(self, theta: Floats) -> Weights:
        """Turn such a vector back into weights, which are rounded so that they can be printed and typed."""
        lm_weight = float(f"{1 / theta[ACOUSTIC]:.4g}")
        word_penalty = round(0.0 - float(theta[WORDS]), 3)
        return Weights(lm_weight, word_penalty, dict(zip(self.names, theta[FIRST_SOURCE:].round(3).tolist())))

    def descend(self, start: Weights) -> tuple[NBestPool, Objective]:
        """Collect n-best lists on the way from `start` to the best weights, and set an objective there."""
        weights = start
        all_free = np.ones(len(self.names), bool)
        for _ in range(_ROUNDS):
            pool = self.grow(weights)
            weights = self.weights(Objective(pool, self.theta(weights)).minimise(pool, all_free))
        pool = self.grow(weights)
        return pool, Objective(pool, self.theta(weights))

    def cross_validate(self, pool: NBestPool, objective: Objective, free: Bools) -> CrossValidation:
        """Tune the weights of the `free` sources without each fold in turn."""
        weights = []
        errors = 0.0
        for fold in range(self.fold.max() + 1):
            theta = objective.minimise(pool.select(self.fold != fold), free)
            weights.append(self.weights(theta))
            errors += pool.select(self.fold == fold).expected_errors(objective.rescaled(theta)).sum()
        return CrossValidation(weights, errors)

    def held_out(self, pool: NBestPool, objective: Objective, free: Bools) -> Texts | None:
        """Return each fold's best paths at weights tuned on the others, or None if there is only one fold."""
        return self.decode(self.cross_validate(pool, objective, free).weights) if self.fold.any() else None

    def helpful(self, pool: NBestPool, objective: Objective, free: Bools) -> Bools:
        """Choose sources by backward elimination: drop the most harmful while the held-out folds allow it."""
        if not self.fold.any():
            return free
        errors = self.cross_validate(pool, objective, free).expected_errors
        while free.any():
            subsets = [free & (np.arange(len(free)) != source) for source in np.flatnonzero(free)]
            without = [self.cross_validate(pool, objective, subset).expected_errors for subset in subsets]
            if min(without) > errors + _NEGLIGIBLE_ERRORS:
                break
            free = subsets[int(np.argmin(without))]
            errors = min(without)
        return free


def _scored_strings(expansion: Expansion, weights: Weights, reference: Sequence[str], cer: bool) -> Floats:
    """Return a lattice's best word strings as [strings, the columns of `NBestPool` and then the errors]."""
    lattice = expansion.lattice
    arcs, offsets = best_strings(lattice, expansion.scores(weights), _NBEST_SIZE)
    has_word = lattice.word[arcs] != EPSILON
    factors = (column[arcs] for column in expansion.factors.values())
    columns = [lattice.acoustic[arcs], lattice.lm[arcs], has_word, *factors]
    sums = np.add.reduceat(np.array(columns, np.float64).T, offsets[:-1])

    labels, label_of_word = np.unique(lattice.word[arcs[has_word]], return_inverse=True)
    spellings = [counted_units([lattice.symbols.words[label]], cer) for label in labels]
    numbered_reference, *numbered_spellings = numbered(counted_units(reference, cer), *spellings)
    word_offsets = np.concatenate([[0], np.cumsum(sums[:, WORDS])]).astype(np.int64)
    units, unit_offsets = _spelt_out(label_of_word, numbered_spellings)
    errors = edit_distances(numbered_reference, units, unit_offsets[word_offsets])
    return np.column_stack([sums, errors])


def _spelt_out(words: Ints, spellings: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Join the `spellings` that `words` index, and return the units with the offset of each word's first."""
    sizes = np.array([len(spelling) for spelling in spellings], np.int64)
    all_units = np.concatenate([np.empty(0, np.int32), *spellings])
    first_unit = np.cumsum(sizes) - sizes
    offsets = np.concatenate([[0], np.cumsum(sizes[words])])
    positions = np.repeat(first_unit[words] - offsets[:-1], sizes[words]) + np.arange(offsets[-1])
    return all_units[positions], offsets
