"""A corpus of any size, a few conversations at a time. Its rows are first sorted by conversation, on disk."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.formats.cuts import from_manifests, main_segment, reading, supervisions_of
from lmrescore.corpus.formats.kaldi import Entry, read_data_dir, read_entries
from lmrescore.corpus.formats.manifests import read_manifests
from lmrescore.io.files import PathLike, find_packed
from lmrescore.jobs.table import Table

SMALL = 1 << 18
"""Bytes. A data directory whose list of utterances is shorter is read whole."""
_ROWS_AT_ONCE = 1000
_FILES = "reco2file_and_channel"
_BY_UTTERANCE, _BY_RECORDING = ("segments", "utt2spk", "text", "utt2dur"), ("wav.scp", "reco2dur", _FILES)


def stream_corpus(
    path: PathLike, allow_commands: bool, scratch: Path, segment_of_cut: Table[str] | None = None
) -> Iterator[Conversation]:
    """Those of `load_corpus`, in its order. `segment_of_cut` gets what `segment_ids` would give."""
    if os.path.isdir(path):
        yield from _data_dir(Path(path), allow_commands, scratch)
        return
    for recording, cuts in _grouped(_cuts(path, segment_of_cut), scratch / "cuts-by-recording"):
        yield from (found for found in from_manifests(cuts, allow_commands) if found.id == recording)


def _grouped(rows: Iterable[tuple[str, Any]], path: Path) -> Iterator[tuple[str, list[Any]]]:
    """The values of each key, with the keys in the order of their first rows."""
    numbers: dict[str, int] = {}
    table = Table[tuple[str, list[Any]]](path)
    runs = ((key, [value for _, value in run]) for key, run in groupby(rows, itemgetter(0)))
    table.add((f"{numbers.setdefault(run[0], len(numbers)):012}{i:012}", run) for i, run in enumerate(runs))
    numbers.clear()
    for key, group in groupby((run for _, run in table.items()), itemgetter(0)):
        yield key, [value for _, values in group for value in values]


def _cuts(path: PathLike, segment_of_cut: Table[str] | None) -> Iterator[tuple[str, Any]]:
    """A mixed cut comes once for each of its recordings."""
    for place, cut in read_manifests(path):
        with reading(place):
            names = [supervision["recording_id"] for _, supervision in supervisions_of(cut)]
            if segment_of_cut is not None:
                segment_of_cut.add([(str(cut["id"]), main_segment(cut))])
            recordings = dict.fromkeys(names)
        yield from ((recording, (place, cut)) for recording in recordings)


def _data_dir(folder: Path, allow_commands: bool, scratch: Path) -> Iterator[Conversation]:
    lists = ((name, find_packed(folder / name)) for name in ("segments", "utt2spk", "wav.scp", "text"))
    listing, file = next(((name, file) for name, file in lists if file), ("", None))
    if file is None or file.stat().st_size < SMALL:
        yield from read_data_dir(folder, allow_commands)
        return
    files, one_of_each_channel = {}, {}
    for key, entry in read_entries(folder / _FILES):
        files[key], channel = entry.fields((2,), "recording file channel")
        one_of_each_channel[channel] = key, entry
    conversation_of = Table[str](scratch / "utterances")
    recordings = (
        (key, entry.fields((3, 4), "utterance recording start end")[0] if listing == "segments" else key)
        for key, entry in read_entries(file)
    )
    conversation_of.add((key, files.get(recording, recording)) for key, recording in recordings)
    some: dict[str, list[tuple[str, Entry]]] = defaultdict(list)

    def rows() -> Iterator[tuple[str, Any]]:
        for name in dict.fromkeys((listing, *_BY_UTTERANCE, *_BY_RECORDING)):
            for key, entry in read_entries(folder / name):
                if owner := files.get(key, key) if name in _BY_RECORDING else conversation_of.get(key):
                    yield owner, (name, key, *entry)
                elif name == "text":  # The reader warns of these.
                    some[name].append((key, entry))

    def read() -> list[Conversation]:
        """What a channel's name means depends on the others in the directory."""
        ours = dict(some[_FILES])
        some[_FILES].extend(row for row in one_of_each_channel.values() if row[0] not in ours)
        found = read_data_dir(folder, allow_commands, some) if some[listing] else []
        some.clear()
        return found

    for _, group in _grouped(rows(), scratch / "rows-by-conversation"):
        for name, key, *fields in group:
            some[name].append((key, Entry(*fields)))
        if sum(map(len, some.values())) >= _ROWS_AT_ONCE and some[listing]:
            yield from read()
    yield from read()
