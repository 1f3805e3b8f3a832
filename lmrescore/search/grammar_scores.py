"""This module subtracts G.fst's scores from a lattice, as `lattice-lmrescore --lm-scale=-1` does.

What a decoding graph adds for a word sequence is the score of the best path through G that accepts it.
To have that score arc by arc, G is determinised in the tropical semiring while it is composed with the
lattice. A state of the determinised G is a *subset*: the states of G that the words so far can lead to,
each with its *residual*, which is how far its best path lies below the best of them all.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.ngram.formats.grammar import Grammar, GrammarArcs
from lmrescore.util.arrays import Floats, Ints, kernel

_NOT_IN_GRAMMAR = -1
_NO_ARC = -1
_NO_SUBSET = -1

_RESIDUAL_TOLERANCE = 1e-4
"""Two subsets of the same states are merged if their residuals are this close."""


class _Member(NamedTuple):
    """A state of G within a subset."""

    state: int
    residual: float


class _Composition(NamedTuple):
    """A lattice in which each state has one subset. Its arcs and states are in topological order."""

    is_complete: bool
    rejected_arc: int
    """The first arc whose word G does not accept after some path to it, or `_NO_ARC`."""
    origin: Ints
    src: Ints
    dst: Ints
    score: Floats
    """G's score for each arc."""
    state_origin: Ints


def subtract_grammar(lattice: Lattice, grammar: Grammar, max_arcs: int) -> Lattice | None:
    """Return the lattice, expanded as far as need be, with G's scores subtracted from its LM scores.

    The result is None if it would have more than `max_arcs` arcs. A lattice has only paths that the G of its
    decoding graph accepts, so any other path shows that `grammar` is the wrong one, and is an error.
    """
    labels = _grammar_labels(lattice.symbols, grammar)[lattice.word]
    composed = _compose(lattice.first_arc, lattice.dst.astype(np.int64), labels, grammar.arcs, max_arcs)
    if composed.rejected_arc != _NO_ARC:
        word = lattice.word[composed.rejected_arc]
        where = "its end" if word == EPSILON else f"the word {lattice.symbols.words[word]!r}"
        cause = f"has a path that {grammar.name} does not accept, at {where}"
        raise LatticeError(lattice.id, f"{cause}; give the G.fst and the words.txt that it was decoded with")
    if not composed.is_complete:
        return None
    copied = lattice.with_arcs(
        composed.origin, composed.src, composed.dst, lattice.time[composed.state_origin]
    )
    return replace(copied, lm=copied.lm - composed.score)


@lru_cache(maxsize=256)
def _grammar_labels(symbols: Symbols, grammar: Grammar) -> Ints:
    """Return G's label for each of a lattice's labels."""
    labels = np.array([grammar.labels.get(word, _NOT_IN_GRAMMAR) for word in symbols.words], np.int64)
    labels[EPSILON] = EPSILON
    return labels


@kernel
def _compose(first_arc: Ints, dst: Ints, labels: Ints, grammar: GrammarArcs, max_arcs: int) -> _Composition:
    """Split each state of the lattice into a copy for each subset with which a path reaches it."""
    num_states = len(first_arc) - 1
    last = num_states - 1
    first_subset = [_Member(grammar.start, 0.0)]
    _add_epsilon_closure(first_subset, grammar)
    subsets = [first_subset]
    subset_by_hash = {_hash(first_subset): 0}
    steps = {(0, 0): (0, 0.0)}  # For a subset and a label, the subset that follows and the label's score.

    # A copy is known by its state and its rank among the state's copies, until all have been counted.
    subsets_at = [[0][:0] for _ in range(num_states)]  # The slice gives Numba an empty list's type.
    subsets_at[0].append(0)
    subsets_at[last].append(_NO_SUBSET)
    rank_of_copy = {(last, _NO_SUBSET): 0}
    first_copy = np.zeros(num_states + 1, np.int32)
    arcs = [(0, 0, 0, 0.0)][:0]  # The arc that is copied, the source copy, the target's rank, and the score.
    rejected_arc = _NO_ARC
    for state in range(num_states):
        first_copy[state + 1] = first_copy[state] + len(subsets_at[state])
        for rank, subset in enumerate(subsets_at[state]):
            for arc in range(first_arc[state], first_arc[state + 1]):
                label = labels[arc]
                target = dst[arc]
                following = subset
                score = 0.0
                if target == last:
                    following = _NO_SUBSET
                    score = _final_score(subsets[subset], grammar)
                elif label != EPSILON:
                    if (subset, label) not in steps:
                        members, score = _follow(subsets[subset], label, grammar)
                        steps[subset, label] = _find_or_add(members, subsets, subset_by_hash), score
                    following, score = steps[subset, label]
                if score == -np.inf and rejected_arc == _NO_ARC:
                    rejected_arc = arc
                if (target, following) not in rank_of_copy:
                    rank_of_copy[target, following] = len(subsets_at[target])
                    subsets_at[target].append(following)
                arcs.append((arc, first_copy[state] + rank, rank_of_copy[target, following], score))
        if len(arcs) > max_arcs or rejected_arc != _NO_ARC:
            break

    is_complete = len(arcs) <= max_arcs and rejected_arc == _NO_ARC
    size = len(arcs) if is_complete else 0
    origin = np.empty(size, np.intp)
    new_src = np.empty(size, np.int32)
    new_dst = np.empty(size, np.int32)
    scores = np.empty(size)
    state_origin = np.zeros(first_copy[-1], np.intp)
    for index in range(size):
        origin[index], new_src[index], rank, scores[index] = arcs[index]
        new_dst[index] = first_copy[dst[origin[index]]] + rank
        state_origin[new_dst[index]] = dst[origin[index]]
    return _Composition(is_complete, rejected_arc, origin, new_src, new_dst, scores, state_origin)


