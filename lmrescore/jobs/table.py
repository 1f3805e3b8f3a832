"""A dictionary in an SQLite file, for data that grows with the corpus. It lasts for one run."""

from __future__ import annotations

import os
import pickle
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Generic, TypeVar

_T = TypeVar("_T")

_SCHEMA = """
    pragma locking_mode = exclusive;
    pragma journal_mode = off;
    pragma synchronous = off;
    create table entries (key blob primary key, value blob);
"""


class Table(Generic[_T]):
    """A mapping from strings to picklable values on disk, which workers may read.

    The first value given for a key is kept. Only the process that made the table adds to it, and never while
    workers are reading.
    """

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._size = 0
        self._connections = {os.getpid(): self._connect("mode=rwc")}
        self._database.executescript(_SCHEMA)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_connections": {}}

    def __len__(self) -> int:
        return self._size

    def add(self, entries: Iterable[tuple[str, _T]]) -> int:
        """Add the entries whose keys are new, and return how many those were."""
        rows = ((_encoded(key), pickle.dumps(value)) for key, value in entries)
        with self._database as database:
            added = database.executemany("insert or ignore into entries values (?, ?)", rows).rowcount
        self._size += added
        return added

    def __getitem__(self, key: str) -> _T:
        if (value := self.get(key)) is None:
            raise KeyError(key)
        return value

    def get(self, key: str) -> _T | None:
        row = self._database.execute("select value from entries where key = ?", (_encoded(key),)).fetchone()
        return row and pickle.loads(row[0])

    def items(self, prefix: str = "") -> Iterator[tuple[str, _T]]:
        """Yield the entries whose keys begin with `prefix`, sorted by key."""
        query = "select * from entries where key >= ? and key < ? order by key"
        for key, value in self._database.execute(query, (_encoded(prefix), _encoded(prefix) + b"\xff")):
            yield key.decode(errors="surrogatepass"), pickle.loads(value)

    def keys(self) -> Iterator[str]:
        """Yield the keys in the order in which they were added."""
        for (key,) in self._database.execute("select key from entries order by rowid"):
            yield key.decode(errors="surrogatepass")

    @property
    def _database(self) -> sqlite3.Connection:
        """This process's own connection. A forked worker must not use its parent's."""
        if (process := os.getpid()) not in self._connections:
            self._connections[process] = self._connect("mode=ro&immutable=1")
        return self._connections[process]

    def _connect(self, mode: str) -> sqlite3.Connection:
        """Open the file without locks, which a cluster's file system may lack."""
        return sqlite3.connect(f"{self._path.as_uri()}?{mode}&nolock=1", uri=True, check_same_thread=False)


def _encoded(key: str) -> bytes:
    return key.encode(errors="surrogatepass")
