"""The sentences to estimate a model from: a corpus's references, or the lines of a text file."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Sequence

from lmrescore.corpus.conversation import references
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_text

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:')
_WORD = re.compile(r"[^\x00- ]+")
"""As in an ARPA file, only ASCII's spaces and control characters part words."""


def read_sentences(path: PathLike) -> list[Sequence[str]]:
    """The sentences of a Kaldi data directory, cuts, or text. Those with no words are left out."""
    sentences: list[Sequence[str]]
    if os.path.isdir(path) or _JSON.match(text := read_text(path)):
        sentences = [words for words in references(load_corpus(path)).values() if words]
    else:
        lines = map(_WORD.findall, text.split("\n"))
        sentences = [tuple(map(sys.intern, words)) for words in lines if words]
    if not sentences:
        raise InputError(f"{path}: has no words; give cuts or a data directory with transcripts, or text")
    return sentences
