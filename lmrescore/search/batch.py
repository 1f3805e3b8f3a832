"""A batch of lattices as one set of ragged arrays, like k2's FsaVec.

A word lattice is small, and calling NumPy or a kernel for each one would cost more than the work itself. So
each step of rescoring joins its lattices end to end, runs once over all their arcs, and splits the result.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Callable, NamedTuple

import numpy as np

from lmrescore.lattice.build import TIME_DECIMALS
from lmrescore.lattice.lattice import EPSILON, Symbols
from lmrescore.model.weights import Weights
from lmrescore.search.paths import arc_margins, trim, viterbi
from lmrescore.search.scored_lattice import Expansion, Hypothesis, add_acoustic_scores, language_scores
from lmrescore.util.arrays import Bools, Floats, Ints, kernel


class Topology(NamedTuple):
    """The states and arcs of a batch's lattices. Each lattice numbers its own states from 0."""

    arc_splits: Ints
    """Lattice `i` has the arcs `arc_splits[i] : arc_splits[i + 1]`."""
    state_splits: Ints
    """The same for its states, in an array that has a value for each state of the batch."""
    src: Ints
    dst: Ints


class Derivation(NamedTuple):
    """New lattices whose arcs and states are copies of a batch's, as expansion and pruning make them."""

    topology: Topology
    arc_map: Ints
    """For each new arc, the index in the old batch of the arc that it copies."""
    state_map: Ints

    @classmethod
    def joined(
        cls, src: Sequence[Ints], dst: Sequence[Ints], arc_maps: Sequence[Ints], state_maps: Sequence[Ints]
    ) -> Derivation:
        """Join the arrays that a kernel made for each lattice."""
        topology = Topology(row_splits(src), row_splits(state_maps), joined(src), joined(dst))
        return cls(topology, joined(arc_maps), joined(state_maps))


class Paths(NamedTuple):
    """One path through each lattice of a batch."""

    arcs: Ints
    """Indices into the batch's arcs. Those of path `i` are `arcs[splits[i] : splits[i + 1]]`."""
    splits: Ints


def row_splits(rows: Sequence[np.ndarray]) -> Ints:
    """Return where each row begins once the rows are joined end to end, and where the last one ends."""
    return np.cumsum([0, *map(len, rows)], dtype=np.int64)


def joined(rows: Sequence[np.ndarray]) -> np.ndarray:
    """Join arrays end to end. A single one, which may be very large, is not copied."""
    return rows[0] if len(rows) == 1 else np.concatenate(rows)


