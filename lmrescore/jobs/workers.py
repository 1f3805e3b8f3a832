"""Who does a long job's tasks: this process, a pool of processes, or a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from typing import Callable, TypeVar

from lmrescore.errors import InputError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Workers:
    """This process alone. The others take `work` and its items by pickle, and may do a task twice."""

    size = 1
    remote = False

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """The results, in order. `work` goes to each worker once, and may keep things from task to task."""
        return map(work, items)

    def close(self) -> None:
        """Stop whatever is still running."""


@contextmanager
def open_workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """`jobs` processes, or the workers of a Dask scheduler, of which `jobs` are then expected at least."""
    if jobs < 1:
        raise InputError(f"--jobs is {jobs}; give 1 or more")
    workers = Workers()
    if scheduler is not None:
        from lmrescore.jobs.cluster import Cluster

        workers = Cluster(scheduler, jobs)
    elif jobs > 1:
        from lmrescore.jobs.processes import Processes

        workers = Processes(jobs)
    with closing(workers):
        yield workers
