"""This module checks the times that a file gives a lattice's states, and corrects the odd bad one."""

from __future__ import annotations

import logging
from functools import lru_cache

import numpy as np

from lmrescore.lattice.lattice import LatticeError
from lmrescore.util import limits
from lmrescore.util.arrays import Floats, Ints, Seconds, kernel

log = logging.getLogger(__name__)

_SMALL_CORRECTION: Seconds = 0.05
"""Any number of times may be moved by this much. Sphinx-4, for one, is often a frame or two out."""

_SHARE_OF_OUTLIERS = 0.05
"""This share of a lattice's states, or else one state, may be moved further."""


def checked_times(time: Floats, src: Ints, dst: Ints, aligned: bool, id: str, place: str) -> Floats:
    """Return times in which no arc ends before it starts, or raise a `LatticeError`.

    The arcs must be in topological order. Where time runs backwards, either the later states are delayed
    or the earlier ones are advanced, whichever moves fewer states. In a lattice that is not `aligned` the
    times mean nothing, so they are corrected without a warning or a limit.
    """
    if not np.isfinite(time).all():
        raise LatticeError(id, "has a NaN or infinite time; make it again", place)
    backwards = time[dst] < time[src]
    if backwards.any():
        arc = backwards.argmax()
        fault = f"time runs backwards, from {time[src[arc]]:g} s to {time[dst[arc]]:g} s"
        candidates = _delayed(time, src, dst), _advanced(time, src, dst)
        corrected = min(candidates, key=lambda candidate: _cost_of_correction(time, candidate))
        if aligned:
            outliers = np.count_nonzero(np.abs(corrected - time) > _SMALL_CORRECTION)
            if outliers > max(1, _SHARE_OF_OUTLIERS * len(time)):
                fix = "make it again, or ignore its times with --word-aligned no"
                raise LatticeError(id, f"{fault}, and {outliers} times are far out of order; {fix}", place)
            moved = np.count_nonzero(corrected != time)
            _warn_once(str(LatticeError(id, f"{fault}; corrected {moved} of its {len(time)} times", place)))
        time = corrected
    latest = np.abs(time).max()
    if latest > limits.SECONDS.most:
        raise LatticeError(id, f"a time {limits.SECONDS.complaint(latest)}", place)
    return time


def _cost_of_correction(time: Floats, corrected: Floats) -> tuple[bool, int, int]:
    """Rank a correction by whether it makes times negative, then by its large moves, then by all moves."""
    distance = np.abs(corrected - time)
    makes_negative = bool(np.any((corrected < 0) & (distance > 0)))
    return makes_negative, int(np.sum(distance > _SMALL_CORRECTION)), int(np.sum(distance > 0))


@lru_cache(maxsize=10_000)
def _warn_once(message: str) -> None:
    """Log a warning, unless it was logged when the same lattice was read before."""
    log.warning("%s", message)


@kernel
def _delayed(time: Floats, src: Ints, dst: Ints) -> Floats:
    """Move each state to no earlier than the states that lead to it."""
    time = time.copy()
    for arc in range(len(src)):
        time[dst[arc]] = max(time[dst[arc]], time[src[arc]])
    return time


@kernel
def _advanced(time: Floats, src: Ints, dst: Ints) -> Floats:
    """Move each state to no later than the states that it leads to."""
    time = time.copy()
    for arc in range(len(src) - 1, -1, -1):
        time[src[arc]] = min(time[src[arc]], time[dst[arc]])
    return time