@kernel
def _follow(subset: list[_Member], label: int, grammar: GrammarArcs) -> tuple[list[_Member], float]:
    """Return the subset that follows a label, and the label's score, which is -inf if G rejects it."""
    following = subset[:0]
    for member in subset:
        end = grammar.first[member.state + 1]
        arc = _first_arc_from(grammar.label, grammar.first[member.state], end, label)
        while arc < end and grammar.label[arc] == label:
            _relax(following, grammar.dst[arc], member.residual + grammar.score[arc])
            arc += 1
    best = -np.inf
    for member in following:
        best = max(best, member.residual)
    for index, member in enumerate(following):
        following[index] = _Member(member.state, member.residual - best)
    _add_epsilon_closure(following, grammar)
    return following, best


@kernel
def _first_arc_from(labels: Ints, low: int, high: int, label: int) -> int:
    """Return the first of the arcs `low` to `high` whose label is at least `label`, by binary search."""
    while low < high:
        middle = (low + high) >> 1
        if labels[middle] < label:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _add_epsilon_closure(subset: list[_Member], grammar: GrammarArcs) -> None:
    """Add the states that epsilons lead to, by Bellman-Ford, which ends even if the epsilons form a cycle."""
    rounds = 0
    has_changed = True
    while has_changed and rounds <= len(subset):
        has_changed = False
        index = 0
        while index < len(subset):
            state, residual = subset[index]
            arc = grammar.first[state]
            while arc < grammar.first[state + 1] and grammar.label[arc] == EPSILON:
                has_changed |= _relax(subset, grammar.dst[arc], residual + grammar.score[arc])
                arc += 1
            index += 1
        rounds += 1


@kernel
def _relax(subset: list[_Member], state: int, residual: float) -> bool:
    """Put a state in a subset, or raise its residual, and tell whether that changed the subset."""
    better = _Member(np.int64(state), residual)  # type: ignore[arg-type]
    for index, member in enumerate(subset):
        if member.state == state:
            if member.residual >= residual:
                return False
            subset[index] = better
            return True
    subset.append(better)
    return True


@kernel
def _final_score(subset: list[_Member], grammar: GrammarArcs) -> float:
    best = -np.inf
    for member in subset:
        best = max(best, member.residual + grammar.final[member.state])
    return best


@kernel
def _find_or_add(members: list[_Member], subsets: list[list[_Member]], by_hash: dict[int, int]) -> int:
    """Return the index of a subset. Missing an equal one only costs arcs, so a hash keeps just the last."""
    key = _hash(members)
    if key in by_hash and _are_alike(members, subsets[by_hash[key]]):
        return by_hash[key]
    by_hash[key] = len(subsets)
    subsets.append(members)
    return by_hash[key]


@kernel
def _hash(subset: list[_Member]) -> int:
    key = 0
    for member in subset:
        key = hash((key, member.state, round(member.residual / _RESIDUAL_TOLERANCE)))
    return key


@kernel
def _are_alike(subset: list[_Member], other: list[_Member]) -> bool:
    if len(subset) != len(other):
        return False
    for index, member in enumerate(subset):
        if member.state != other[index].state:
            return False
        if abs(member.residual - other[index].residual) > _RESIDUAL_TOLERANCE:
            return False
    return True
