"""Reading a corpus of any size, a few conversations at a time.

The rows of a conversation may lie anywhere in the files, so they are first sorted by conversation on disk.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.formats.kaldi import (
    RECO2FILE,
    Entry,
    FileAndChannel,
    map_of_data_dir,
    read_data_dir,
    read_entries,
    segment_fields,
)
from lmrescore.corpus.formats.lhotse.manifests import PlacedManifest, read_manifests, reading_cut
from lmrescore.corpus.formats.lhotse.reader import CutReader
from lmrescore.corpus.formats.lhotse.tracks import main_supervision
from lmrescore.corpus.load import CorpusLoader, is_data_dir
from lmrescore.io.files import PathLike, find_packed
from lmrescore.jobs.table import Table

SMALL_BYTES = 1 << 18
"""A data directory whose list of utterances is shorter than this is read whole."""

_ROWS_AT_ONCE = 1000
_LISTINGS = ("segments", "utt2spk", "wav.scp", "text")
"""The first of these files that a data directory has is its list of utterances."""
_TABLES_BY_UTTERANCE = ("segments", "utt2spk", "text", "utt2dur")
_TABLES_BY_RECORDING = ("wav.scp", "reco2dur", RECO2FILE)

_Value = TypeVar("_Value")


class _TableRow(NamedTuple):
    """One line of one of a data directory's tables."""

    table: str
    key: str
    entry: Entry


def stream_corpus(
    path: PathLike, loader: CorpusLoader, scratch: Path, segment_of_cut: Table[str] | None = None
) -> Iterator[Conversation]:
    """Yield the conversations that `loader.load(path)` would return.

    `scratch` is a folder for the sorted rows. `segment_of_cut` is filled as by `formats.cuts.segment_ids`.
    """
    if is_data_dir(path):
        yield from _stream_data_dir(Path(path), loader, scratch)
    else:
        keyed = _cuts_by_conversation(path, loader.cut_reader, segment_of_cut)
        for cuts in _grouped(keyed, scratch / "cuts-by-conversation"):
            yield from loader.cut_reader.read(cuts)
    loader.conversation_map.require_use()


def _grouped(rows: Iterable[tuple[str, _Value]], path: Path) -> Iterator[list[_Value]]:
    """Yield the values of each key, with the keys in the order of their first rows."""
    key_numbers: dict[str, int] = {}

    def sortable_runs() -> Iterator[tuple[str, tuple[str, list[_Value]]]]:
        for run_number, (key, run) in enumerate(groupby(rows, itemgetter(0))):
            key_number = key_numbers.setdefault(key, len(key_numbers))
            yield f"{key_number:012}{run_number:012}", (key, [value for _, value in run])

    table = Table[tuple[str, list[_Value]]](path)
    table.add(sortable_runs())
    key_numbers.clear()
    for _, runs in groupby((run for _, run in table.items()), itemgetter(0)):
        yield [value for _, values in runs for value in values]


def _cuts_by_conversation(
    path: PathLike, reader: CutReader, segment_of_cut: Table[str] | None
) -> Iterator[tuple[str, PlacedManifest]]:
    for placed in read_manifests(path):
        cut = placed.manifest
        with reading_cut(placed.place):
            conversation = reader.conversation_of(cut)
            if segment_of_cut is not None:
                segment_of_cut.add([(str(cut["id"]), main_supervision(cut).supervision["id"])])
        yield conversation, placed


def _stream_data_dir(folder: Path, loader: CorpusLoader, scratch: Path) -> Iterator[Conversation]:
    found = ((name, find_packed(folder / name)) for name in _LISTINGS)
    listing, file = next(((name, file) for name, file in found if file), ("", None))
    if file is None or file.stat().st_size < SMALL_BYTES:
        yield from loader.load(folder)
    else:
        yield from _DataDirStream(folder, listing, loader, scratch).conversations()


class _DataDirStream:
    """Reads a large data directory, by giving `read_data_dir` the rows of a few conversations at a time."""

    def __init__(self, folder: Path, listing: str, loader: CorpusLoader, scratch: Path) -> None:
        self._folder = folder
        self._listing = listing
        self._allow_commands = loader.allow_commands
        self._map = map_of_data_dir(folder, loader.conversation_map)
        self._scratch = scratch
        self._pending: dict[str, list[tuple[str, Entry]]] = defaultdict(list)
        self._file_of_recording: dict[str, str] = {}
        self._example_of_channel: dict[str, tuple[str, Entry]] = {}
        for recording, entry in read_entries(folder / RECO2FILE):
            file, channel = FileAndChannel.of(entry)
            self._file_of_recording[recording] = file
            self._example_of_channel[channel] = recording, entry

    def conversations(self) -> Iterator[Conversation]:
        for rows in _grouped(self._rows_by_conversation(), self._scratch / "rows-by-conversation"):
            for row in rows:
                self._pending[row.table].append((row.key, row.entry))
            if sum(map(len, self._pending.values())) >= _ROWS_AT_ONCE and self._pending[self._listing]:
                yield from self._read_pending()
        yield from self._read_pending()

    def _conversation_of(self, recording: str) -> str:
        return self._map.conversation(self._file_of_recording.get(recording, recording), recording)

    def _rows_by_conversation(self) -> Iterator[tuple[str, _TableRow]]:
        conversation_of_utterance = Table[str](self._scratch / "utterances")
        conversation_of_utterance.add(
            (key, self._conversation_of(segment_fields(entry)[0] if self._listing == "segments" else key))
            for key, entry in read_entries(self._folder / self._listing)
        )
        for table in dict.fromkeys((self._listing, *_TABLES_BY_UTTERANCE, *_TABLES_BY_RECORDING)):
            find = self._conversation_of if table in _TABLES_BY_RECORDING else conversation_of_utterance.get
            for key, entry in read_entries(self._folder / table):
                if conversation := find(key):
                    yield conversation, _TableRow(table, key, entry)
                elif table == "text":  # `read_data_dir` warns of a text that has no utterance.
                    self._pending[table].append((key, entry))

    def _read_pending(self) -> list[Conversation]:
        """Whether channel 1 comes first depends on the other channels, so a row of each is added."""
        present = dict(self._pending[RECO2FILE])
        self._pending[RECO2FILE] += [
            row for row in self._example_of_channel.values() if row[0] not in present
        ]
        conversations = []
        if self._pending[self._listing]:
            conversations = read_data_dir(self._folder, self._allow_commands, self._map, self._pending)
        self._pending.clear()
        return conversations
