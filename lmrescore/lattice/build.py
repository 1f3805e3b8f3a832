"""This module makes a valid `Lattice` from arcs in any order: it checks, trims and sorts them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice, LatticeError, Symbols
from lmrescore.lattice.options import KALDI_FRAME_SHIFT
from lmrescore.lattice.times import checked_times
from lmrescore.util.arrays import Floats, Ints, Seconds, kernel

TIME_DECIMALS = 6
"""Times are rounded to microseconds, so that equal times compare equal however they were computed."""

_NO_FAULT, _CYCLE, _NO_PATH, _NOT_FINITE = range(4)
_CAUSES = {
    _CYCLE: "has a cycle; give a lattice, not a decoding graph",
    _NO_PATH: "has no path from its start to a final state; decode it again with a wider beam",
    _NOT_FINITE: "has a NaN or infinite score; check the acoustic model's output",
}

_HUGE_SCORE = 1e30
"""A score beyond this counts as infinite, as sums of such scores would be in single precision."""

# What the depth-first search knows about a state. A useful state lies on a complete path.
_UNSEEN, _ON_STACK, _DEAD_END, _USEFUL = range(4)

_NO_ARC = -1
_NOT_REACHED = -1


class _Ranges(NamedTuple):
    """The extremes of the states and labels on a set of arcs."""

    lowest_state: int
    highest_state: int
    lowest_label: int
    highest_label: int
    word_enters_final: bool


class _SortedArcs(NamedTuple):
    """The arcs and states that lie on complete paths, in topological order."""

    fault: int
    origin: Ints
    """The index that each arc had before."""
    src: Ints
    dst: Ints
    state_origin: Ints
    """The number that each state had before."""
    frames_before: Ints
    """The greatest number of frames on a path from the start to each state."""
    frames_agree: bool
    """Whether all the paths to a state, the closing one aside, have the same number of frames."""


def build(
    id: str,
    symbols: Symbols,
    src: Ints,
    dst: Ints,
    word: Ints,
    acoustic: Floats,
    lm: Floats,
    start: int,
    finals: Sequence[int] | Ints,
    *,
    time: Floats | None = None,
    frames: Ints | None = None,
    frame_shift: Seconds = KALDI_FRAME_SHIFT,
    aligned: bool = True,
    alignment: Alignment | None = None,
    place: str = "",
) -> Lattice:
    """Return the lattice of the paths from `start` to any of `finals`, or raise a `LatticeError`.

    Give either the `time` of each state, or the number of `frames` that each arc lasts. If paths reach a
    state after different numbers of frames, the lattice is not `aligned`. Give a final weight as an epsilon
    arc to a final state. A single closing state is added after the final states, unless the lattice has one
    already. `place` names the file in messages.
    """
    src, dst, word = (np.ascontiguousarray(column, np.int32) for column in (src, dst, word))
    acoustic, lm = (np.ascontiguousarray(column, np.float64) for column in (acoustic, lm))
    frames = np.zeros(len(src), np.int32) if frames is None else np.ascontiguousarray(frames, np.int32)
    start = int(start)
    if len(finals) == 0:
        cause = "has no final state" if len(src) else "is empty"
        raise LatticeError(id, f"{cause}; decode it again with a wider beam", place)

    closing = int(finals[0])
    ranges = _find_ranges(src, dst, word, closing)
    lowest_state = min(ranges.lowest_state, start, *map(int, finals))
    highest_state = max(ranges.highest_state, start, *map(int, finals))
    if lowest_state < 0 or highest_state >= (plausible_state_count(len(src)) if time is None else len(time)):
        state = lowest_state if lowest_state < 0 else highest_state
        raise LatticeError(id, f"state {state} is out of range; make it again", place)
    if ranges.lowest_label < 0 or ranges.highest_label >= len(symbols.words):
        label = ranges.lowest_label if ranges.lowest_label < 0 else ranges.highest_label
        raise LatticeError(id, f"word id {label} is not in the word table; give the right one", place)

    if len(finals) > 1 or ranges.word_enters_final or closing == start:
        highest_state += 1
        closing = highest_state
        ends = np.unique(finals).astype(np.int32)
        src = np.append(src, ends)
        dst = np.append(dst, np.full_like(ends, closing))
        word, frames = (np.append(column, np.zeros_like(ends)) for column in (word, frames))
        acoustic, lm = (np.append(column, np.zeros(len(ends))) for column in (acoustic, lm))
        alignment = alignment and _with_empty_rows(alignment, len(ends))
        if time is not None:
            time = np.append(time[:closing], np.max(time[ends]))

    arcs = _trim_and_sort(src, dst, acoustic, lm, frames, highest_state + 1, start, closing)
    if arcs.fault != _NO_FAULT:
        raise LatticeError(id, _CAUSES[arcs.fault], place)
    if time is None:
        time = (arcs.frames_before * frame_shift).round(TIME_DECIMALS)
    else:
        stated = np.asarray(time, np.float64)[arcs.state_origin]
        time = checked_times(stated, arcs.src, arcs.dst, aligned, id, place)
    return Lattice(
        id=id,
        symbols=symbols,
        src=arcs.src,
        dst=arcs.dst,
        word=word[arcs.origin],
        acoustic=acoustic[arcs.origin],
        lm=lm[arcs.origin],
        time=time,
        aligned=bool(aligned and arcs.frames_agree),
        alignment=alignment and alignment.with_arcs(arcs.origin),
    )


def plausible_state_count(num_arcs: int) -> int:
    """Return a bound on state numbers, beyond which a file is damaged and would only exhaust memory."""
    return 2 * num_arcs + 2**20


def _with_empty_rows(alignment: Alignment, num_arcs: int) -> Alignment:
    """Extend an alignment to `num_arcs` more arcs, which have nothing under them."""
    empty_row = len(alignment.offsets) - 1
    row = np.append(alignment.row, np.full(num_arcs, empty_row, alignment.row.dtype))
    return replace(alignment, row=row, offsets=np.append(alignment.offsets, alignment.offsets[-1:]))


@kernel
def _find_ranges(src: Ints, dst: Ints, word: Ints, final: int) -> _Ranges:
    lowest_state = highest_state = lowest_label = highest_label = 0
    word_enters_final = False
    for arc in range(len(src)):
        lowest_state = min(lowest_state, src[arc], dst[arc])
        highest_state = max(highest_state, src[arc], dst[arc])
        lowest_label = min(lowest_label, word[arc])
        highest_label = max(highest_label, word[arc])
        if dst[arc] == final and word[arc] != EPSILON:
            word_enters_final = True
    return _Ranges(lowest_state, highest_state, lowest_label, highest_label, word_enters_final)


@kernel
def _trim_and_sort(
    src: Ints,
    dst: Ints,
    acoustic: Floats,
    lm: Floats,
    frames: Ints,
    num_states: int,
    start: int,
    closing: int,
) -> _SortedArcs:
    """Keep the complete paths, and sort them topologically by a depth-first search.

    States that are in topological order already keep their order, and so do the arcs of each state.
    """
    fault = _NO_FAULT
    first_arc = np.empty(num_states, np.int32)  # Each state's arcs form a list, linked by `next_arc`.
    first_arc[:] = _NO_ARC
    next_arc = np.empty(len(src), np.int32)
    already_sorted = True
    for arc in range(len(src) - 1, -1, -1):
        next_arc[arc] = first_arc[src[arc]]
        first_arc[src[arc]] = arc
        already_sorted = already_sorted and src[arc] < dst[arc]
        if not abs(acoustic[arc]) + abs(lm[arc]) < _HUGE_SCORE:
            fault = _NOT_FINITE

    # A state is finished after all the states that it leads to, and is useful if any of those is.
    status = np.zeros(num_states, np.int32)
    unexplored_arc = first_arc.copy()
    finished = np.empty(num_states, np.int32)
    num_useful = 0
    stack = np.empty(num_states, np.int32)
    stack[0] = start
    status[start] = _ON_STACK
    depth = 1
    while depth:
        state = stack[depth - 1]
        arc = unexplored_arc[state]
        if arc != _NO_ARC:
            unexplored_arc[state] = next_arc[arc]
            if status[dst[arc]] == _ON_STACK:
                fault = _CYCLE
            elif status[dst[arc]] == _UNSEEN:
                status[dst[arc]] = _ON_STACK
                stack[depth] = dst[arc]
                depth += 1
            continue
        depth -= 1
        arc = first_arc[state]
        while arc != _NO_ARC and status[dst[arc]] != _USEFUL:
            arc = next_arc[arc]
        status[state] = _USEFUL if arc != _NO_ARC or state == closing else _DEAD_END
        if status[state] == _USEFUL:
            finished[num_useful] = state
            num_useful += 1
    if num_useful == 0 and fault == _NO_FAULT:
        fault = _NO_PATH

    # Number the useful states in their own order, or else in the reverse of the order of finishing.
    state_origin = np.empty(num_useful, np.int32)
    new_state = np.empty(num_states, np.int32)
    state = -1
    for number in range(num_useful):
        if already_sorted:
            state += 1
            while status[state] != _USEFUL:
                state += 1
        else:
            state = finished[num_useful - 1 - number]
        state_origin[number] = state
        new_state[state] = number

    # Copy the arcs between useful states, and count the frames before each state.
    origin = np.empty(len(src), np.intp)
    new_src = np.empty_like(src)
    new_dst = np.empty_like(src)
    frames_before = np.empty(num_useful, np.int32)
    frames_before[:] = _NOT_REACHED
    frames_before[:1] = 0
    frames_agree = True
    size = 0
    for source in range(num_useful):
        arc = first_arc[state_origin[source]]
        while arc != _NO_ARC:
            if status[dst[arc]] == _USEFUL:
                target = new_state[dst[arc]]
                elapsed = frames_before[source] + frames[arc]
                known = frames_before[target]
                if dst[arc] != closing and known != _NOT_REACHED and known != elapsed:
                    frames_agree = False
                frames_before[target] = max(known, elapsed)
                origin[size] = arc
                new_src[size] = source
                new_dst[size] = target
                size += 1
            arc = next_arc[arc]
    return _SortedArcs(
        fault, origin[:size], new_src[:size], new_dst[:size], state_origin, frames_before, frames_agree
    )
