"""A back-off model is loaded from whichever kind of file holds it."""

from __future__ import annotations

import os

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_bytes
from lmrescore.lattice.formats import openfst
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.formats import carpa, compiled
from lmrescore.ngram.formats.arpa import parse_arpa
from lmrescore.ngram.formats.gfst import parse_gfst
from lmrescore.ngram.model import NgramLM

_OTHER_FORMATS = {
    b"mmap lm ": "KenLM's binary format; give the ARPA file that it was made from",
    b"SRILM_BINARY_NGRAM": "SRILM's binary format; convert it with `ngram -order N -lm FILE -write-lm OUT`",
    b"Trie Language Model": "PocketSphinx's binary format; convert it with `pocketsphinx_lm_convert`",
    b"\0B": "a Kaldi file, but not a G.carpa in today's format; make one with arpa-to-const-arpa",
}


def load_lm(path: PathLike, symbols: Symbols | None = None) -> NgramLM:
    """Load an ARPA file, a compiled LM, G.fst or G.carpa. The format is told from the content.

    `symbols` is Kaldi's words.txt, which G.fst and G.carpa need because they hold word ids.
    """
    if os.path.isfile(path) and os.access(path, os.R_OK):
        with open(path, "rb") as stream:
            if stream.read(len(compiled.MAGIC)) == compiled.MAGIC:
                return compiled.map_compiled(path)
    data = read_bytes(path)
    if data.startswith(compiled.MAGIC):
        return compiled.parse_compiled(data, path)
    if data.startswith(openfst.MAGIC):
        return parse_gfst(data, symbols, path)
    if data.startswith(carpa.MAGIC):
        return carpa.parse_carpa(data, symbols, path)
    for magic, problem in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{path}: {problem}")
    return parse_arpa(data, path)
