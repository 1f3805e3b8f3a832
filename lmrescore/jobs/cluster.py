"""The workers of a Dask scheduler. They see the command's files, at the same paths."""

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
from lmrescore.jobs.outcome import Outcome
from lmrescore.jobs.workers import Workers
from lmrescore.util.extras import installed_version, optional

log = logging.getLogger(__name__)

_TASKS_AHEAD = 8
_OUR_VARIABLES = "LMRESCORE_"
_ONE_AT_A_TIME = threading.Lock()
"""Neither Praat nor a process's folder and variables can be shared between a worker's threads."""


class Cluster(Workers):
    remote = True

    def __init__(self, address: str, expected: int) -> None:
        self._dask = optional("distributed", "--scheduler")
        self._address, self._said = address, set[str]()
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

    def map(self, work: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Dask itself gives a dead worker's tasks to the others."""
        submit, waiting = partial(self._client.submit, pure=False), iter(items)
        variables = {name: value for name, value in os.environ.items() if name.startswith(_OUR_VARIABLES)}
        setting = _Setting(installed_version("lmrescore"), os.getcwd(), variables)
        tasks: deque[Any] = deque()
        try:
            with warnings.catch_warnings():  # Scattering, as Dask would advise, does not outlive a worker.
                warnings.filterwarnings("ignore", "Sending large graph")
                sent = submit(bytes, pickle.dumps(work))
            while True:
                for item in islice(waiting, _TASKS_AHEAD * max(self.size, 16) - len(tasks)):
                    tasks.append(submit(_do, setting, sent, pickle.dumps(item)))
                if not tasks:
                    return
                yield tasks.popleft().result().taken(self._said)
        except self._dask.KilledWorker:
            cause = "one task has killed several workers, perhaps for lack of memory; give each more"
            raise InputError(f"{self._address}: {cause}") from None
        except (CancelledError, self._dask.comm.CommClosedError, self._dask.client.ClosedClientError):
            raise InputError(f"{self._address}: the scheduler has gone; start it, and run again") from None

    def close(self) -> None:
        self._client.close()


class _Setting(NamedTuple):
    """What a task takes over from the command."""

    release: str
    folder: str
    variables: dict[str, str]


def _do(setting: _Setting, work: bytes, item: bytes) -> Outcome:
    with _ONE_AT_A_TIME:
        folder, variables = os.getcwd(), dict(os.environ)
        try:
            return Outcome.of(partial(_within, setting, work), item)
        finally:
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(variables)


def _within(setting: _Setting, work: bytes, item: bytes) -> Any:
    if _release() != setting.release:
        raise InputError(
            f"a worker has lmrescore {_release()}, not {setting.release}; install the same there"
        )
    if not os.path.isdir(setting.folder):
        raise InputError(f"{setting.folder}: a worker has no such folder; run from one that all share")
    os.chdir(setting.folder)
    os.environ.update(setting.variables)
    return _unpickled(work)(pickle.loads(item))


_release = lru_cache(1)(partial(installed_version, "lmrescore"))
_unpickled = lru_cache(1)(pickle.loads)
