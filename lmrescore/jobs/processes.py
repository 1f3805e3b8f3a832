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
from lmrescore.jobs.outcome import Outcome
from lmrescore.jobs.workers import Workers

log = logging.getLogger(__name__)

_TASKS_AHEAD = 16
"""For each worker, so that one slow task leaves none of the others idle."""
_DEATHS = 3
"""While one task is awaited, before that is taken to be no accident."""

_work: Callable[[Any], Any]


class Processes(Workers):
    def __init__(self, size: int) -> None:
        self.size = size
        self._pool: ProcessPoolExecutor | None = None
        self._strangers = set(multiprocessing.active_children())
        self._said: set[str] = set()

    def map(self, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        self.close()
        waiting, deaths = iter(items), 0
        tasks: deque[tuple[Any, Future[Outcome]]] = deque()
        while True:
            room = _TASKS_AHEAD * self.size - len(tasks)
            tasks.extend((item, self._submit(work, item)) for item in islice(waiting, room))
            if not tasks:
                break
            if not _lost(tasks[0][1]):
                deaths = 0
                yield tasks.popleft()[1].result().taken(self._said)
                continue
            if (deaths := deaths + 1) == _DEATHS:
                raise InputError(
                    "workers keep dying, perhaps for lack of memory; run again with fewer --jobs"
                )
            log.warning("A worker died; its unfinished work is begun again")
            self.close()
            tasks = deque((item, self._submit(work, item) if _lost(task) else task) for item, task in tasks)
        self.close()

    def close(self) -> None:
        if self._pool is not None:
            for worker in set(multiprocessing.active_children()) - self._strangers:
                worker.kill()
            self._pool.shutdown()
            self._pool = None

    def _submit(self, work: Callable[[Any], Any], item: Any) -> Future[Outcome]:
        if self._pool is None:
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            self._pool = ProcessPoolExecutor(self.size, context, _begin, (work,))
        try:
            return self._pool.submit(_do, item)
        except BrokenProcessPool as error:
            lost: Future[Outcome] = Future()
            lost.set_exception(error)
            return lost


def _lost(task: Future[Outcome]) -> bool:
    return isinstance(task.exception(), BrokenProcessPool)


def _begin(work: Callable[[Any], Any]) -> None:
    """A worker keeps to one core, leaves Ctrl-C to its parent, and stops as soon as that is killed."""

    def follow() -> None:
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
    threading.Thread(target=follow, daemon=True).start()


def _do(item: Any) -> Outcome:
    return Outcome.of(_work, item)
