"""From arcs in any order to a valid `Lattice`: checked, trimmed, sorted, and closed by one state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice, LatticeError, Symbols
from lmrescore.util import limits
from lmrescore.util.arrays import Floats, Ints, Seconds, kernel

TIME_DECIMALS = 6
"""Times are rounded to microseconds, so that equal times compare equal however they were computed."""

_FINE, _CYCLE, _NO_PATH, _NOT_FINITE = range(4)
_HUGE = 1e30
"""A score beyond this counts as infinite: sums of such would be, in single precision."""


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
    frame_shift: Seconds = 0.01,
    aligned: bool = True,
    alignment: Alignment | None = None,
    place: str = "",
) -> Lattice:
    """The lattice of the paths from `start` to any of `finals`, or a `LatticeError` that names `place`.

    Give either the `time` of each state, or the `frames` that each arc lasts. If paths reach a state
    after different numbers of frames, the lattice is not `aligned`. A final weight is given as a
    wordless arc to a final state. A closing state is added unless the lattice has one already.
    """
    contiguous = np.ascontiguousarray
    src, dst, word = contiguous(src, np.int32), contiguous(dst, np.int32), contiguous(word, np.int32)
    acoustic, lm = contiguous(acoustic, np.float64), contiguous(lm, np.float64)
    frames = np.zeros(len(src), np.int32) if frames is None else contiguous(frames, np.int32)
    if len(finals) == 0:
        cause = "has no final state" if len(src) else "is empty"
        raise LatticeError(id, f"{cause}; decode it again with a wider beam", place)
    low, high, low_word, high_word, closed = _survey(src, dst, word, int(finals[0]))
    low, high = min(low, int(start), *map(int, finals)), max(high, int(start), *map(int, finals))
    if low < 0 or high >= (plausible_state_count(len(src)) if time is None else len(time)):
        raise LatticeError(id, f"state {low if low < 0 else high} is out of range; make it again", place)
    if low_word < 0 or high_word >= len(symbols.words):
        label = low_word if low_word < 0 else high_word
        raise LatticeError(id, f"word id {label} is not in the word table; give the right one", place)

    closing = int(finals[0])
    if len(finals) > 1 or not closed or closing == start:
        closing = high = high + 1
        ends = np.unique(finals).astype(np.int32)
        src, dst = np.append(src, ends), np.append(dst, np.full_like(ends, closing))
        word, frames = (np.append(array, np.zeros_like(ends)) for array in (word, frames))
        acoustic, lm = (np.append(array, np.zeros(len(ends))) for array in (acoustic, lm))
        alignment = alignment and _with_empty_rows(alignment, len(ends))
        if time is not None:
            time = np.append(time[:closing], np.max(time[ends]))

    fault, arcs, new_src, new_dst, states, elapsed, consistent = _arrange(
        src, dst, acoustic, lm, frames, high + 1, int(start), closing
    )
    if fault != _FINE:
        causes = {
            _CYCLE: "has a cycle; give a lattice, not a decoding graph",
            _NO_PATH: "has no path from its start to a final state; decode it again with a wider beam",
            _NOT_FINITE: "has a NaN or infinite score; check the acoustic model's output",
        }
        raise LatticeError(id, causes[fault], place)
    if time is None:
        time = (elapsed * frame_shift).round(6)
    else:
        time = np.asarray(time, np.float64)[states]
        _check_times(id, time, new_src, new_dst, place)
    if alignment is not None:
        alignment = alignment.with_arcs(arcs)
    aligned = bool(aligned and consistent)
    return Lattice(
        id, symbols, new_src, new_dst, word[arcs], acoustic[arcs], lm[arcs], time, aligned, alignment
    )


def plausible_state_count(num_arcs: int) -> int:
    """Return a bound on state numbers, beyond which a file is damaged and would only exhaust memory."""
    return 2 * num_arcs + 2**20


def _with_empty_rows(alignment: Alignment, count: int) -> Alignment:
    empty = np.full(count, len(alignment.offsets) - 1, alignment.row.dtype)
    offsets = np.append(alignment.offsets, alignment.offsets[-1:])
    return replace(alignment, row=np.append(alignment.row, empty), offsets=offsets)


def _check_times(id: str, time: Floats, src: Ints, dst: Ints, place: str) -> None:
    if not np.isfinite(time).all():
        raise LatticeError(id, "has a NaN or infinite time; make it again", place)
    if (latest := np.abs(time).max()) > limits.SECONDS.most:
        raise LatticeError(id, f"a time {limits.SECONDS.complaint(latest)}", place)
    backwards = time[dst] < time[src]
    if backwards.any():
        arc = backwards.argmax()
        span = f"from {time[src[arc]]:g} s to {time[dst[arc]]:g} s"
        raise LatticeError(id, f"time runs backwards, {span}; make it again", place)


@kernel
def _survey(src: Ints, dst: Ints, word: Ints, final: int) -> tuple[int, int, int, int, bool]:
    """The ranges of states and of labels, and whether no word leads into `final`."""
    low = high = low_word = high_word = 0
    closed = True
    for arc in range(len(src)):
        low, high = min(low, src[arc], dst[arc]), max(high, src[arc], dst[arc])
        low_word, high_word = min(low_word, word[arc]), max(high_word, word[arc])
        if dst[arc] == final and word[arc] != EPSILON:
            closed = False
    return low, high, low_word, high_word, closed


@kernel
def _arrange(
    src: Ints, dst: Ints, acoustic: Floats, lm: Floats, frames: Ints, count: int, start: int, closing: int
) -> tuple[int, Ints, Ints, Ints, Ints, Ints, bool]:
    """Trim and sort `count` states. States that are in order already stay so, as do a state's arcs.

    Returns a fault; the arcs kept, with their new ends; the states kept, with the frames before each;
    and whether all paths agree on those.
    """
    fault = _FINE
    head = np.empty(count, np.int32)  # Each state's arcs form a list, linked by `following`.
    head[:] = -1
    following = np.empty(len(src), np.int32)
    in_order = True
    for arc in range(len(src) - 1, -1, -1):
        following[arc] = head[src[arc]]
        head[src[arc]] = arc
        in_order = in_order and src[arc] < dst[arc]
        if not abs(acoustic[arc]) + abs(lm[arc]) < _HUGE:
            fault = _NOT_FINITE

    # Depth first: a state is finished after all that it leads to, and is useful if any of those is.
    unseen, open_, dead, useful = 0, 1, 2, 3
    status = np.zeros(count, np.int32)
    cursor, stack, finished = head.copy(), np.empty(count, np.int32), np.empty(count, np.int32)
    stack[0], status[start] = start, open_
    depth, kept = 1, 0
    while depth:
        state = stack[depth - 1]
        arc = cursor[state]
        if arc >= 0:
            cursor[state] = following[arc]
            if status[dst[arc]] == open_:
                fault = _CYCLE
            elif status[dst[arc]] == unseen:
                stack[depth], status[dst[arc]] = dst[arc], open_
                depth += 1
            continue
        depth -= 1
        arc = head[state]
        while arc >= 0 and status[dst[arc]] != useful:
            arc = following[arc]
        status[state] = useful if arc >= 0 or state == closing else dead
        if status[state] == useful:
            finished[kept] = state
            kept += 1
    if kept == 0 and fault == _FINE:
        fault = _NO_PATH

    states, number = np.empty(kept, np.int32), np.empty(count, np.int32)
    state = -1
    for new in range(kept):
        if in_order:
            state += 1
            while status[state] != useful:
                state += 1
        else:
            state = finished[kept - 1 - new]
        states[new], number[state] = state, new

    arcs, new_src, new_dst = np.empty(len(src), np.intp), np.empty_like(src), np.empty_like(src)
    elapsed = np.empty(kept, np.int32)
    elapsed[:] = -1
    elapsed[:1] = 0
    consistent, size = True, 0
    for new in range(kept):
        arc = head[states[new]]
        while arc >= 0:
            if status[dst[arc]] == useful:
                target, reached = number[dst[arc]], elapsed[new] + frames[arc]
                if dst[arc] != closing and elapsed[target] >= 0 and elapsed[target] != reached:
                    consistent = False
                elapsed[target] = max(elapsed[target], reached)
                arcs[size], new_src[size], new_dst[size] = arc, new, target
                size += 1
            arc = following[arc]
    return fault, arcs[:size], new_src[:size], new_dst[:size], states, elapsed, consistent
