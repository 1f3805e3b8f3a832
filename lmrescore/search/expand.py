"""Exact expansion: each state is split until all the paths into a copy leave the same thing to remember."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.arrays import Floats, Ints, in_place, inlined, kernel
from lmrescore.context.history import Layout, advance
from lmrescore.lattice.lattice import Lattice, first_arcs
from lmrescore.ngram.model import EOS, NgramLM, Tables, step

NO_WORD = -1


class Expanded(NamedTuple):
    lattice: Lattice
    origin: Ints
    """Of each arc, the arc that it copies."""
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
    return _arc_words(lattice.word, lattice.dst, lattice.num_states - 1, ids)


@kernel
def _arc_words(labels: Ints, dst: Ints, last: int, ids: Ints) -> Ints:
    words = np.empty(len(labels), np.int32)
    for arc in range(len(labels)):
        words[arc] = EOS if dst[arc] == last else ids[labels[arc]]
    return words


@kernel
def swap_scores(lm: Floats, src: Ints, old: Floats, origin: Ints, new: Floats, rows: Floats) -> Ints:
    """Put `new` for `old[origin]` in the `lm` that `by_ngram` made. Returns each arc's LM state."""
    states = np.empty(len(lm), np.int32)
    for arc in range(len(lm)):
        lm[arc] = lm[arc] - old[origin[arc]] + new[arc]
        states[arc] = rows[src[arc], 0]
    return states


def _expanded(
    lattice: Lattice,
    words: Ints,
    time: Floats,
    start: Floats,
    tables: Tables | None,
    layout: Layout | None,
    max_arcs: int,
) -> Expanded | None:
    complete, parent, origin, src, dst, score, rows = _expand(
        lattice.src, lattice.dst, words, time, start, tables, layout, max_arcs
    )
    if not complete:
        return None
    return Expanded(lattice.with_arcs(origin, src, dst, lattice.time[parent]), origin, rows, score)


class _Arcs(NamedTuple):
    src: Ints
    dst: Ints
    word: Ints
    first: Ints
    incoming: Ints
    """All arcs, sorted by destination."""
    time: Floats


class _Copies(NamedTuple):
    """The copies of state `s` are numbered from `first_state[s]`.

    Their arcs follow one another from `first_arc[s]`, a copy at a time.
    """

    first_state: Ints
    first_arc: Ints
    dst: Ints
    score: Floats
    rows: Floats
    """Flat."""
    bits: Ints
    """The same memory, for hashing."""
    slots: Ints


@kernel
def _expand(
    src: Ints,
    dst: Ints,
    word: Ints,
    time: Floats,
    start: Floats,
    tables: Tables | None,
    layout: Layout | None,
    max_arcs: int,
) -> tuple[bool, Ints, Ints, Ints, Ints, Floats, Floats]:
    """Whether it fits; each new state's parent; each new arc's origin, ends and score; and the rows."""
    states, width = len(time), len(start)
    arcs = _Arcs(src, dst, word, first_arcs(src, states), _by_destination(dst, states), time)
    first_state, first_arc = np.zeros(states + 1, np.int64), np.zeros(states + 1, np.int64)
    room = 2 * len(src)
    while True:
        room = min(4 * room, max_arcs)
        rows = np.empty((room + 2) * width)
        for column in range(width):
            rows[column] = start[column]
        targets, slots = np.empty(room, np.int32), np.empty(4 * room + 4, np.int32)
        new = _Copies(first_state, first_arc, targets, np.empty(room), rows, rows.view(np.uint64), slots)
        complete = _split(arcs, width, tables, layout, new)
        if complete or room == max_arcs:
            break
    if not complete:
        states = 0
    size, copies = first_arc[states], first_state[states]
    parent, origin, sources = np.empty(copies, np.intp), np.empty(size, np.intp), np.empty(size, np.int32)
    at = 0
    for state in range(states):
        for copy in range(first_state[state], first_state[state + 1]):
            parent[copy] = state
            for arc in range(arcs.first[state], arcs.first[state + 1]):
                origin[at], sources[at] = arc, copy
                at += 1
    kept = rows[: copies * width].reshape(copies, width)
    return complete, parent, origin, sources, targets[:size].copy(), new.score[:size].copy(), kept


@kernel
def _by_destination(dst: Ints, states: int) -> Ints:
    at, order = first_arcs(dst, states), np.empty(len(dst), np.int32)
    for arc in range(len(dst)):
        order[at[dst[arc]]] = arc
        at[dst[arc]] += 1
    return order


@in_place
def _split(arcs: _Arcs, width: int, tables: Tables | None, layout: Layout | None, new: _Copies) -> bool:
    """Fill in `new`, or return False if it has too little room.

    States are taken in order, so all that enters one is known when its turn comes.
    """
    begin = 0
    for state in range(len(arcs.time)):
        end, entering = begin, 0
        while end < len(arcs.incoming) and arcs.dst[arcs.incoming[end]] == state:
            source = arcs.src[arcs.incoming[end]]
            entering += new.first_state[source + 1] - new.first_state[source]
            end += 1
        size = 4
        while size < 2 * entering:
            size *= 2
        for slot in range(size):
            new.slots[slot] = -1

        row = new.first_state[state]
        for i in range(begin, end):
            arc = arcs.incoming[i]
            source, word = arcs.src[arc], arcs.word[arc]
            at = new.first_arc[source] + arc - arcs.first[source]
            for copy in range(new.first_state[source], new.first_state[source + 1]):
                if tables is not None:
                    new.score[at], new.rows[row] = 0.0, new.rows[copy]
                    if word != NO_WORD:
                        new.score[at], new.rows[row] = step(tables, int(new.rows[copy]), word)
                if layout is not None:
                    for column in range(width):
                        new.rows[row * width + column] = new.rows[copy * width + column]
                    if word != NO_WORD and word != EOS:
                        advance(layout, new.rows, row * width, word, arcs.time[source], arcs.time[state])
                if state == len(arcs.time) - 1:
                    new.dst[at] = row
                else:
                    new.dst[at] = _find_or_add(new.slots, size, new.bits, width, row)
                    row += new.dst[at] == row
                at += arcs.first[source + 1] - arcs.first[source]
        begin = end

        copies = max(row - new.first_state[state], 1)
        new.first_state[state + 1] = new.first_state[state] + copies
        new.first_arc[state + 1] = new.first_arc[state] + copies * (arcs.first[state + 1] - arcs.first[state])
        if new.first_arc[state + 1] > len(new.dst):
            return False
    return True


@inlined
def _find_or_add(slots: Ints, size: int, bits: Ints, width: int, new: int) -> int:
    """The row in the hash table `slots[:size]` that equals row `new`, which is added if there is none."""
    code = np.uint64(0)
    for column in range(width):
        code = (code ^ bits[new * width + column]) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(32)
    slot = np.int64((code * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33)) & (size - 1)
    while slots[slot] >= 0:
        column = 0
        while column < width and bits[slots[slot] * width + column] == bits[new * width + column]:
            column += 1
        if column == width:
            break
        slot = (slot + 1) & (size - 1)
    if slots[slot] < 0:
        slots[slot] = new
    return slots[slot]
