"""Pruned lattice rescoring, for sources whose history has no bound.

States are taken in waves, each of which depends only on earlier ones and is scored as one batch. A hypothesis
is judged by its score so far, with the new source, and the best score still to come, without it.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.model.weights import Weights
from lmrescore.search.nbest import best_strings
from lmrescore.search.paths import backward
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.unbounded import Reader, Search
from lmrescore.util.arrays import Bools, Floats, Ints, kernel
from lmrescore.util.distinct import distinct_rows

WIDTH = 200
"""The most hypotheses that go on from one wave, unless the beam is infinite."""


class _Hypotheses(NamedTuple):
    """Each has just taken one arc."""

    arc: Ints
    node: Ints
    """The new lattice's state that it left."""
    score: Floats
    log_s: Floats
    """Of that arc."""
    state: Ints
    """The reader's."""
    recent: Ints
    """[hypotheses, the words that merging compares]."""

    def select(self, rows: Ints | Bools) -> _Hypotheses:
        return _Hypotheses._make(column[rows] for column in self)

    def joined(self, other: _Hypotheses) -> _Hypotheses:
        return _Hypotheses._make(map(np.concatenate, zip(self, other)))


def shortlist(expansion: Expansion, weights: Weights, search: Search) -> Expansion:
    """The paths that the other sources leave in the running: those within the beam, or the n best."""
    if not search.nbest:
        return expansion.pruned(weights, search.beam)
    lattice = expansion.lattice
    arcs, offsets = best_strings(lattice, expansion.scores(weights), search.nbest)
    tree: dict[tuple[int, int], int] = {}
    ends = []
    for path in np.split(arcs, offsets[1:-1]):
        node = 0
        for arc in path[:-1].tolist():
            node = tree.setdefault((node, arc), len(tree) + 1)
        ends.append((node, path[-1]))
    src, origin = np.array([*tree, *ends]).T
    dst = np.minimum(np.arange(len(src)), len(tree)) + 1
    return _rebuilt(expansion, origin, src, dst, weights)


def searched(
    expansion: Expansion, scored: Ints, reader: Reader, name: str, weights: Weights, search: Search, cap: int
) -> Expansion:
    """With the column `name`. `scored` are the arcs of the reader's candidates; `cap` limits the arcs."""
    lattice, cheap, k = expansion.lattice, expansion.scores(weights), weights.factors.get(name, 0.0)
    merge, beam = (0, math.inf) if search.nbest else (search.merge, search.beam)
    ahead = backward(lattice, cheap)[lattice.dst]
    wave = _depths(lattice.src, lattice.dst, lattice.num_states)[lattice.dst]
    candidate = np.full(lattice.num_arcs, -1)
    candidate[scored] = np.arange(len(scored))

    def onward(best: _Hypotheses, at: Ints, first_node: int) -> _Hypotheses:
        """Along every arc that leaves the states `at`."""
        counts = lattice.first_arc[at + 1] - lattice.first_arc[at]
        rows = np.repeat(np.arange(len(at)), counts)
        arc = np.arange(len(rows)) + (lattice.first_arc[at] - np.cumsum(counts) + counts)[rows]
        state, log_s, asked = best.state[rows], np.zeros(len(arc)), candidate[arc] >= 0
        if asked.any():
            log_s[asked] = reader.log_s(state[asked], candidate[arc[asked]])
        score = best.score[rows] + cheap[arc] + k * log_s
        recent = _shifted(best.recent[rows], lattice.word[arc])
        return _Hypotheses(arc, first_node + rows, score, log_s, state, recent)

    zero = np.zeros(1, int)
    start = _Hypotheses(zero, zero, np.zeros(1), np.zeros(1), zero, np.zeros((1, max(merge - 1, 0)), int))
    waiting, nodes, arcs, taken = onward(start, zero, 0), 1, 0, []
    for now in range(1, wave.max()):
        promise = waiting.score + ahead[waiting.arc]
        alive = promise >= promise.max() - beam
        due = np.flatnonzero(alive & (wave[waiting.arc] == now))
        arriving = waiting.select(due[np.argsort(-promise[due], kind="stable")])
        waiting = waiting.select(alive & (wave[waiting.arc] > now))
        if not len(due):
            continue
        leader = _leaders(lattice, arriving) if merge else np.arange(len(due))
        winners, place = np.unique(leader, return_inverse=True)
        if beam < math.inf or arcs + len(due) > cap:
            expansion = replace(expansion, capped=True) if math.isinf(beam) else expansion
            winners = winners[:WIDTH]
        kept = place < len(winners)
        taken.append((arriving.arc[kept], arriving.node[kept], nodes + place[kept], arriving.log_s[kept]))
        best = arriving.select(winners)
        if (spoken := candidate[best.arc] >= 0).any():
            best.state[spoken] = reader.advance(best.state[spoken], candidate[best.arc[spoken]])
        waiting = waiting.joined(onward(best, lattice.dst[best.arc], nodes))
        nodes, arcs = nodes + len(winners), arcs + int(kept.sum())
    taken.append((waiting.arc, waiting.node, np.full(len(waiting.arc), nodes), waiting.log_s))
    origin, src, dst, log_s = map(np.concatenate, zip(*taken))
    return _rebuilt(expansion, origin, src, dst, weights, {name: log_s.astype(np.float32)})


def _shifted(recent: Ints, words: Ints) -> Ints:
    return np.where((words == EPSILON)[:, None], recent, np.column_stack([recent, words])[:, 1:])


def _leaders(lattice: Lattice, arriving: _Hypotheses) -> Ints:
    """For each hypothesis, the first that reaches the same state with the same recent words."""
    first, which = distinct_rows(np.column_stack([arriving.recent, lattice.dst[arriving.arc]]))
    return first[which]


def _rebuilt(
    expansion: Expansion,
    origin: Ints,
    src: Ints,
    dst: Ints,
    weights: Weights,
    columns: dict[str, Floats] | None = None,
) -> Expansion:
    """From copies of its arcs between new states, less those that lead nowhere."""
    lattice, order = expansion.lattice, np.argsort(src, kind="stable")
    time = np.full(dst.max() + 1, lattice.time[0])
    time[dst] = lattice.time[lattice.dst[origin]]
    origin, src, dst = (column[order].astype(np.int32) for column in (origin, src, dst))
    copied = expansion.with_arcs(lattice.with_arcs(origin, src, dst, time), origin)
    factors = {**copied.factors, **{name: column[order] for name, column in (columns or {}).items()}}
    return replace(copied, factors=factors).pruned(weights, math.inf)


@kernel
def _depths(src: Ints, dst: Ints, num_states: int) -> Ints:
    """For each state, the most arcs on a path to it."""
    depth = np.zeros(num_states, np.int32)
    for arc in range(len(src)):
        depth[dst[arc]] = max(depth[dst[arc]], depth[src[arc]] + 1)
    return depth
