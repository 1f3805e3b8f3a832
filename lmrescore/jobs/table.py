"""A dictionary on disk, for what grows with a corpus. It lasts for one run, and workers may read it."""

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
    """The first value given for a key stands. Only its maker adds to it, and never while workers read."""

    def __init__(self, path: Path) -> None:
        self._path, self._size = path.absolute(), 0
        self._connections = {os.getpid(): self._connect("mode=rwc")}
        self._database.executescript(_SCHEMA)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_connections": {}}

    def __len__(self) -> int:
        return self._size

    def add(self, entries: Iterable[tuple[str, _T]]) -> int:
        """Returns how many were new."""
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
        """Those whose keys begin so, sorted by key."""
        query = "select * from entries where key >= ? and key < ? order by key"
        for key, value in self._database.execute(query, (_encoded(prefix), _encoded(prefix) + b"\xff")):
            yield key.decode(errors="surrogatepass"), pickle.loads(value)

    def keys(self) -> Iterator[str]:
        """In the order in which they were added."""
        for (key,) in self._database.execute("select key from entries order by rowid"):
            yield key.decode(errors="surrogatepass")

    @property
    def _database(self) -> sqlite3.Connection:
        """A forked worker must not use its parent's."""
        if (process := os.getpid()) not in self._connections:
            self._connections[process] = self._connect("mode=ro&immutable=1")
        return self._connections[process]

    def _connect(self, how: str) -> sqlite3.Connection:
        """With no locks, which a cluster's file system may lack."""
        return sqlite3.connect(f"{self._path.as_uri()}?{how}&nolock=1", uri=True, check_same_thread=False)


def _encoded(key: str) -> bytes:
    return key.encode(errors="surrogatepass")
