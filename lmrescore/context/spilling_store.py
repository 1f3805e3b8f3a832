"""A context store for a process that runs for days, whose memory does not grow with what it has seen."""

from __future__ import annotations

import pickle
import sqlite3
from collections.abc import Iterable
from functools import cached_property

from lmrescore.context.store import ContextStore, Place, SideRecord

SEGMENTS_IN_MEMORY = 2000
CONVERSATIONS_IN_MEMORY = 32
"""Conversations leave memory only while it holds more than both of these."""

_SCHEMA = """
    pragma journal_mode = off;
    create table conversations (id blob primary key, contents blob);
    create table segments (id blob primary key, conversation blob) without rowid;
    create index by_conversation on segments (conversation);
"""


class SpillingStore(ContextStore):
    """A store whose least recently changed conversations wait in a temporary file until they are needed.

    Nothing is forgotten, so results are those of a `ContextStore`. The file is private to this process, and
    is deleted with the store.
    """

    def __init__(self) -> None:
        super().__init__()
        self._has_spilled = False

    def spill(self) -> None:
        """Move conversations to the file. Call it between batches, when none of them is being rescored."""
        while len(self.places) > SEGMENTS_IN_MEMORY and len(self._sides) > CONVERSATIONS_IN_MEMORY:
            conversation_id = next(iter(self._sides))
            sides = self._sides.pop(conversation_id)
            self._cached.pop(conversation_id, None)
            # A segment that has since been given to another conversation keeps its place there.
            places = {
                segment_id: self.places.pop(segment_id)
                for record in sides.values()
                for segment_id in record.segments
                if segment_id in self.places and self.places[segment_id].conversation == conversation_id
            }
            key = _encoded(conversation_id)
            with self._database as database:
                database.execute(
                    "insert into conversations values (?, ?)", (key, pickle.dumps((sides, places)))
                )
                rows = ((_encoded(segment_id), key) for segment_id in places)
                database.executemany("insert or replace into segments values (?, ?)", rows)
            self._has_spilled = True

    def place(self, lattice_id: str) -> Place:
        if lattice_id not in self.places and self._has_spilled:
            query = "select conversation from segments where id = ?"
            for (key,) in self._database.execute(query, (_encoded(lattice_id),)).fetchall():
                self._restore(key.decode(errors="surrogatepass"))
        return super().place(lattice_id)

    def forget(self, conversation_ids: Iterable[str] | None = None) -> None:
        if conversation_ids is None:
            if self._has_spilled:
                self._database.executescript("delete from conversations; delete from segments;")
        else:
            conversation_ids = list(conversation_ids)
            for conversation_id in conversation_ids:
                self._restore(conversation_id)
        super().forget(conversation_ids)

    def _record_to_change(self, conversation_id: str, side_id: str) -> SideRecord:
        self._restore(conversation_id)
        self._sides[conversation_id] = self._sides.pop(conversation_id, {})  # It becomes the most recent.
        return super()._record_to_change(conversation_id, side_id)

    def _restore(self, conversation_id: str) -> None:
        """Bring a conversation back into memory, if it is in the file."""
        if conversation_id in self._sides or not self._has_spilled:
            return
        key = (_encoded(conversation_id),)
        with self._database as database:
            for (contents,) in database.execute(
                "select contents from conversations where id = ?", key
            ).fetchall():
                self._sides[conversation_id], places = pickle.loads(contents)
                for (segment,) in database.execute("select id from segments where conversation = ?", key):
                    segment_id = segment.decode(errors="surrogatepass")
                    self.places.setdefault(segment_id, places[segment_id])
                database.execute("delete from conversations where id = ?", key)
                database.execute("delete from segments where conversation = ?", key)

    @cached_property
    def _database(self) -> sqlite3.Connection:
        database = sqlite3.connect("", check_same_thread=False)  # With no name, it is a temporary file.
        database.executescript(_SCHEMA)
        return database


def _encoded(text: str) -> bytes:
    return text.encode(errors="surrogatepass")
