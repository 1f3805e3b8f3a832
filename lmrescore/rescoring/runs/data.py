"""The `--data` and `--context` of a command, kept on disk so that a corpus of any size fits in memory.

Each worker takes from it only the conversations that its lattices belong to.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import Conversation, Timeline
from lmrescore.corpus.ctm import read_context
from lmrescore.corpus.load import CorpusLoader
from lmrescore.corpus.sides import SideCount
from lmrescore.corpus.stream import stream_corpus
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.jobs.table import Table
from lmrescore.lattice.lattice import Lattice
from lmrescore.rescoring.batches import OrError
from lmrescore.rescoring.runs.details import PlacedReference

_KEY_SEPARATOR = "\0"


class SegmentEntry(NamedTuple):
    """What the data says about one segment. The fields are empty for a lattice that is not in the data."""

    place: Place | None = None
    reference: tuple[str, ...] | None = None
    recording: str = ""
    """The recording's name in a CTM, if that is not the conversation's id."""


class SegmentWords(NamedTuple):
    """The baseline pass's words for one segment."""

    conversation: str
    segment: str
    words: Timeline


class RunData:
    """Tables of a corpus's segments and conversations, in a scratch folder that workers can read."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self.segments = Table[SegmentEntry](scratch / "segments")
        self.conversations = Table[Conversation](scratch / "conversations")
        self._segment_of_cut = Table[str](scratch / "cuts")
        self._ctm_words = Table[Mapping[str, Timeline]](scratch / "context")
        self._baseline_words = Table[Timeline](scratch / "baseline-words")

    def read(
        self, data: PathLike, context: PathLike | None, loader: CorpusLoader, as_context: bool = True
    ) -> Iterator[Conversation]:
        """Fill the tables from a data directory or cuts, and yield each conversation as it is added.

        Unless the conversations are needed `as_context`, only the segments' places and references are kept.
        """
        conversations: Iterable[Conversation]
        conversations = stream_corpus(data, loader, self._scratch, self._segment_of_cut)
        if context is not None:
            conversations = list(conversations)
            words = read_context(context, conversations, conversation_map=loader.conversation_map)
            self._ctm_words.add(words.items())
        sides = SideCount()
        for conversation in conversations:
            self.add(conversation, as_context)
            sides.add(conversation)
            yield conversation
        sides.report()

    def add(self, conversation: Conversation, as_context: bool) -> None:
        """Add one conversation. Two segments with the same id are an error."""
        entries = []
        for side in conversation.sides:
            for segment in side.segments:
                place = Place(conversation.id, side.id, side.channel, segment.start, segment.end)
                entries.append((segment.id, SegmentEntry(place, segment.reference, side.recording)))
        if self.segments.add(entries) < len(entries):
            repeated = next(key for key, entry in entries if self.segments[key].place != entry.place)
            raise InputError(
                f"{conversation.id}: a second supervision is named {repeated}; give each its own id"
            )
        if as_context:
            self.conversations.add([(conversation.id, conversation)])

    def look_up(self, lattice: OrError[Lattice]) -> tuple[OrError[Lattice], SegmentEntry]:
        """Return a lattice with its segment's entry. One that is named after a cut gets the segment's id."""
        if not self.segments:
            return lattice, SegmentEntry()
        entry = self.segments.get(lattice.id)
        if (
            entry is None
            and isinstance(lattice, Lattice)
            and (segment := self._segment_of_cut.get(lattice.id))
        ):
            lattice = replace(lattice, id=segment)
            entry = self.segments.get(segment)
        return lattice, entry or SegmentEntry()

    def renamed_cuts(self) -> dict[str, str]:
        """Return the new ids that `look_up` gives, by the cut's id, for a reader that renames by itself."""
        return {cut: segment for cut, segment in self._segment_of_cut.items() if not self.segments.get(cut)}

    def add_baseline_words(self, segments: Iterable[SegmentWords]) -> None:
        """Keep the baseline pass's words. If a segment comes twice, the first stands."""
        self._baseline_words.add(
            (f"{each.conversation}{_KEY_SEPARATOR}{each.segment}", each.words) for each in segments
        )

    def load_conversation(self, conversation_id: str, context: ContextStore) -> None:
        """Put into `context` all that rescoring may know about one conversation."""
        context.add([self.conversations[conversation_id]])
        if ctm_words := self._ctm_words.get(conversation_id):
            context.set_ctm({conversation_id: ctm_words})
        prefix = conversation_id + _KEY_SEPARATOR
        for key, words in self._baseline_words.items(prefix):
            context.add_hypothesis(key.removeprefix(prefix), words)

    def references(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        """Yield the id and the reference words of each segment that has them."""
        return ((key, entry.reference) for key, entry in self.segments.items() if entry.reference is not None)

    def placed_references(self) -> Iterator[tuple[str, PlacedReference]]:
        """Yield the same references with their segments' places."""
        for key, entry in self.segments.items():
            if entry.place is not None and entry.reference is not None:
                yield key, PlacedReference(entry.place, entry.reference)


class SegmentIds(Sequence[str]):
    """The segments' ids in the data's order. They are fetched only for k2 files that hold no ids."""

    def __init__(self, data: RunData) -> None:
        self._segments = data.segments

    @cached_property
    def _ids(self) -> tuple[str, ...]:
        return tuple(self._segments.keys())

    def __len__(self) -> int:
        return len(self._segments)

    def __getitem__(self, index: Any) -> Any:
        return self._ids[index]
