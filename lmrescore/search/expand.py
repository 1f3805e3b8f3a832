"""Exact expansion: each state is split until all the paths into a copy leave the same thing to remember."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.arrays import Floats, Ints, inlined, kernel
from lmrescore.context.history import Layout, advance
from lmrescore.lattice.lattice import Lattice
from lmrescore.ngram.model import EOS, NgramLM, Tables, step

NO_WORD = -1


class Expanded(NamedTuple):
    lattice: Lattice
    origin: Ints
    """Of each arc, the arc that it copies."""
    parent: Ints
    """Of each state, the state that it copies."""
    rows: Floats
    """[states, width]: what each state remembers."""
    score: Floats
    """Of each arc, the n-gram's score."""


def by_ngram(lattice: Lattice, words: Ints, lm: NgramLM, max_arcs: int) -> Expanded | None:
    """Each state remembers one state of `lm`. `words` are the arcs' ids in it. None if past `max_arcs`."""
    return _expanded(lattice, words, lattice.time, np.array([lm.start], float), lm.tables, None, max_arcs)


def by_history(
    lattice: Lattice, words: Ints, time: Floats, layout: Layout, history: Floats, max_arcs: int
) -> Expanded | None:
    """Each state remembers one row of history, from `history` on. `words` are lexicon ids."""
    return _expanded(lattice, words, time, history, None, layout, max_arcs)


def arc_words(lattice: Lattice, ids: Ints) -> Ints:
    """Each arc's word, given the id of each symbol. The arcs into the last state get `EOS`."""
    return np.where(lattice.dst == lattice.num_states - 1, np.int32(EOS), ids[lattice.word])


def _expanded(
    lattice: Lattice,
    words: Ints,
    time: Floats,
    start: Floats,
    tables: Tables | None,
    layout: Layout | None,
    max_arcs: int,
) -> Expanded | None:
    incoming = np.argsort(lattice.dst, kind="stable").astype(np.int32)
    arcs = _Arcs(lattice.src, lattice.dst, words, lattice.first_arc, incoming, time)
    complete, first_copy, dst, score, rows = _expand(arcs, start, tables, layout, max_arcs)
    if not complete:
        return None
    parent, origin, src = _copies(lattice.first_arc, first_copy, len(dst))
    return Expanded(lattice.with_arcs(origin, src, dst, lattice.time[parent]), origin, parent, rows, score)


class _Arcs(NamedTuple):
    src: Ints
    dst: Ints
    word: Ints
    first: Ints
    incoming: Ints
    """All arcs, sorted by destination."""
    time: Floats


@kernel
def _expand(
    arcs: _Arcs, start: Floats, tables: Tables | None, layout: Layout | None, max_arcs: int
) -> tuple[bool, Ints, Ints, Floats, Floats]:
    """States are taken in order, so all that enters one is known when its turn comes.

    The copies of state `s` are numbered from `first_copy[s]`. Their arcs follow one another from
    `first_new[s]`, a copy at a time.
    """
    num_states, width = len(arcs.time), len(start)
    first_copy, first_new = np.zeros(num_states + 1, np.int32), np.zeros(num_states + 1, np.int64)
    dst, score, flat = np.empty(0, np.int32), np.empty(0), start.copy()
    slots = np.empty(0, np.int32)
    begin = 0
    for state in range(num_states):
        end, entering = begin, 0
        while end < len(arcs.incoming) and arcs.dst[arcs.incoming[end]] == state:
            source = arcs.src[arcs.incoming[end]]
            entering += first_copy[source + 1] - first_copy[source]
            end += 1
        size = 4
        while size < 2 * entering:
            size *= 2
        flat, slots = _room(flat, (first_copy[state] + entering + 1) * width), _room(slots, size)
        copies = 1
        if state > 0:
            ours = arcs.incoming[begin:end]
            copies = _enter(
                arcs, ours, tables, layout, first_copy, first_new, dst, score, flat, width, slots[:size]
            )
        begin = end
        first_copy[state + 1] = first_copy[state] + copies
        first_new[state + 1] = first_new[state] + copies * (arcs.first[state + 1] - arcs.first[state])
        if first_new[state + 1] > max_arcs:
            return False, first_copy, dst, score, flat.reshape(1, -1)
        dst = _room(dst, first_new[state + 1])
        if tables is not None:
            score = _room(score, first_new[state + 1])
    rows = flat[: first_copy[-1] * width].reshape(-1, width)
    return True, first_copy, dst[: first_new[-1]], score[: first_new[-1]], rows


@kernel
def _enter(
    arcs: _Arcs,
    incoming: Ints,
    tables: Tables | None,
    layout: Layout | None,
    first_copy: Ints,
    first_new: Ints,
    dst: Ints,
    score: Floats,
    flat: Floats,
    width: int,
    slots: Ints,
) -> int:
    """Follow every copy of the arcs into one state, and return how many different rows they bring."""
    state = arcs.dst[incoming[0]]
    new = first_copy[state]
    bits = flat.view(np.uint64)
    slots[:] = -1
    for arc in incoming:
        source, word = arcs.src[arc], arcs.word[arc]
        position = first_new[source] + arc - arcs.first[source]
        for copy in range(first_copy[source], first_copy[source + 1]):
            for column in range(width):
                flat[new * width + column] = flat[copy * width + column]
            if tables is not None:
                score[position] = 0.0
                if word != NO_WORD:
                    score[position], flat[new] = step(tables, int(flat[copy]), word)
            if layout is not None:  # noqa: SIM102  (numba drops a branch only on a bare test for None.)
                if word != NO_WORD and word != EOS:
                    advance(layout, flat, new * width, word, arcs.time[source], arcs.time[state])
            if state == len(arcs.time) - 1:
                dst[position] = new
            else:
                dst[position] = _find_or_add(slots, bits, width, new)
                new += dst[position] == new
            position += arcs.first[source + 1] - arcs.first[source]
    return max(new - first_copy[state], 1)


@inlined
def _find_or_add(slots: Ints, bits: Ints, width: int, new: int) -> int:
    """The row in the hash table `slots` that equals row `new`, which is added if there is none."""
    code = np.uint64(0)
    for column in range(width):
        code = (code ^ bits[new * width + column]) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    slot = np.int64((code * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)) & (len(slots) - 1)
    while slots[slot] >= 0:
        column = 0
        while column < width and bits[slots[slot] * width + column] == bits[new * width + column]:
            column += 1
        if column == width:
            break
        slot = (slot + 1) & (len(slots) - 1)
    if slots[slot] < 0:
        slots[slot] = new
    return slots[slot]


@kernel
def _room(array: np.ndarray, size: int) -> np.ndarray:
    """`array`, or a larger copy if it is smaller than `size`."""
    if size <= len(array):
        return array
    larger = np.empty(2 * size + 1024, array.dtype)
    for i in range(len(array)):
        larger[i] = array[i]
    return larger


@kernel
def _copies(first_arc: Ints, first_copy: Ints, num_arcs: int) -> tuple[Ints, Ints, Ints]:
    """Each new state's parent, and each new arc's origin and source."""
    parent = np.empty(first_copy[-1], np.int32)
    origin, src = np.empty(num_arcs, np.int32), np.empty(num_arcs, np.int32)
    position = 0
    for state in range(len(first_copy) - 1):
        for copy in range(first_copy[state], first_copy[state + 1]):
            parent[copy] = state
            for arc in range(first_arc[state], first_arc[state + 1]):
                origin[position], src[position] = arc, copy
                position += 1
    return parent, origin, src
