"""Workers on a Dask cluster. They must see the command's files, at the same paths."""

from __future__ import annotations

import logging
import os
import pickle
import threading
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from functools import lru_cache, partial
from itertools import islice
from typing import Any, Callable, NamedTuple

from lmrescore.errors import InputError
from lmrescore.jobs.base import Item, Result, Workers
from lmrescore.jobs.outcome import Outcome
from lmrescore.util.extras import installed_version, optional

log = logging.getLogger(__name__)

_TASKS_AHEAD = 8
"""How many tasks are queued for each worker."""
_FEWEST_WORKERS_QUEUED_FOR = 16
"""A cluster may grow during a run, so the queue is long enough for at least this many workers."""
_VARIABLE_PREFIX = "LMRESCORE_"
_ONE_AT_A_TIME = threading.Lock()
"""Neither Praat nor a process's folder and variables can be shared between a worker's threads."""


class Cluster(Workers):
    """The workers of the Dask scheduler at an address, of which at least `expected` are expected."""

    remote = True

    def __init__(self, address: str, expected: int) -> None:
        self._dask = optional("distributed", "--scheduler")
        self._address = address
        self._logged: set[str] = set()
        for name in ("distributed", "distributed.client"):  # They log tracebacks of what they then raise.
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = self._dask.Client(address, set_as_default=False)
        except (OSError, ValueError, RuntimeError, TypeError):
            raise InputError(
                f"{address}: no Dask scheduler answers there; give the address that `dask scheduler` "
                "printed, such as tcp://HOST:8786"
            ) from None
        threads = self._client.nthreads()
        self.size = max(expected, len(threads))
        if not threads:
            log.info("%s has no workers yet; waiting for some", address)
        elif max(threads.values()) > 1:
            log.warning("A worker does one task at a time; start more processes, each with --nthreads 1")

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield the results in order. Dask itself gives a dead worker's tasks to the others."""
        submit = partial(self._client.submit, pure=False)
        waiting = iter(items)
        queue_length = _TASKS_AHEAD * max(self.size, _FEWEST_WORKERS_QUEUED_FOR)
        variables = {name: value for name, value in os.environ.items() if name.startswith(_VARIABLE_PREFIX)}
        environment = _Environment(installed_version("lmrescore"), os.getcwd(), variables)
        tasks: deque[Any] = deque()
        try:
            with warnings.catch_warnings():  # Scattering, as Dask would advise, does not outlive a worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                sent = submit(bytes, pickle.dumps(work))
            while True:
                for item in islice(waiting, queue_length - len(tasks)):
                    tasks.append(submit(_run_task, environment, sent, pickle.dumps(item)))
                if not tasks:
                    return
                yield tasks.popleft().result().unwrap(self._logged)
        except self._dask.KilledWorker:
            cause = "one task has killed several workers, perhaps for lack of memory; give each more"
            raise InputError(f"{self._address}: {cause}") from None
        except (CancelledError, self._dask.comm.CommClosedError, self._dask.client.ClosedClientError):
            raise InputError(f"{self._address}: the scheduler has gone; start it, and run again") from None

    def close(self) -> None:
        self._client.close()


class _Environment(NamedTuple):
    """What a task inherits from the command: its release, working folder and LMRESCORE_ variables."""

    release: str
    folder: str
    variables: dict[str, str]


def _run_task(environment: _Environment, work: bytes, item: bytes) -> Outcome:
    """Run one pickled task on a worker, and then restore the worker's own folder and variables."""
    with _ONE_AT_A_TIME:
        folder = os.getcwd()
        variables = dict(os.environ)
        try:
            return Outcome.of(partial(_run_in_environment, environment, work), item)
        finally:
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(variables)


def _run_in_environment(environment: _Environment, work: bytes, item: bytes) -> Any:
    if _release() != environment.release:
        raise InputError(
            f"a worker has lmrescore {_release()}, not {environment.release}; install the same there"
        )
    if not os.path.isdir(environment.folder):
        raise InputError(f"{environment.folder}: a worker has no such folder; run from one that all share")
    os.chdir(environment.folder)
    os.environ.update(environment.variables)
    return _unpickled(work)(pickle.loads(item))


_release = lru_cache(1)(partial(installed_version, "lmrescore"))
_unpickled = lru_cache(1)(pickle.loads)
