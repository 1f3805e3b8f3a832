"""A run's finished batches on disk. Workers share out the work through it, and a rerun goes on from it.

A stage's input is a list of streams, such as archives, which can only be read from their start. Several
workers may read one stream: each does the batches that it is first to claim, and passes over the rest.
"""

from __future__ import annotations

import errno
import fcntl
import itertools
import shutil
import sqlite3
import tempfile
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from lmrescore.errors import InputError
from lmrescore.io.files import write_text
from lmrescore.jobs.parts import is_whole, read_part, write_part
from lmrescore.jobs.progress import progress
from lmrescore.jobs.workers import Workers

_VERSION = 1
_PARTS, _END = "[0-9]*-*[0-9]", "end"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Stage(ABC):
    """One pass over the input."""

    name: ClassVar[str]
    things: ClassVar[str]
    """What its items are called."""

    def classes(self) -> tuple[type, ...]:
        """Those that its records hold."""
        return ()

    @abstractmethod
    def batches(self, stream: Any) -> Iterable[Iterable[Any]]:
        """The stream's items, cut in the same way every time. A batch may be left unread."""

    @abstractmethod
    def work(self, batch: Iterable[Any]) -> Iterable[Any]:
        """The records of one batch."""


@dataclass(frozen=True)
class Journal:
    scratch: Path
    """For this run alone."""
    kept: Path

    def of(self, fingerprint: str) -> Journal:
        """The work of the runs that have these inputs and settings."""
        return Journal(self.scratch, self.kept / fingerprint)

    def run(
        self,
        stage: Stage,
        streams: Sequence[Any],
        workers: Workers,
        readers: Sequence[int] | None = None,
        total: int | None = None,
    ) -> Iterator[Any]:
        """All the records, in order. `readers` says how many workers may take each stream, if not one."""
        folder = self.kept / stage.name.lower().replace(" ", "-")
        for part in folder.glob(f"*/{_PARTS}"):
            if not is_whole(part):
                part.unlink()

        def finished() -> int:
            return sum(_size(part) for stream in folder.glob("*") for part in _parts(stream).values())

        readers = readers or [1] * len(streams)
        tasks = ((folder / str(i), streams[i], reader) for i, n in enumerate(readers) for reader in range(n))
        with progress(stage.name, finished, stage.things, total):
            counts = workers.map(_Reader(stage, self.scratch), tasks)
            for i, n in enumerate(readers):
                *_, count = (next(counts) for _ in range(n))
                parts = _parts(folder / str(i))
                if len(parts) < count:
                    raise InputError(f"{folder}: finished work has been deleted from it; run again")
                for number in range(count):
                    yield from read_part(parts[number], stage.classes())
            next(counts, None)  # This lets the workers go.


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """The folder is removed when the block succeeds, and when it fails with nothing finished."""
    made = [path for path in folder.parents if not path.exists()]
    kept = folder / f"version-{_VERSION}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            for stale in folder.glob("scratch-*"):
                shutil.rmtree(stale, ignore_errors=True)
            scratch = Path(tempfile.mkdtemp(prefix="scratch-", dir=folder))
            scratch.chmod(folder.stat().st_mode)
            try:
                yield Journal(scratch, kept)
                shutil.rmtree(kept, ignore_errors=True)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
                if not any(kept.glob(f"*/*/*/{_PARTS}")):
                    shutil.rmtree(folder, ignore_errors=True)
    except (OSError, sqlite3.OperationalError) as error:
        if isinstance(error, OSError) and error.errno not in _FULL:
            raise
        place, cause = getattr(error, "filename", None), getattr(error, "strerror", error)
        raise InputError(
            f"{place or folder.parent}: {cause}; make room and run again: finished work is kept"
        ) from None
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock dies with its process. A file system that has no locks goes without."""
    with open(folder / "lock", "w") as lock:
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"{folder.parent}: another run is writing here; wait, or give another --out"
            ) from None
        except OSError:
            pass
        yield


@dataclass(frozen=True)
class _Reader:
    """A worker's task: to go through one stream. It returns the number of batches there."""

    stage: Stage
    scratch: Path

    def __call__(self, task: tuple[Path, Any, int]) -> int:
        folder, stream, reader = task
        if not self.scratch.is_dir():
            raise InputError(f"{self.scratch}: a worker cannot see it; give --out a folder that all share")
        folder.mkdir(parents=True, exist_ok=True)
        if (count := _count_if_finished(folder)) is not None:
            return count
        before, number = _parts(folder), -1
        for number, batch in enumerate(self.stage.batches(stream)):
            if number not in before and self._claim(folder, number, reader):
                self._do(batch, folder, number)
            elif (count := _count_if_finished(folder)) is not None:
                return count
        write_text(folder / _END, str(number + 1))
        return number + 1

    def _claim(self, folder: Path, number: int, reader: int) -> bool:
        """A task that is begun again has its old claims. One that was cut short is anybody's."""
        claim = self.scratch / f"claim-{folder.parent.name}-{folder.name}-{number}"
        with suppress(FileExistsError), open(claim, "x") as new:
            new.write(str(reader))
        return claim.read_text() in ("", str(reader))

    def _do(self, batch: Iterable[Any], folder: Path, number: int) -> None:
        taken, partial = itertools.count(), self.scratch / uuid.uuid4().hex
        write_part(partial, self.stage.work(item for item, _ in zip(batch, taken)))
        partial.replace(folder / f"{number}-{next(taken)}")


def _parts(folder: Path) -> dict[int, Path]:
    """By number. Each is named by that and by how many items its batch had."""
    return {int(part.name.partition("-")[0]): part for part in folder.glob(_PARTS)}


def _size(part: Path) -> int:
    return int(part.name.partition("-")[2])


def _count_if_finished(folder: Path) -> int | None:
    if (folder / _END).exists() and (folder / _END).read_bytes() == b"%d" % (count := len(_parts(folder))):
        return count
    return None
