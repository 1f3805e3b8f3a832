"""A long job runs over many sides in parallel, and one side may fail without harm to the others."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from functools import partial
from typing import Callable, TypeVar

from lmrescore.errors import InputError
from lmrescore.jobs.progress import progress
from lmrescore.jobs.workers import open_workers

log = logging.getLogger(__name__)

_Side = TypeVar("_Side")
_Result = TypeVar("_Result")


def for_each_side(
    work: Callable[[_Side], _Result], sides: Sequence[_Side], jobs: int, scheduler: str | None = None
) -> list[_Result]:
    """Call `work` on each side, and return the results of those that succeed. Bad input is logged."""
    results = []
    done = 0
    reporting = progress("Audio", lambda: done, "sides", len(sides))
    with open_workers(min(jobs, len(sides) or 1), scheduler) as workers, reporting:
        for outcome in workers.map(partial(_attempt, work), sides):
            done += 1
            if isinstance(outcome, InputError):
                log.error("%s", outcome)
            else:
                results.append(outcome)
    return results


def _attempt(work: Callable[[_Side], _Result], side: _Side) -> _Result | InputError:
    """Return an input error instead of raising it, so that the other sides are still done."""
    try:
        return work(side)
    except InputError as error:
        return error
