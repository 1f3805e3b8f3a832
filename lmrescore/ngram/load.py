"""A back-off model is loaded from whichever kind of file holds it, or by the name of a ready one."""

from __future__ import annotations

import difflib
import os
import re
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.io.encoding import wide_encoding
from lmrescore.io.files import PathLike, open_binary, read_bytes
from lmrescore.lattice.formats import openfst
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.formats import carpa, compiled, kenlm
from lmrescore.ngram.formats.arpa import parse_arpa
from lmrescore.ngram.formats.gfst import parse_gfst
from lmrescore.ngram.model import NgramLM
from lmrescore.util.bundled import READY_MODELS

_READY_ENDING = ".arpa.gz"
_HEAD_BYTES = 1 << 16
"""An ARPA file's header is looked for this far into the file, since comments may come first."""
_ARPA_HEADER = re.compile(r"\\data\\\s+ngram\s+1\s*=", re.IGNORECASE)

_SPHINX_FIX = "convert it with `pocketsphinx_lm_convert -i FILE -o OUT.arpa`, or with sphinx_lm_convert"
_UNREADABLE_FORMATS = {
    rb"SRILM_BINARY_NGRAM": "SRILM's binary format; convert it with `ngram -order N -lm FILE -write-lm OUT`",
    rb"Trie Language Model": f"PocketSphinx's binary format; {_SPHINX_FIX}",
    rb"(?s).{4}Darpa Trigram LM": f"Sphinx's DMP format; {_SPHINX_FIX}",
    rb"Q?blmtI? +\d": "IRSTLM's binary format; convert it with `compile-lm --text=yes FILE OUT`",
    rb"\0B": "a Kaldi file, but not a G.carpa in today's format; make one with arpa-to-const-arpa",
}
"""Each pattern matches the start of a format that is refused, and comes with the way to convert it."""


def ready_lms() -> dict[str, Path]:
    """Return the file of each n-gram model that comes with the package, by its name."""
    return {file.name.removesuffix(_READY_ENDING): file for file in READY_MODELS.glob(f"*{_READY_ENDING}")}


def locate_lm(path: PathLike) -> PathLike:
    """Return the file that `path` stands for: the user's own if there is one, or else a ready model's."""
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    ready = ready_lms()
    if str(path) in ready:
        return ready[str(path)]
    if not os.path.exists(path) and (close := difflib.get_close_matches(str(path).lower(), ready, 1, 0.8)):
        raise InputError(f"{path}: no such file or ready n-gram; did you mean {close[0]!r}?")
    return path


def is_lm(path: PathLike) -> bool:
    """Tell from the start of a file whether it is a language model, and not text or cuts."""
    path = locate_lm(path)
    if not os.path.isfile(path):  # A pipe can be read only once, so it is taken to be text.
        return False
    with open_binary(path) as stream:
        head = stream.read(_HEAD_BYTES)
    return (
        head.startswith((compiled.MAGIC, openfst.MAGIC, carpa.MAGIC, kenlm.MAGIC))
        or any(re.match(signature, head) for signature in _UNREADABLE_FORMATS)
        or bool(_ARPA_HEADER.search(head.decode(wide_encoding(head) or "utf-8", errors="replace")))
    )


def load_lm(path: PathLike, symbols: Symbols | None = None) -> NgramLM:
    """Load a ready model, an ARPA file, a KenLM binary file, a compiled LM, G.fst or G.carpa.

    The content tells the format. `symbols` is Kaldi's words.txt, which G.fst and G.carpa need.
    """
    path = locate_lm(path)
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
    if data.startswith(kenlm.MAGIC):
        return kenlm.parse_kenlm(data, path)
    for signature, problem in _UNREADABLE_FORMATS.items():
        if re.match(signature, data):
            raise InputError(f"{path}: {problem}")
    return parse_arpa(data, path)
