"""Scoring word lattices with hotwords. A phrase's bonus is added to the LM score of its last word."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import ROOT, UNK, step
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.expand import ArcLM, Pruning, by_ngram
from lmrescore.search.expand_kernel import NO_WORD
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tokens.hotwords import HotwordList


def with_hotwords(
    expansion: Expansion, hotwords: HotwordList | None, weight: float, weights: Weights, max_arcs: int
) -> Expansion:
    """Expand a lattice that has no factors yet by the phrases, and add their bonuses times `weight`.

    `weights` matter only if the lattice has to be pruned to stay within `max_arcs`.
    """
    phrases = _phrases(expansion.lattice, hotwords, weight)
    if phrases is None:
        return expansion
    # Expansion overwrites the n-gram's own columns, so they travel as sources' columns do.
    columns: dict[str, np.ndarray] = {"backoff": expansion.backoff, "lm_state": expansion.lm_state}
    carried = replace(expansion, factors=columns)
    nothing_replaced = phrases._replace(words=np.full(expansion.num_arcs, NO_WORD, np.int32))
    pruning = Pruning(replace(weights, factors={}), math.inf, max_arcs)
    (expanded,) = by_ngram(ExpansionBatch.of([carried]), phrases, nothing_replaced, pruning).split()
    columns = dict(expanded.factors)
    return replace(expanded, backoff=columns["backoff"], lm_state=columns["lm_state"], factors={})


def bonuses_along(path: Lattice, hotwords: HotwordList | None, weight: float) -> list[float]:
    """Return the weighted bonus of each arc of a lattice that has one path."""
    bonuses = [0.0] * path.num_arcs
    phrases = _phrases(path, hotwords, weight)
    state = ROOT
    if phrases is not None:
        for arc in np.flatnonzero(path.word != EPSILON).tolist():
            bonuses[arc], state = step(phrases.tables, state, int(phrases.words[arc]))
    return bonuses


def _phrases(lattice: Lattice, hotwords: HotwordList | None, weight: float) -> ArcLM | None:
    """Return the automaton of the phrases, or None if the lattice has none of their words."""
    if hotwords is None:
        return None
    ids = hotwords.ids(lattice)
    if np.all(ids == UNK):
        return None
    ids[EPSILON] = NO_WORD
    return ArcLM(hotwords.automaton.weighted(weight), ROOT, ids[lattice.word])
