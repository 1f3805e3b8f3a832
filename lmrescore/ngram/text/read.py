"""Sentences are read from a corpus's references, a plain text file, or a folder of documents."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.files import PACKED, PathLike, find_packed, read_text

Sentence = Sequence[str]

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_DOCUMENT_NAME = re.compile(rf"(?i)[^.].*\.(txt|md|rst){PACKED}")
_KALDI_TABLES = ("text", "utt2spk", "wav.scp")


class Text(NamedTuple):
    """The sentences of one source, as it wrote them."""

    sentences: list[Sentence]
    is_transcript: bool
    """A corpus's references are spelt as a recogniser spells. The lines of a plain text may be prose."""


def read_sentences(path: PathLike) -> Text:
    """Read each reference of cuts or a Kaldi data directory, or each line of text, as a sentence.

    Any other folder stands for the .txt, .md and .rst files under it. Empty sentences are left out.
    """
    if Path(path).is_dir():
        documents = _documents_under(Path(path))
        lines = [line for document in documents for line in _split_words(read_text(document))]
        is_transcript = not documents
    else:
        content = read_text(path)
        is_transcript = bool(_JSON.match(content))
        lines = [] if is_transcript else _split_words(content)
    if is_transcript:
        lines = [words for words in references(load_corpus(path)).values() if words]
    if not lines:
        raise InputError(f"{path}: has no words; give cuts or a data directory with transcripts, or text")
    return Text(lines, is_transcript)


def _documents_under(folder: Path) -> list[Path]:
    """Return the text files under a folder, or none if it is a Kaldi data directory."""
    if any(find_packed(folder / table) for table in _KALDI_TABLES):
        return []
    return sorted(
        file for file in folder.rglob("*") if _DOCUMENT_NAME.fullmatch(file.name) and file.is_file()
    )


def _split_words(content: str) -> list[Sentence]:
    lines = map(split_fields, content.split("\n"))
    return [tuple(map(sys.intern, words)) for words in lines if words]
