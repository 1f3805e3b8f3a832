"""A run's `--data` on disk, from which each worker takes the conversations that its lattices are in."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Optional

from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import Conversation, Timeline
from lmrescore.errors import InputError
from lmrescore.jobs.table import Table

Reference = Optional[tuple[str, ...]]


class Data:
    def __init__(self, folder: Path) -> None:
        self.segments = Table[tuple[Place, Reference]](folder / "segments")
        self.cuts = Table[str](folder / "cuts")
        """The segment of each cut, for lattices that are named after cuts."""
        self.conversations = Table[Conversation](folder / "conversations")
        self.context = Table[Mapping[str, Timeline]](folder / "context")
        """The words of a conversation's sides, where `--context` gives them."""
        self._first_pass = Table[Timeline](folder / "first-pass")

    def add(self, conversation: Conversation, whole: bool) -> None:
        """Without `whole`, only where its segments lie, and their references."""
        segments = [
            (s.id, (Place(conversation.id, side.id, side.channel, s.start, s.end), s.reference))
            for side in conversation.sides
            for s in side.segments
        ]
        if self.segments.add(segments) < len(segments):
            key = next(key for key, (place, _) in segments if self.segments[key][0] != place)
            raise InputError(f"{conversation.id}: a second supervision is named {key}; give each its own id")
        if whole:
            self.conversations.add([(conversation.id, conversation)])

    def add_hypothesis(self, first_pass: Iterable[tuple[str, str, Timeline]]) -> int:
        """The words of segments, each after its conversation's id and its own. Returns how many were new."""
        return self._first_pass.add(
            (f"{conversation}\0{key}", words) for conversation, key, words in first_pass
        )

    def introduce(self, conversation_id: str, dialogs: ContextStore) -> None:
        """Tell `dialogs` all that rescoring may know of one conversation."""
        dialogs.add([self.conversations[conversation_id]])
        if given := self.context.get(conversation_id):
            dialogs.set_ctm({conversation_id: given})
        for key, words in self._first_pass.items(prefix := f"{conversation_id}\0"):
            dialogs.add_hypothesis(key.removeprefix(prefix), words)

    def references(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        return ((key, words) for key, (_, words) in self.segments.items() if words is not None)
