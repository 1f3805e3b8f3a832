"""A line now and then on how far a long job has come. A short one says nothing."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Callable

log = logging.getLogger(__name__)

FIRST_AFTER, LONGEST_GAP = 10.0, 300.0
"""Seconds. The gap between two lines is a tenth of the time so far, within these."""


@contextmanager
def progress(job: str, count: Callable[[], int], things: str, total: int | None = None) -> Iterator[None]:
    """`count` gives how many things are finished, those of an earlier run included."""
    began, before, over = monotonic(), count(), threading.Event()

    def report() -> None:
        while not over.wait(min(max(FIRST_AFTER, (monotonic() - began) / 10), LONGEST_GAP)):
            with suppress(OSError):
                done, spent = count(), monotonic() - began
                line = f"{job}: {done}{f' of {total}' if total else ''} {things} after {_clock(spent)}"
                if total and before < done < total:
                    line += f", about {_clock(spent * (total - done) / (done - before))} to go"
                log.info("%s", line)

    if before:
        log.info("%s: going on from the %d %s that an earlier run finished", job, before, things)
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        over.set()
        reporter.join()


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
