"""This module reads and writes the k2 lattices that `torch.save(fsa.as_dict(), path)` stores."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from lmrescore.errors import InputError, require_version
from lmrescore.io.files import PathLike
from lmrescore.lattice.formats import id_from_name
from lmrescore.lattice.formats.k2.arrays import FsaArrays, FsaAttributes, split_fsas, word_fsas
from lmrescore.lattice.formats.k2.convert import FsaConverter, as_symbols
from lmrescore.lattice.formats.k2.torch_file import HOW_TO_SAVE, read_torch, write_torch
from lmrescore.lattice.formats.kaldi.nearby import find_words
from lmrescore.lattice.formats.numbering import WordNumbering
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.options import ReadOptions
from lmrescore.util.arrays import Seconds

VERSION = 1
"""The version of the attributes that we add to a file: `ids`, `word_list`, `start_time` and `end_time`."""


class _SavedFsas(NamedTuple):
    """One saved Fsa or FsaVec."""

    key: str | None
    """Its key, if the file is a dict from segment id to Fsa."""
    attributes: FsaAttributes
    fsas: list[FsaArrays]


def read_k2(path: PathLike, options: ReadOptions) -> Iterator[Lattice | LatticeError]:
    """Yield the lattices of a saved Fsa, FsaVec, or dict from id to Fsa, each stored as its `as_dict()`."""
    try:
        contents = _read_saved_fsas(Path(path))
    except InputError as error:
        yield LatticeError(_id_from_file_name(path), str(error))
        return
    for saved in contents:
        require_version(path, "lattice", saved.attributes.get("lmrescore_version", VERSION), VERSION)
        ids = _lattice_ids(saved, path, options)
        converter = _converter_for(saved.attributes, options, Path(path))
        for id, fsa in zip(ids, saved.fsas):
            yield converter.lattice(fsa, id, str(path))


def _read_saved_fsas(path: Path) -> list[_SavedFsas]:
    content = read_torch(path)
    if isinstance(content, dict):
        if isinstance(content.get("arcs"), np.ndarray):
            return [_SavedFsas(None, content, split_fsas(content, str(path)))]
        if all(isinstance(fsa, dict) and "arcs" in fsa for fsa in content.values()):
            return [_SavedFsas(str(key), fsa, split_fsas(fsa, str(path))) for key, fsa in content.items()]
    raise InputError(f"{path}: holds no k2 lattice; {HOW_TO_SAVE}")


def _as_strings(value: object) -> list[str] | None:
    """Return an attribute if it is a list of strings, and otherwise None."""
    return value if isinstance(value, list) and all(isinstance(item, str) for item in value) else None


def _id_from_file_name(path: PathLike) -> str:
    return re.sub(r"(?<=.)\.(pt|pth|k2)$", "", id_from_name(Path(path)))


def _lattice_ids(saved: _SavedFsas, path: PathLike, options: ReadOptions) -> Sequence[str]:
    """Return an id for each FSA, from its key, the `ids` attribute, the options or the file's name."""
    count = len(saved.fsas)
    if saved.key is not None and count == 1:
        return [saved.key]
    stored = _as_strings(saved.attributes.get("ids"))
    if stored is not None and len(stored) == count:
        return stored
    is_fsa_vec = saved.attributes["arcs"].ndim == 1
    if options.ids is not None and len(options.ids) == count and is_fsa_vec:
        return options.ids
    if count <= 1:
        return [_id_from_file_name(path)]
    given = "no ids" if options.ids is None else f"no ids, and the data have {len(options.ids)} segments"
    raise InputError(
        f"{path}: has {count} lattices but {given}; set `fsa.ids = [...]` before saving, "
        "or give --data with one segment for each, in order"
    )


def _converter_for(attributes: FsaAttributes, options: ReadOptions, path: Path) -> FsaConverter:
    """Return a converter with the right symbol tables for one saved Fsa or FsaVec.

    A `word_list` that we wrote comes first, since the file's ids follow it. Then come the options, then the
    tables that k2 saved with the FSA, and last a words.txt near the file.
    """

    def saved_table(name: str) -> Symbols | None:
        return as_symbols(attributes[name], str(path)) if isinstance(attributes.get(name), dict) else None

    is_acceptor = "aux_labels" not in attributes
    word_list = _as_strings(attributes.get("word_list"))
    words: Symbols | Path | None = Symbols(tuple(word_list)) if word_list else options.words
    words = words or saved_table("labels_sym" if is_acceptor else "aux_labels_sym") or find_words(path)

    tokens: Symbols | Path | None = None if is_acceptor else saved_table("labels_sym")
    if options.tokens is not None:
        tokens = Path(options.tokens)
    lexicon = None if options.lexicon is None else Path(options.lexicon)
    return _cached_converter(words, options.frame_shift, tokens, lexicon)


@lru_cache(maxsize=1)
def _cached_converter(
    words: Symbols | Path | None,
    frame_shift: Seconds | None,
    tokens: Symbols | Path | None,
    lexicon: Path | None,
) -> FsaConverter:
    """Keep the last converter, so that the tables and the lexicon of a folder of files are read once."""
    return FsaConverter(words, frame_shift, tokens, lexicon)


@contextmanager
def k2_writer(path: PathLike, words: Symbols | None = None) -> Iterator[Callable[[Lattice], None]]:
    """Write lattices as one FsaVec, with their ids in `ids` and the words of its labels in `word_list`."""
    numbering = WordNumbering(words, may_grow=True)
    lattices: list[Lattice] = []

    def write(lattice: Lattice) -> None:
        lattices.append(replace(lattice, word=numbering.word_ids(lattice), alignment=None))

    yield write
    content = {
        **word_fsas(lattices),
        "ids": [lattice.id for lattice in lattices],
        "word_list": list(numbering.symbols.words),
        "lmrescore_version": VERSION,
    }
    write_torch(path, content)
