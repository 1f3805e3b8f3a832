"""The reader of LibriSpeech, which makes each chapter a conversation with one side.

The corpus has a file for each utterance. That is too little audio to normalise pitch and volume by, and
gives an utterance no history, so a chapter's files are joined end to end. A reader's chapters stay
separate, because each was recorded at its own level.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from lmrescore.corpus.audio.recordings import AudioHeader, read_header
from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import TIME_DECIMALS, Audio, Conversation, Segment, Side
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_rows, replacing

_TRANSCRIPT = re.compile(r"(\d+)-(\d+)\.trans\.txt")
_DEEPEST_FOLDER = 5
_INT16_FULL_SCALE = 32768


def read_librispeech(
    folders: Sequence[PathLike], joined: PathLike, only: PathLike | None = None, minutes: float = math.inf
) -> list[Conversation]:
    """Return the chapters that are found under `folders`, in lower case and without word times.

    Their audio is written to `joined`. `only` is a file of readers. With `minutes`, each reader keeps the
    utterances that begin within so much of their reading; the audio is still the whole chapter's.
    """
    if not minutes > 0:
        raise InputError(f"--minutes {minutes:g}: too few; give a number above 0")
    readers = _find_transcripts(folders)
    wanted = readers.keys() if only is None else _listed_readers(only, readers.keys())
    conversations: list[Conversation] = []
    for reader in sorted(wanted):
        chapters = (_read_chapter(path, Path(joined)) for _, path in sorted(readers[reader].items()))
        conversations += _first_seconds(chapters, 60 * minutes)
    return conversations


def _find_transcripts(folders: Sequence[PathLike]) -> dict[int, dict[int, Path]]:
    """Return the path of each transcript, by reader and then by chapter."""
    readers: dict[int, dict[int, Path]] = {}
    for folder in folders:
        # Unlike rglob, a pattern follows links, by which subsets are often gathered in one folder.
        paths = (
            path
            for depth in range(_DEEPEST_FOLDER + 1)
            for path in Path(folder).glob("*/" * depth + "*.trans.txt")
        )
        found = [(name, path) for path in paths if (name := _TRANSCRIPT.fullmatch(path.name))]
        if not found:
            raise InputError(
                f"{folder}: no file like 84-121123.trans.txt; give the LibriSpeech folder of OpenSLR 12"
            )
        for name, path in found:
            readers.setdefault(int(name[1]), {}).setdefault(int(name[2]), path)
    return readers


def _listed_readers(path: PathLike, present: Iterable[int]) -> set[int]:
    """Return the readers that a file lists, all of whom must be `present` in the corpus."""
    known = {str(reader) for reader in present}
    listed = set()
    for number, (reader, *_) in read_rows(path):
        if reader in known:
            listed.add(int(reader))
        elif not reader.startswith("#"):
            raise InputError(
                f"{path}:{number}: the corpus has no reader {reader!r}; "
                "list numbers such as 84, and give every subset that holds them"
            )
    if not listed:
        raise InputError(f"{path}: lists no readers; list numbers such as 84, one a line")
    return listed


def _read_chapter(transcript: Path, joined: Path) -> Conversation:
    """Read one chapter, and write its audio as one file in the folder `joined`."""
    chapter = transcript.name.partition(".")[0]
    texts = _read_texts(transcript, chapter)
    files = [transcript.with_name(f"{id}.flac") for id in texts]
    headers = [read_header(file) for file in files]
    rate = headers[0].rate
    for file, header in zip(files, headers):
        if header.rate != rate:
            raise InputError(f"{file}: {header.rate} Hz in a chapter of {rate} Hz; unpack the corpus again")
    edges = [0, *itertools.accumulate(header.samples for header in headers)]
    audio = joined.resolve() / f"{chapter}.wav"
    _join(files, audio, AudioHeader(rate, edges[-1], 1))
    segments = tuple(
        Segment(id, round(start / rate, TIME_DECIMALS), round(end / rate, TIME_DECIMALS), words)
        for (id, words), start, end in zip(texts.items(), edges, edges[1:])
    )
    return Conversation(chapter, (Side(chapter, "A", segments, Audio(str(audio))),))


def _read_texts(path: Path, chapter: str) -> dict[str, tuple[str, ...]]:
    """Return each utterance's words by its id, in the order in which they were read aloud."""
    texts = {}
    for number, (id, *words) in read_rows(path):
        if not re.fullmatch(rf"{chapter}-\d{{4}}", id):
            raise InputError(f"{path}:{number}: {id!r} is no utterance; begin with one like {chapter}-0000")
        if id in texts:
            raise InputError(f"{path}:{number}: {id} comes twice; keep one")
        texts[id] = tuple(word.lower() for word in words)
    if not texts:
        raise InputError(f"{path}: empty; unpack the corpus again")
    return dict(sorted(texts.items()))


def _join(files: Sequence[Path], target: Path, header: AudioHeader) -> None:
    """Write the files' samples end to end, unless an earlier run has done so since they last changed."""
    import soundfile

    with suppress(InputError):
        if read_header(target) == header:
            written = target.stat().st_mtime
            if all(file.stat().st_mtime <= written for file in files):
                return
    samples = np.concatenate([read_audio(Audio(str(file)))[0] for file in files])
    with replacing(target) as partial, open(partial, "wb") as stream:
        soundfile.write(stream, (samples * _INT16_FULL_SCALE).astype(np.int16), header.rate, format="WAV")


def _first_seconds(chapters: Iterable[Conversation], seconds: float) -> Iterator[Conversation]:
    """Yield the chapters in turn, keeping the utterances that begin in the first `seconds` of them all."""
    for chapter in chapters:
        (side,) = chapter.sides
        kept = tuple(segment for segment in side.segments if segment.start < seconds)
        yield replace(chapter, sides=(replace(side, segments=kept),))
        seconds -= side.segments[-1].end
        if seconds <= 0:
            return