@dataclass(frozen=True, eq=False)
class ExpansionBatch:
    """One or more `Expansion`s that have the same sources. Each array is theirs, joined end to end."""

    members: Sequence[Expansion]
    """The lattices that the batch came from, for their ids, symbols and offsets but not their arrays."""
    topology: Topology
    word: Ints
    acoustic: Floats
    lm: Floats
    time: Floats
    backoff: Floats
    lm_state: Ints
    factors: Mapping[str, Floats]
    alignment_row: Ints | None
    """Each arc's row in its lattice's `Alignment`, or None if no lattice has one."""
    capped: Bools

    @classmethod
    def of(cls, expansions: Sequence[Expansion]) -> ExpansionBatch:
        """Join lattices into a batch."""
        lattices = [expansion.lattice for expansion in expansions]
        src = [lattice.src for lattice in lattices]
        time = [lattice.time for lattice in lattices]
        alignment_row = None
        if any(lattice.alignment for lattice in lattices):
            rows = [each.alignment.row if each.alignment else np.zeros_like(each.src) for each in lattices]
            alignment_row = joined(rows)
        return cls(
            members=expansions,
            topology=Topology(
                row_splits(src), row_splits(time), joined(src), joined([lattice.dst for lattice in lattices])
            ),
            word=joined([lattice.word for lattice in lattices]),
            acoustic=joined([lattice.acoustic for lattice in lattices]),
            lm=joined([lattice.lm for lattice in lattices]),
            time=joined(time),
            backoff=joined([expansion.backoff for expansion in expansions]),
            lm_state=joined([expansion.lm_state for expansion in expansions]),
            factors={
                name: joined([each.factors[name] for each in expansions]) for name in expansions[0].factors
            },
            alignment_row=alignment_row,
            capped=np.array([expansion.capped for expansion in expansions]),
        )

    def split(self) -> list[Expansion]:
        """Return the lattices one by one. Their arrays are views of the batch's."""
        topology = self.topology
        expansions = []
        for member, arcs, states, capped in zip(
            self.members, _slices(topology.arc_splits), _slices(topology.state_splits), self.capped.tolist()
        ):
            alignment = member.lattice.alignment
            if alignment is not None and self.alignment_row is not None:
                alignment = replace(alignment, row=self.alignment_row[arcs])
            lattice = replace(
                member.lattice,
                src=topology.src[arcs],
                dst=topology.dst[arcs],
                word=self.word[arcs],
                acoustic=self.acoustic[arcs],
                lm=self.lm[arcs],
                time=self.time[states],
                alignment=alignment,
            )
            factors = {name: column[arcs] for name, column in self.factors.items()}
            expansions.append(
                Expansion(lattice, member.offset, self.backoff[arcs], self.lm_state[arcs], factors, capped)
            )
        return expansions

    def derived(self, derivation: Derivation) -> ExpansionBatch:
        """Carry the words, times and scores over to lattices that are made of copies of this batch's arcs."""
        arcs = derivation.arc_map
        return replace(
            self,
            topology=derivation.topology,
            word=self.word.take(arcs),
            acoustic=self.acoustic.take(arcs),
            lm=self.lm.take(arcs),
            time=self.time.take(derivation.state_map),
            backoff=self.backoff.take(arcs),
            lm_state=self.lm_state.take(arcs),
            factors={name: column.take(arcs) for name, column in self.factors.items()},
            alignment_row=None if self.alignment_row is None else self.alignment_row.take(arcs),
        )

    def per_arc(self, per_lattice: np.ndarray) -> np.ndarray:
        """Repeat each lattice's value for each of its arcs."""
        splits = self.topology.arc_splits
        return per_lattice.repeat(splits[1:] - splits[:-1])

    def per_state(self, per_lattice: np.ndarray) -> np.ndarray:
        """Repeat each lattice's value for each of its states."""
        splits = self.topology.state_splits
        return per_lattice.repeat(splits[1:] - splits[:-1])

    @cached_property
    def first_state(self) -> Ints:
        """For each arc, what to add to its `src` or `dst` to index an array of all the batch's states."""
        return self.per_arc(self.topology.state_splits[:-1])

    @cached_property
    def offsets(self) -> Floats:
        """Where in its recording each lattice begins."""
        return np.array([member.offset for member in self.members], float)

    def word_ids(self, ids_of: Callable[[Symbols], Ints], sentence_end: int) -> Ints:
        """Translate each arc's label, given a function from a symbol table to the id of each of its labels.

        The arcs into a lattice's last state get the id `sentence_end`.
        """
        splits = self.topology.arc_splits
        ids = np.empty(len(self.word), np.int32)
        first = 0
        for symbols, sharing in groupby(member.lattice.symbols for member in self.members):
            last = first + len(list(sharing))
            arcs = slice(splits[first], splits[last])
            ids[arcs] = ids_of(symbols).take(self.word[arcs])
            first = last
        state_splits = self.topology.state_splits
        last_states = state_splits[1:] - state_splits[:-1] - 1
        ids[self.topology.dst == self.per_arc(last_states)] = sentence_end
        return ids

    def scores(self, weights: Weights) -> Floats:
        """Return the total score of each arc."""
        language = language_scores(self.lm, self.factors, weights)
        return add_acoustic_scores(language, self.acoustic, self.word, weights)

    def pruned(self, weights: Weights, beam: float) -> ExpansionBatch:
        """Keep the arcs of each lattice's paths that are within `beam` of its best."""
        parts = _prune_each(self.topology, self.scores(weights), float(beam))
        return self.derived(Derivation.joined(*zip(*parts)))

    def best_paths(self, scores: Floats) -> Paths:
        """Find the best path through each lattice, given a score for each arc."""
        return Paths(*_viterbi_each(self.topology, scores))

    def words(self, paths: Paths) -> list[tuple[str, ...]]:
        """Return the words on each lattice's path."""
        word_paths = self._word_arcs(paths)
        labels = self.word.take(word_paths.arcs).tolist()
        return [
            tuple(map(member.lattice.symbols.words.__getitem__, labels[words]))
            for member, words in zip(self.members, _slices(word_paths.splits))
        ]

    def best(self, weights: Weights) -> list[Hypothesis]:
        """Return each lattice's best path, as `Expansion.best` would."""
        paths = self.best_paths(self.scores(weights))
        word_arcs, word_splits = self._word_arcs(paths)
        num_words = word_splits[1:] - word_splits[:-1]

        acoustic = _path_sums(self.acoustic, *paths)
        lm = _path_sums(self.lm, *paths)
        for name, column in self.factors.items():
            lm += weights.factors.get(name, 0.0) * _path_sums(column, *paths)
        score = acoustic / weights.lm_weight + lm - weights.word_penalty * num_words

        first_state = self.topology.state_splits[:-1].repeat(num_words)
        offset = self.offsets.repeat(num_words)
        start, end = (
            tuple((self.time[first_state + states[word_arcs]] + offset).round(TIME_DECIMALS).tolist())
            for states in (self.topology.src, self.topology.dst)
        )
        all_scores = zip(score.tolist(), acoustic.tolist(), lm.tolist())
        return [
            Hypothesis(member.lattice.id, words, start[span], end[span], *scores)
            for member, words, span, scores in zip(
                self.members, self.words(paths), _slices(word_splits), all_scores
            )
        ]

    def _word_arcs(self, paths: Paths) -> Paths:
        """Drop the epsilon arcs from the paths."""
        positions = np.flatnonzero(self.word.take(paths.arcs) != EPSILON)
        return Paths(paths.arcs.take(positions), positions.searchsorted(paths.splits))


