"""Loading a back-off model from whichever kind of file holds it."""

from __future__ import annotations

from lmrescore.files import PathLike, read_bytes
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.arpa import parse_arpa
from lmrescore.ngram.model import NgramLM


def load_lm(path: PathLike, symbols: Symbols | None = None) -> NgramLM:
    return parse_arpa(read_bytes(path), path)
