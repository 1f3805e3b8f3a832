"""Occasional log lines on the progress of a long job. A short job logs nothing."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from time import monotonic
from typing import Callable

log = logging.getLogger(__name__)

FIRST_AFTER = 10.0
"""The seconds before the first line, and the fewest between two lines."""
LONGEST_GAP = 300.0
"""The most seconds between two lines. Within these bounds, the gap is a tenth of the time so far."""


@contextmanager
def progress(job: str, count: Callable[[], int], things: str, total: int | None = None) -> Iterator[None]:
    """Log the job's progress from a background thread while the block runs.

    `count` returns how many `things` are finished, including those of an earlier run.
    """
    began = monotonic()
    before = count()
    over = threading.Event()

    def report() -> None:
        while not over.wait(min(max(FIRST_AFTER, (monotonic() - began) / 10), LONGEST_GAP)):
            with suppress(OSError):
                done = count()
                spent = monotonic() - began
                line = f"{job}: {done}{f' of {total}' if total else ''} {things} after {_clock(spent)}"
                if total and before < done < total:
                    line += f", about {_clock(spent * (total - done) / (done - before))} to go"
                log.info("%s", line)

    if before:
        log.info("%s: resuming from the %d %s that an earlier run finished", job, before, things)
    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        over.set()
        reporter.join()


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
