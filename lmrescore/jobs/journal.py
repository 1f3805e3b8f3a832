"""A run's finished batches on disk. Workers share out the work through it, and a rerun resumes from it.

A stage's input is a list of streams, such as archives, which can only be read from their start. Several
workers may read one stream: each does the batches that it is the first to claim, and skips the rest. The
results of one batch are kept in one file, which is called a part.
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
from typing import Any, ClassVar, NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.files import write_text
from lmrescore.jobs.parts import is_whole, read_part, write_part
from lmrescore.jobs.progress import progress
from lmrescore.jobs.workers import Workers

_VERSION = 1
_PART_NAMES = "[0-9]*-*[0-9]"
_END_FILE = "end"
"""Once a stream has been read to its end, this file holds the number of its batches."""
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Stage(ABC):
    """One pass over the input of a long job."""

    name: ClassVar[str]
    things: ClassVar[str]
    """What its items are called in a progress report, such as "lattices"."""

    def classes(self) -> tuple[type, ...]:
        """Return the classes that its records may hold."""
        return ()

    @abstractmethod
    def batches(self, stream: Any) -> Iterable[Iterable[Any]]:
        """Cut a stream's items into batches, in the same way every time. A batch may be left unread."""

    @abstractmethod
    def work(self, batch: Iterable[Any]) -> Iterable[Any]:
        """Do one batch, and return its records."""


@dataclass(frozen=True)
class Journal:
    """Runs stages, and keeps their finished batches."""

    scratch: Path
    """A folder for this run alone."""
    kept: Path
    """The folder of the finished batches, which outlasts a run that is stopped."""

    def of(self, fingerprint: str) -> Journal:
        """Return the journal of the runs whose inputs and settings have this fingerprint."""
        return Journal(self.scratch, self.kept / fingerprint)

    def run(
        self,
        stage: Stage,
        streams: Sequence[Any],
        workers: Workers,
        readers: Sequence[int] | None = None,
        total: int | None = None,
    ) -> Iterator[Any]:
        """Run a stage as `parts` does, and yield all its records in order."""
        for part in self.parts(stage, streams, workers, readers, total):
            yield from read_part(part, stage.classes())

    def parts(
        self,
        stage: Stage,
        streams: Sequence[Any],
        workers: Workers,
        readers: Sequence[int] | None = None,
        total: int | None = None,
    ) -> Iterator[Path]:
        """Do the batches of a stage that are not finished yet, and yield every batch's part in order.

        `readers` says how many workers may read each stream, if that is more than one. `total` is the
        number of items, for the progress report.
        """
        folder = self.kept / stage.name.lower().replace(" ", "-")
        for part in folder.glob(f"*/{_PART_NAMES}"):
            if not is_whole(part):
                part.unlink()

        def finished() -> int:
            return sum(_size(part) for stream in folder.glob("*") for part in _parts(stream).values())

        readers = readers or [1] * len(streams)
        tasks = (
            _Task(folder / str(i), stream, reader)
            for i, stream in enumerate(streams)
            for reader in range(readers[i])
        )
        with progress(stage.name, finished, stage.things, total):
            batch_counts = workers.map(_StreamReader(stage, self.scratch), tasks)
            for i, num_readers in enumerate(readers):
                *_, num_batches = (next(batch_counts) for _ in range(num_readers))
                parts = _parts(folder / str(i))
                if len(parts) < num_batches:
                    raise InputError(f"{folder}: finished work has been deleted from it; run again")
                yield from (parts[number] for number in range(num_batches))
            next(batch_counts, None)  # Exhausting the results lets the workers go.


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """Open a journal in `folder`, which is removed when the block succeeds or fails with nothing done."""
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
                if not any(kept.glob(f"*/*/*/{_PART_NAMES}")):
                    shutil.rmtree(folder, ignore_errors=True)
    except (OSError, sqlite3.OperationalError) as error:
        if isinstance(error, OSError) and error.errno not in _DISK_FULL:
            raise
        place = getattr(error, "filename", None)
        cause = getattr(error, "strerror", error)
        raise InputError(
            f"{place or folder.parent}: {cause}; make room and run again: finished work is kept"
        ) from None
    finally:
        for path in made:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Lock the folder for as long as this process lives. A file system that has no locks goes without."""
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


class _Task(NamedTuple):
    """One worker's turn at one stream."""

    folder: Path
    stream: Any
    reader: int
    """Which of the stream's readers this is."""


@dataclass(frozen=True)
class _StreamReader:
    """Goes through a stream, does the batches that it can claim, and returns how many batches there are."""

    stage: Stage
    scratch: Path

    def __call__(self, task: _Task) -> int:
        folder = task.folder
        if not self.scratch.is_dir():
            raise InputError(f"{self.scratch}: a worker cannot see it; give --out a folder that all share")
        folder.mkdir(parents=True, exist_ok=True)
        if (count := _count_if_finished(folder)) is not None:
            return count
        finished_before = _parts(folder)
        number = -1
        for number, batch in enumerate(self.stage.batches(task.stream)):
            if number not in finished_before and self._claim(task, number):
                self._do(batch, folder, number)
            elif (count := _count_if_finished(folder)) is not None:
                return count
        write_text(folder / _END_FILE, str(number + 1))
        return number + 1

    def _claim(self, task: _Task, number: int) -> bool:
        """Try to claim a batch. A restarted task keeps its old claims, and an empty claim is anybody's."""
        claim = self.scratch / f"claim-{task.folder.parent.name}-{task.folder.name}-{number}"
        with suppress(FileExistsError), open(claim, "x") as new:
            new.write(str(task.reader))
        return claim.read_text() in ("", str(task.reader))

    def _do(self, batch: Iterable[Any], folder: Path, number: int) -> None:
        items_taken = itertools.count()
        partial = self.scratch / uuid.uuid4().hex
        write_part(partial, self.stage.work(item for item, _ in zip(batch, items_taken)))
        partial.replace(folder / f"{number}-{next(items_taken)}")


def _parts(folder: Path) -> dict[int, Path]:
    """Return a stream's parts by number. Each is named by its number and by how many items its batch had."""
    return {int(part.name.partition("-")[0]): part for part in folder.glob(_PART_NAMES)}


def _size(part: Path) -> int:
    return int(part.name.partition("-")[2])


def _count_if_finished(folder: Path) -> int | None:
    """Return the number of a stream's batches if all of them are finished, and otherwise None."""
    end = folder / _END_FILE
    if end.exists() and end.read_bytes() == b"%d" % (count := len(_parts(folder))):
        return count
    return None
