"""Choosing who runs a long job's tasks: this process, a pool of processes, or a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager

from lmrescore.errors import InputError
from lmrescore.jobs.base import Workers

__all__ = ["Workers", "open_workers"]


@contextmanager
def open_workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """Start `jobs` local processes, or connect to a Dask scheduler that has at least `jobs` workers."""
    if jobs < 1:
        raise InputError(f"--jobs is {jobs}; give 1 or more")
    workers = Workers()
    # Both modules are slow to import, and most runs need neither.
    if scheduler is not None:
        from lmrescore.jobs.cluster import Cluster

        workers = Cluster(scheduler, jobs)
    elif jobs > 1:
        from lmrescore.jobs.processes import Processes

        workers = Processes(jobs)
    with closing(workers):
        yield workers