def _slices(splits: Ints) -> list[slice]:
    bounds = splits.tolist()
    return list(map(slice, bounds, bounds[1:]))


@kernel
def _viterbi_each(topology: Topology, scores: Floats) -> tuple[Ints, Ints]:
    arc_splits, state_splits, src, dst = topology
    arcs = np.empty(state_splits[-1], np.int64)
    splits = np.zeros(len(arc_splits), np.int64)
    size = 0
    for i in range(len(arc_splits) - 1):
        own = slice(arc_splits[i], arc_splits[i + 1])
        for arc in viterbi(src[own], dst[own], scores[own], state_splits[i + 1] - state_splits[i]):
            arcs[size] = arc_splits[i] + arc
            size += 1
        splits[i + 1] = size
    return arcs[:size], splits


@kernel
def _path_sums(values: Floats, arcs: Ints, splits: Ints) -> Floats:
    """Sum the arcs' values along each path, in the path's order and in double precision."""
    sums = np.zeros(len(splits) - 1)
    for path in range(len(sums)):
        for position in range(splits[path], splits[path + 1]):
            sums[path] += values[arcs[position]]
    return sums


@kernel
def _prune_each(topology: Topology, scores: Floats, beam: float) -> list[tuple[Ints, Ints, Ints, Ints]]:
    """Return the arguments of `Derivation.joined`, lattice by lattice."""
    arc_splits, state_splits, src, dst = topology
    parts = []
    for i in range(len(arc_splits) - 1):
        own = slice(arc_splits[i], arc_splits[i + 1])
        num_states = state_splits[i + 1] - state_splits[i]
        margin = arc_margins(src[own], dst[own], scores[own], num_states, np.bool_(False))
        keep = np.empty(len(margin), np.bool_)
        for arc in range(len(margin)):
            keep[arc] = margin[arc] >= -beam
        for arc in viterbi(src[own], dst[own], scores[own], num_states):
            keep[arc] = True  # Rounding must not cut the best path, however narrow the beam is.
        new_src, new_dst, arc_map, state_map = trim(src[own], dst[own], keep, num_states)
        for arc in range(len(arc_map)):
            arc_map[arc] += arc_splits[i]
        for state in range(len(state_map)):
            state_map[state] += state_splits[i]
        parts.append((new_src, new_dst, arc_map, state_map))
    return parts
