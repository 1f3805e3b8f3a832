"""Long jobs over many sides, in worker processes, with progress. Praat cannot run in threads."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Callable, TypeVar

from lmrescore.errors import InputError

log = logging.getLogger(__name__)

_Side = TypeVar("_Side")
_Result = TypeVar("_Result")

_SECONDS_BETWEEN_REPORTS = 5.0


def for_each_side(work: Callable[[_Side], _Result], sides: Sequence[_Side], jobs: int) -> list[_Result]:
    """The results of the sides that succeed. One with bad input is logged, and the rest go on."""
    if jobs < 1:
        raise InputError(f"--jobs {jobs}: too few; give 1 or more")
    began = reported = time.monotonic()
    results = []
    for done, outcome in enumerate(_outcomes(work, sides, min(jobs, len(sides))), 1):
        if isinstance(outcome, InputError):
            log.error("%s", outcome)
        else:
            results.append(outcome)
        now = time.monotonic()
        if done == 1 or now - reported >= _SECONDS_BETWEEN_REPORTS:
            reported = now
            log.info("%d of %d sides after %.0f s", done, len(sides), now - began)
    return results


def _outcomes(
    work: Callable[[_Side], _Result], sides: Sequence[_Side], jobs: int
) -> Iterator[_Result | InputError]:
    if jobs <= 1:
        yield from (_attempt(work, side) for side in sides)
        return
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield from pool.map(_attempt, [work] * len(sides), sides)
    except BrokenProcessPool:
        raise InputError("a worker died, perhaps for lack of memory; run again with fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(work: Callable[[_Side], _Result], side: _Side) -> _Result | InputError:
    try:
        return work(side)
    except InputError as error:
        return error


def _follow_parent() -> None:
    """Make a worker stop quietly at Ctrl-C, and as soon as its parent is killed."""

    def wait() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()
