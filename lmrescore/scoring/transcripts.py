"""Reading a file of references or hypotheses, in whichever format it has."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from lmrescore.corpus.formats.cuts import segment_ids
from lmrescore.corpus.formats.words.ctm import read_ctm
from lmrescore.corpus.load import is_data_dir, load_corpus
from lmrescore.errors import InputError
from lmrescore.io.fields import strip_separators
from lmrescore.io.files import PathLike, read_lines
from lmrescore.scoring.formats.base import (
    NumberedLines,
    Role,
    TranscriptEntry,
    TranscriptFile,
    TranscriptFormat,
)
from lmrescore.scoring.formats.detect import detect_format, is_other_json
from lmrescore.scoring.formats.icefall import read_icefall
from lmrescore.scoring.formats.kaldi import read_kaldi_text
from lmrescore.scoring.formats.mlf import read_mlf
from lmrescore.scoring.formats.nemo import read_nemo
from lmrescore.scoring.formats.nist import read_stm, read_trn
from lmrescore.scoring.formats.sphinx import read_sphinx, read_sphinx_segments

_COMMENT_MARKS = (";;", "**")
_READERS = {
    TranscriptFormat.KALDI: read_kaldi_text,
    TranscriptFormat.TRN: read_trn,
    TranscriptFormat.STM: read_stm,
    TranscriptFormat.MLF: read_mlf,
    TranscriptFormat.SPHINX: read_sphinx,
    TranscriptFormat.SPHINX_SEGMENTS: read_sphinx_segments,
}
_READERS_BY_ROLE = {TranscriptFormat.NEMO: read_nemo, TranscriptFormat.ICEFALL: read_icefall}
"""These formats hold references and hypotheses in one file."""


def read_reference(path: PathLike) -> TranscriptFile:
    """Read the references of a transcript file, a Kaldi data directory or a file of Lhotse cuts."""
    name = os.fspath(path)
    reference = _read_corpus(name) if os.path.isdir(name) else _read_file(name, Role.REFERENCE)
    if reference.format is TranscriptFormat.CTM:
        raise InputError(
            f"{path}: a CTM has no segments; give the reference first, as STM, TRN or Kaldi text"
        )
    if all(entry.ignored for entry in reference.entries):
        raise InputError(f"{path}: no reference transcripts; give a file or data directory that has them")
    return reference


def read_hypothesis(path: PathLike) -> TranscriptFile:
    """Read a file of hypotheses. A folder, such as `rescore` writes, stands for its file `text`."""
    name = os.fspath(Path(path, "text") if os.path.isdir(path) else path)
    hypothesis = _read_file(name, Role.HYPOTHESIS)
    if hypothesis.format is TranscriptFormat.STM:
        raise InputError(f"{path}: an STM can only be the reference; give the reference first")
    if not (hypothesis.entries or hypothesis.rows):
        raise InputError(f"{name}: holds no hypotheses; check that the decoding finished")
    return hypothesis


def _read_file(path: str, role: Role) -> TranscriptFile:
    """Read a file once, so that it may be a pipe. Only a CTM and cuts are opened again."""
    stream = (row for row in read_lines(path) if not strip_separators(row[1]).startswith(_COMMENT_MARKS))
    first = next(stream, None)
    if first is None:
        return TranscriptFile(path, TranscriptFormat.KALDI)
    if is_other_json(first[1]):
        if role is Role.REFERENCE:
            return _read_corpus(path)
        raise InputError(
            f"{path}: is JSON, but not a NeMo manifest with `audio_filepath` and `pred_text`; "
            "write each hypothesis as `id the words`"
        )
    lines = [first, *stream]
    format = detect_format(lines, path)
    if format is TranscriptFormat.CTM:
        if not os.path.isfile(path):
            raise InputError(f"{path}: a CTM cannot be read from a pipe; save it to a file")
        return TranscriptFile(path, format, rows=read_ctm(path))
    return TranscriptFile(path, format, _unique_entries(lines, path, format, role))


def _unique_entries(
    lines: NumberedLines, path: str, format: TranscriptFormat, role: Role
) -> list[TranscriptEntry]:
    found = (
        _READERS[format](lines, path) if format in _READERS else _READERS_BY_ROLE[format](lines, path, role)
    )
    entries: dict[str, TranscriptEntry] = {}
    for entry in found:
        if entries.setdefault(entry.id, entry) is not entry:
            raise InputError(
                f"{entry.place}: {entry.id} comes twice in {format.value}; give each utterance its own id"
            )
    return list(entries.values())


def _read_corpus(path: str) -> TranscriptFile:
    """Read a corpus's references. icefall names its results by cut, so a cut's id stands for its segment."""
    entries = list(_corpus_entries(path))
    aliases = {} if is_data_dir(path) else segment_ids(path)
    return TranscriptFile(path, TranscriptFormat.CORPUS, entries, aliases=aliases)


def _corpus_entries(path: str) -> Iterator[TranscriptEntry]:
    for conversation in load_corpus(path):
        for side in conversation.sides:
            for segment in side.segments:
                if segment.reference is not None:
                    yield TranscriptEntry(
                        id=segment.id,
                        speaker=side.id,
                        text=" ".join(segment.reference),
                        place=f"{path}:{segment.id}",
                        recording=conversation.recording_of(side),
                        channel=side.channel,
                        start=segment.start,
                        end=segment.end,
                    )
