"""Workers on this machine. On Linux they are forked, and so share the models that are loaded."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import islice
from typing import Any, Callable

from threadpoolctl import threadpool_limits

from lmrescore.errors import InputError
from lmrescore.jobs.base import Item, Result, Workers
from lmrescore.jobs.outcome import Outcome

log = logging.getLogger(__name__)

_TASKS_AHEAD = 16
"""How many tasks are queued for each worker, so that one slow task leaves none of the others idle."""
_MOST_DEATHS = 3
"""The run stops when workers have died this many times while one task is awaited."""

_work: Callable[[Any], Any]
"""In a worker process, the function that it applies to each item."""


class Processes(Workers):
    """A pool of worker processes, which is started again if one of them dies."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool: ProcessPoolExecutor | None = None
        self._other_children = set(multiprocessing.active_children())
        self._logged: set[str] = set()

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        self.close()
        waiting = iter(items)
        tasks: deque[tuple[Item, Future[Outcome]]] = deque()
        deaths = 0
        while True:
            room = _TASKS_AHEAD * self.size - len(tasks)
            tasks.extend((item, self._submit(work, item)) for item in islice(waiting, room))
            if not tasks:
                break
            _, oldest = tasks[0]
            if not _worker_died(oldest):
                deaths = 0
                tasks.popleft()
                yield oldest.result().unwrap(self._logged)
                continue
            deaths += 1
            if deaths == _MOST_DEATHS:
                raise InputError(
                    "workers keep dying, perhaps for lack of memory; run again with fewer --jobs"
                )
            log.warning("A worker died; its unfinished work is begun again")
            self.close()
            tasks = deque(
                (item, self._submit(work, item) if _worker_died(task) else task) for item, task in tasks
            )
        self.close()

    def close(self) -> None:
        if self._pool is not None:
            for worker in set(multiprocessing.active_children()) - self._other_children:
                worker.kill()
            self._pool.shutdown()
            self._pool = None

    def _submit(self, work: Callable[[Any], Any], item: Any) -> Future[Outcome]:
        """Queue one item, and start the pool if need be. A broken pool gives a task that has failed."""
        if self._pool is None:
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(self.size, context, _start_worker, (work,))
        try:
            return self._pool.submit(_run_task, item)
        except BrokenProcessPool as error:
            lost: Future[Outcome] = Future()
            lost.set_exception(error)
            return lost


def _worker_died(task: Future[Outcome]) -> bool:
    """Wait for a task, and tell whether it was lost because a worker died."""
    return isinstance(task.exception(), BrokenProcessPool)


def _start_worker(work: Callable[[Any], Any]) -> None:
    """Set up a worker: it uses one core, leaves Ctrl-C to its parent, and exits when the parent does."""

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    global _work
    _work = work
    os.environ["OMP_NUM_THREADS"] = "1"  # For libraries that are not loaded yet.
    threadpool_limits(1)
    if "torch" in sys.modules:
        sys.modules["torch"].set_num_threads(1)
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def _run_task(item: Any) -> Outcome:
    return Outcome.of(_work, item)
