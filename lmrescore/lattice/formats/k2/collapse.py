"""This module joins the frame-level arcs of each word, and of each pause, into a single arc."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

_SCORE_TOLERANCE = 1e-5
"""Scores this close count as equal, since k2's acoustic score is the difference of two float32 numbers."""

_NONE = -1
"""The index that ends a linked list."""


class _PartialRun(NamedTuple):
    """A run of arcs from a boundary state, which may not have reached the next boundary yet."""

    source: int
    word: int
    last_arc: int
    prefix: int
    """The index of the same run without its last arc, or `_NONE`."""
    competitor: int
    """The index of the run that was found before this one from the same source, or `_NONE`."""
    acoustic: float
    lm: float


class _Runs(NamedTuple):
    """The runs from one boundary to the next. Run `r` is made of `arcs[offsets[r] : offsets[r + 1]]`."""

    src: Ints
    dst: Ints
    word: Ints
    acoustic: Floats
    lm: Floats
    offsets: Ints
    arcs: Ints


def collapse(frames: Lattice, is_boundary: Bools) -> Lattice:
    """Join each run of arcs into one arc. The arcs of `frames` may be in any order.

    A run ends at a state that `is_boundary` marks, before an arc with a word, and before a final arc. Of
    the runs with the same ends and word, one is dropped only if another is at least as good in both its
    acoustic and its LM score. The best path is therefore kept at every LM weight.
    """
    alignment = frames.alignment
    assert alignment is not None
    last = frames.num_states - 1
    is_boundary = is_boundary.copy()
    is_boundary[[0, last]] = True
    is_boundary[frames.src[(frames.word != EPSILON) | (frames.dst == last)]] = True
    by_dst = np.argsort(frames.dst, kind="stable")
    src, word = (column.astype(np.int64) for column in (frames.src, frames.word))
    runs = _find_runs(by_dst, src, frames.dst, word, frames.acoustic, frames.lm, is_boundary)

    # The alignment of each frame-level arc holds one of k2's arcs, or none.
    rows = alignment.row[runs.arcs]
    begins = alignment.offsets[rows]
    has_arc = alignment.offsets[rows + 1] > begins
    offsets = np.concatenate([[0], np.cumsum(has_arc)])[runs.offsets]

    order = np.argsort(runs.src, kind="stable")
    new_state = np.cumsum(is_boundary, dtype=np.int32) - 1
    return replace(
        frames,
        src=new_state[runs.src[order]],
        dst=new_state[runs.dst[order]],
        word=runs.word[order],
        acoustic=runs.acoustic[order],
        lm=runs.lm[order],
        time=frames.time[is_boundary],
        alignment=Alignment(order.astype(np.int32), offsets, alignment.values[begins[has_arc]]),
    )


@kernel
def _find_runs(
    by_dst: Ints, src: Ints, dst: Ints, word: Ints, acoustic: Floats, lm: Floats, is_boundary: Bools
) -> _Runs:
    """Extend runs arc by arc, in the order of their destinations, keeping those that are not dominated."""
    partial = [_PartialRun(0, 0, 0, 0, 0, 0.0, 0.0)][:0]  # The slice gives Numba an empty list's type.
    # The runs that have reached state `s` are `partial[begin[s] : end[s]]`.
    begin = np.zeros(len(is_boundary), np.int64)
    end = np.zeros(len(is_boundary), np.int64)
    newest_from = np.full(len(is_boundary), _NONE, np.int64)
    for arc in by_dst:
        here = src[arc]
        there = dst[arc]
        if end[there] == 0:
            begin[there] = len(partial)
        for prefix in range(_NONE, _NONE + 1) if is_boundary[here] else range(begin[here], end[here]):
            source = here
            label = word[arc]
            run_acoustic = acoustic[arc]
            run_lm = lm[arc]
            if prefix != _NONE:
                before = partial[prefix]
                source = before.source
                label = before.word
                run_acoustic += before.acoustic
                run_lm += before.lm

            index = newest_from[source]
            while index >= begin[there]:
                other = partial[index]
                if other.word == label:
                    if _dominates(other.acoustic, other.lm, run_acoustic, run_lm):
                        break
                    if _dominates(run_acoustic, run_lm, other.acoustic, other.lm):
                        partial[index] = _PartialRun(
                            source, label, arc, prefix, other.competitor, run_acoustic, run_lm
                        )
                        break
                index = other.competitor
            if index < begin[there]:
                competitor = newest_from[source]
                partial.append(_PartialRun(source, label, arc, prefix, competitor, run_acoustic, run_lm))
                newest_from[source] = len(partial) - 1
        end[there] = len(partial)
    return _trace_back(partial, dst, is_boundary)


@kernel
def _dominates(acoustic: float, lm: float, other_acoustic: float, other_lm: float) -> bool:
    return acoustic >= other_acoustic - _SCORE_TOLERANCE and lm >= other_lm - _SCORE_TOLERANCE


@kernel
def _trace_back(partial: list[_PartialRun], dst: Ints, is_boundary: Bools) -> _Runs:
    """Collect the runs that have reached a boundary, and list the arcs of each."""
    complete = [index for index in range(len(partial)) if is_boundary[dst[partial[index].last_arc]]]
    run_src = np.empty(len(complete), np.int32)
    run_dst = np.empty(len(complete), np.int32)
    word = np.empty(len(complete), np.int32)
    acoustic = np.empty(len(complete))
    lm = np.empty(len(complete))
    offsets = np.zeros(len(complete) + 1, np.int64)
    for number, index in enumerate(complete):
        run = partial[index]
        run_src[number] = run.source
        run_dst[number] = dst[run.last_arc]
        word[number] = run.word
        acoustic[number] = run.acoustic
        lm[number] = run.lm
        offsets[number + 1] = offsets[number]
        while index != _NONE:
            offsets[number + 1] += 1
            index = partial[index].prefix

    arcs = np.empty(offsets[-1], np.int64)
    for number, index in enumerate(complete):
        for position in range(offsets[number + 1] - 1, offsets[number] - 1, -1):
            arcs[position] = partial[index].last_arc
            index = partial[index].prefix
    return _Runs(run_src, run_dst, word, acoustic, lm, offsets, arcs)
