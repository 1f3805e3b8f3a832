"""Pruned lattice rescoring for sources whose history has no bound, such as neural LMs.

States are taken in waves. A wave depends only on earlier ones, so the source scores it as one batch. A
hypothesis is judged by its score so far, with the source, plus the best score still to come, without it.
Hypotheses that reach the same state with the same recent words are merged (the n-gram approximation).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON
from lmrescore.model.weights import Weights
from lmrescore.search.nbest import best_strings
from lmrescore.search.paths import backward
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.unbounded import HypothesisScorer, Search
from lmrescore.util.arrays import Bools, Floats, Ints, kernel
from lmrescore.util.distinct import distinct_rows

WIDTH = 200
"""The most hypotheses that continue from one wave, unless the beam is infinite."""

_NOT_SCORED = -1


class _Hypotheses(NamedTuple):
    """Partial paths, each of which has just taken one arc."""

    arc: Ints
    node: Ints
    """The state of the new lattice that the arc leaves."""
    score: Floats
    log_s: Floats
    """The source's score of that arc."""
    state: Ints
    """The scorer's state before that arc."""
    recent: Ints
    """[hypotheses, the last words, which merging compares]."""

    def select(self, rows: Ints | Bools) -> _Hypotheses:
        return _Hypotheses._make(column[rows] for column in self)

    def joined(self, other: _Hypotheses) -> _Hypotheses:
        return _Hypotheses._make(map(np.concatenate, zip(self, other)))


class _NewArcs(NamedTuple):
    """Arcs of the lattice that the search builds."""

    origin: Ints
    src: Ints
    dst: Ints
    log_s: Floats


def shortlist(expansion: Expansion, weights: Weights, search: Search) -> Expansion:
    """Keep the paths that the other sources leave in the running: those within the beam, or the n best.

    The n best are returned as a prefix tree, so that a shared beginning is scored once.
    """
    if not search.nbest:
        return expansion.pruned(weights, search.beam)
    arcs, splits = best_strings(expansion.lattice, expansion.scores(weights), search.nbest)
    children: dict[tuple[int, int], int] = {}
    final_arcs = []
    for path in np.split(arcs, splits[1:-1]):
        node = 0
        for arc in path[:-1].tolist():
            node = children.setdefault((node, arc), len(children) + 1)
        final_arcs.append((node, path[-1]))
    src, origin = np.array([*children, *final_arcs]).T
    dst = np.minimum(np.arange(len(src)), len(children)) + 1
    return _rebuilt(expansion, origin, src, dst, weights, {})


