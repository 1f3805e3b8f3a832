"""Exact expansion: each state is split until all the paths into a copy leave the same thing to remember."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.context.history import Layout, advance
from lmrescore.lattice.lattice import Lattice, first_arcs
from lmrescore.ngram.model import EOS, Tables, step
from lmrescore.util.arrays import Floats, Ints, in_place, inlined, kernel
from lmrescore.util.distinct import GOLDEN, find_or_add

NO_WORD = -1

_NO_IDS = np.empty(0, np.int32)
_STEP_BITS = 11


class Expanded(NamedTuple):
    lattice: Lattice
    origin: Ints
    """Of each arc, the arc that it copies."""
    rows: np.ndarray
    """[states, width]: what each state remembers."""
    score: Floats
    """Of each arc, the n-gram's score."""


class Numbered(NamedTuple):
    """An LM's tables and start, and the id in it of each of a lattice's symbols."""

    tables: Tables
    start: int
    ids: Ints


def by_ngram(lattice: Lattice, new: Numbered, old: Numbered | None, max_arcs: int) -> Expanded | None:
    """Each state remembers a state of `new`, and one of `old`. None if past `max_arcs`.

    In the result's `lm`, the new score replaces the old one, or else all that was there.
    """
    lms = _LMs(new.tables, arc_words(lattice, old.ids) if old else _NO_IDS, (old or new).tables)
    start = np.array([(old.start if old else 0) << 32 | new.start], np.int64)
    found = _expand(
        lattice.src, lattice.dst, arc_words(lattice, new.ids), lattice.time, start, lms, None, max_arcs
    )
    complete, parent, origin, src, dst, rows, score, old_score = found
    if not complete:
        return None
    expanded = lattice.with_arcs(origin, src, dst, lattice.time[parent])
    np.add(expanded.lm - old_score if old else 0.0, score, out=expanded.lm)
    return Expanded(expanded, origin, rows.view(np.int32), score)


def by_history(
    lattice: Lattice, words: Ints, time: Floats, layout: Layout, history: Floats, max_arcs: int
) -> Expanded | None:
    """Each state remembers one row of history, from `history` on. `words` are lexicon ids."""
    found = _expand(lattice.src, lattice.dst, words, time, history.view(np.int64), None, layout, max_arcs)
    complete, parent, origin, src, dst, rows, score, _ = found
    if not complete:
        return None
    return Expanded(
        lattice.with_arcs(origin, src, dst, lattice.time[parent]), origin, rows.view(float), score
    )


def arc_words(lattice: Lattice, ids: Ints) -> Ints:
    """Each arc's word, given the id of each symbol. The arcs into the last state get `EOS`."""
    return _arc_words(lattice.word, lattice.dst, lattice.num_states - 1, ids)


@kernel
def _arc_words(labels: Ints, dst: Ints, last: int, ids: Ints) -> Ints:
    words = np.empty(len(labels), np.int32)
    for arc in range(len(labels)):
        words[arc] = EOS if dst[arc] == last else ids[labels[arc]]
    return words


class _LMs(NamedTuple):
    new: Tables
    old_word: Ints
    """Of each arc. Empty if there is no old LM."""
    old: Tables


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
    old_score: Floats
    rows: Ints
    """Flat. A row is one number with the old LM's state above the new one's, or the bits of a history."""
    history: Floats
    """The same memory."""
    slots: Ints
    steps: Ints
    """By a hash of a row and a word: the last arc that had them, its row and word, and the row after it."""


@kernel
def _expand(
    src: Ints,
    dst: Ints,
    word: Ints,
    time: Floats,
    start: Ints,
    lms: _LMs | None,
    layout: Layout | None,
    max_arcs: int,
) -> tuple[bool, Ints, Ints, Ints, Ints, Ints, Floats, Floats]:
    """Whether it fits; each new state's parent; each new arc's origin and ends; the rows; the LMs' scores."""
    states, width = len(time), len(start)
    arcs = _Arcs(src, dst, word, first_arcs(src, states), _by_destination(dst, states), time)
    first_state, first_arc = np.zeros(states + 1, np.int64), np.zeros(states + 1, np.int64)
    room = 2 * len(src)
    while True:
        room = min(4 * room, max_arcs)
        rows = np.empty((room + 2) * width, np.int64)
        for column in range(width):
            rows[column] = start[column]
        targets, slots = np.empty(room, np.int32), np.empty(4 * room + 4, np.int32)
        score, old_score = np.empty(room), np.empty(room)
        steps = np.zeros((0 if lms is None else 1 << _STEP_BITS, 4), np.int64)
        new = _Copies(
            first_state, first_arc, targets, score, old_score, rows, rows.view(np.float64), slots, steps
        )
        complete = _split(arcs, width, lms, layout, new)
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
    return (
        complete,
        parent,
        origin,
        sources,
        targets[:size].copy(),
        kept,
        score[:size].copy(),
        old_score[:size],
    )


@kernel
def _by_destination(dst: Ints, states: int) -> Ints:
    at, order = first_arcs(dst, states), np.empty(len(dst), np.int32)
    for arc in range(len(dst)):
        order[at[dst[arc]]] = arc
        at[dst[arc]] += 1
    return order


@in_place
def _split(arcs: _Arcs, width: int, lms: _LMs | None, layout: Layout | None, new: _Copies) -> bool:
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
                if lms is not None:
                    new.score[at], new.old_score[at], new.rows[row] = 0.0, 0.0, new.rows[copy]
                    old_word = lms.old_word[arc] if len(lms.old_word) else NO_WORD
                    if word != NO_WORD:
                        new.rows[row] = _step_both(lms, new, at, new.rows[copy], word, old_word)
                if layout is not None:
                    for column in range(width):
                        new.rows[row * width + column] = new.rows[copy * width + column]
                    if word != NO_WORD and word != EOS:
                        advance(layout, new.history, row * width, word, arcs.time[source], arcs.time[state])
                if state == len(arcs.time) - 1:
                    new.dst[at] = row
                else:
                    new.dst[at] = find_or_add(new.slots, size, new.rows, width, row)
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
def _step_both(lms: _LMs, new: _Copies, at: int, row: int, word: int, old_word: int) -> int:
    """Score arc `at`, and return the row after it. Most steps recur in a lattice, at other times."""
    words = np.int64(old_word) << 32 | word + 1  # Never 0, as in an empty slot.
    slot = (np.uint64(row) * GOLDEN + np.uint64(words)) * GOLDEN >> np.uint64(64 - _STEP_BITS)
    if new.steps[slot, 1] == row and new.steps[slot, 2] == words:
        earlier = np.uint64(new.steps[slot, 0])
        new.score[at], new.old_score[at] = new.score[earlier], new.old_score[earlier]
        return new.steps[slot, 3]
    new.score[at], state = step(lms.new, row & 0xFFFFFFFF, word)
    old_state = 0
    if old_word != NO_WORD:
        new.old_score[at], old_state = step(lms.old, row >> 32, old_word)
    after = old_state << 32 | state
    new.steps[slot, 0], new.steps[slot, 1], new.steps[slot, 2], new.steps[slot, 3] = at, row, words, after
    return after