class BeamSearch:
    """Adds one source's column of scores to one lattice, following only the likelier hypotheses."""

    def __init__(
        self, expansion: Expansion, scored_arcs: Ints, scorer: HypothesisScorer, name: str, weights: Weights
    ) -> None:
        """`scored_arcs` are the arcs of the scorer's candidates, and `name` is the source's."""
        self._expansion = expansion
        self._lattice = expansion.lattice
        self._scorer = scorer
        self._name = name
        self._weights = weights
        self._other_scores = expansion.scores(weights)
        self._candidate = np.full(expansion.num_arcs, _NOT_SCORED)
        self._candidate[scored_arcs] = np.arange(len(scored_arcs))

    def run(self, search: Search, max_arcs: int) -> Expansion:
        """Return the lattice of the surviving hypotheses. Past `max_arcs`, even an infinite beam prunes."""
        lattice = self._lattice
        merge = 0 if search.nbest else search.merge
        beam = math.inf if search.nbest else search.beam
        ahead = backward(lattice, self._other_scores)[lattice.dst]
        wave = _depths(lattice.src, lattice.dst, lattice.num_states)[lattice.dst]

        zero = np.zeros(1, int)
        start = _Hypotheses(zero, zero, np.zeros(1), np.zeros(1), zero, np.zeros((1, max(merge - 1, 0)), int))
        waiting = self._extended(start, states=zero, first_node=0)
        new_arcs = []
        num_nodes = 1
        num_arcs = 0
        capped = self._expansion.capped
        for now in range(1, wave.max()):
            expected = waiting.score + ahead[waiting.arc]
            alive = expected >= expected.max() - beam
            due = np.flatnonzero(alive & (wave[waiting.arc] == now))
            arriving = waiting.select(due[np.argsort(-expected[due], kind="stable")])
            waiting = waiting.select(alive & (wave[waiting.arc] > now))
            if not len(due):
                continue

            # Each group of merged hypotheses becomes a node, and continues as its best member.
            leader = self._leaders(arriving) if merge else np.arange(len(due))
            winners, group = np.unique(leader, return_inverse=True)
            if beam < math.inf or num_arcs + len(due) > max_arcs:
                capped |= math.isinf(beam)
                winners = winners[:WIDTH]
            kept = group < len(winners)
            taken = arriving.select(kept)
            new_arcs.append(_NewArcs(taken.arc, taken.node, num_nodes + group[kept], taken.log_s))
            best = self._advanced(arriving.select(winners))
            waiting = waiting.joined(self._extended(best, lattice.dst[best.arc], num_nodes))
            num_nodes += len(winners)
            num_arcs += len(taken.arc)

        final_node = np.full(len(waiting.arc), num_nodes)
        new_arcs.append(_NewArcs(waiting.arc, waiting.node, final_node, waiting.log_s))
        origin, src, dst, log_s = map(np.concatenate, zip(*new_arcs))
        columns = {self._name: log_s.astype(np.float32)}
        return _rebuilt(replace(self._expansion, capped=capped), origin, src, dst, self._weights, columns)

    def _leaders(self, arriving: _Hypotheses) -> Ints:
        """Return for each hypothesis the first one that reaches the same state with the same recent words."""
        first, group = distinct_rows(np.column_stack([arriving.recent, self._lattice.dst[arriving.arc]]))
        return first[group]

    def _advanced(self, hypotheses: _Hypotheses) -> _Hypotheses:
        """Move the scorer's states past the words that the hypotheses have just taken, in place."""
        candidate = self._candidate[hypotheses.arc]
        has_word = candidate != _NOT_SCORED
        if has_word.any():
            hypotheses.state[has_word] = self._scorer.advance(hypotheses.state[has_word], candidate[has_word])
        return hypotheses

    def _extended(self, hypotheses: _Hypotheses, states: Ints, first_node: int) -> _Hypotheses:
        """Extend each hypothesis along every arc that leaves its state, and score those arcs."""
        first_arc = self._lattice.first_arc
        out_degree = first_arc[states + 1] - first_arc[states]
        parent = np.repeat(np.arange(len(states)), out_degree)
        arc = np.arange(len(parent)) + (first_arc[states] - np.cumsum(out_degree) + out_degree)[parent]

        state = hypotheses.state[parent]
        log_s = np.zeros(len(arc))
        has_word = self._candidate[arc] != _NOT_SCORED
        if has_word.any():
            log_s[has_word] = self._scorer.log_s(state[has_word], self._candidate[arc[has_word]])
        k = self._weights.factors.get(self._name, 0.0)
        score = hypotheses.score[parent] + self._other_scores[arc] + k * log_s
        recent = _shifted(hypotheses.recent[parent], self._lattice.word[arc])
        return _Hypotheses(arc, first_node + parent, score, log_s, state, recent)


def _shifted(recent: Ints, words: Ints) -> Ints:
    """Append each word to its row of recent words and drop the oldest, unless the word is epsilon."""
    return np.where((words == EPSILON)[:, None], recent, np.column_stack([recent, words])[:, 1:])


def _rebuilt(
    expansion: Expansion, origin: Ints, src: Ints, dst: Ints, weights: Weights, columns: Mapping[str, Floats]
) -> Expansion:
    """Make a lattice of copies of the arcs `origin` between new states, without those that lead nowhere."""
    lattice = expansion.lattice
    time = np.full(dst.max() + 1, lattice.time[0])
    time[dst] = lattice.time[lattice.dst[origin]]
    order = np.argsort(src, kind="stable")
    origin, src, dst = (column[order].astype(np.int32) for column in (origin, src, dst))
    copied = expansion.with_arcs(lattice.with_arcs(origin, src, dst, time), origin)
    factors = {**copied.factors, **{name: column[order] for name, column in columns.items()}}
    return replace(copied, factors=factors).pruned(weights, math.inf)


@kernel
def _depths(src: Ints, dst: Ints, num_states: int) -> Ints:
    """Return for each state the most arcs on a path to it."""
    depth = np.zeros(num_states, np.int32)
    for arc in range(len(src)):
        depth[dst[arc]] = max(depth[dst[arc]], depth[src[arc]] + 1)
    return depth
