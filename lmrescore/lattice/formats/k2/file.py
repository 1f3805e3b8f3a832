"""k2 lattices saved by `torch.save(fsa.as_dict(), path)`."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lmrescore.errors import InputError, require_version
from lmrescore.io.files import PathLike
from lmrescore.lattice.detect import id_from_name
from lmrescore.lattice.formats.k2.arrays import split_fsas, word_fsas
from lmrescore.lattice.formats.k2.convert import Converter, Table, as_symbols
from lmrescore.lattice.formats.k2.torch_file import HOW_TO_SAVE, read_torch, write_torch
from lmrescore.lattice.formats.kaldi.nearby import find_words
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.options import ReadOptions
from lmrescore.lattice.write import WordIds, Write
from lmrescore.util.arrays import Seconds

VERSION = 1
"""Of the attributes that we add to a file: `ids`, `word_list`, `start_time` and `end_time`."""


def read_k2(path: PathLike, options: ReadOptions) -> Iterator[Lattice | LatticeError]:
    """The lattices of one Fsa, one FsaVec, or a dict from id to Fsa, each saved as its `as_dict()`."""
    place = str(path)
    try:
        entries = [(key, saved, split_fsas(saved, place)) for key, saved in _entries(Path(path))]
    except InputError as error:
        yield LatticeError(_name(path), str(error))
        return
    for key, attributes, fsas in entries:
        require_version(path, "lattice", attributes.get("lmrescore_version", VERSION), VERSION)
        ids = [key] if key is not None and len(fsas) == 1 else _ids(attributes, len(fsas), path, options)
        converter = _converter_for(attributes, options, Path(path))
        for id, fsa in zip(ids, fsas):
            yield converter.lattice(fsa, id, place)


def _entries(path: Path) -> list[tuple[str | None, dict[str, Any]]]:
    content = read_torch(path)
    if isinstance(content, dict):
        if isinstance(content.get("arcs"), np.ndarray):
            return [(None, content)]
        if all(isinstance(value, dict) and "arcs" in value for value in content.values()):
            return [(str(key), value) for key, value in content.items()]
    raise InputError(f"{path}: holds no k2 lattice; {HOW_TO_SAVE}")


def _strings(value: Any) -> list[str] | None:
    return value if isinstance(value, list) and all(isinstance(item, str) for item in value) else None


def _name(path: PathLike) -> str:
    return re.sub(r"(?<=.)\.(pt|pth|k2)$", "", id_from_name(Path(path)))


def _ids(attributes: dict[str, Any], count: int, path: PathLike, options: ReadOptions) -> Sequence[str]:
    stored = _strings(attributes.get("ids"))
    if stored is not None and len(stored) == count:
        return stored
    if options.ids is not None and len(options.ids) == count and attributes["arcs"].ndim == 1:
        return options.ids
    if count <= 1:
        return [_name(path)]
    given = "no ids" if options.ids is None else f"no ids, and the data have {len(options.ids)} segments"
    raise InputError(
        f"{path}: has {count} lattices but {given}; set `fsa.ids = [...]` before saving, "
        "or give --data with one segment for each, in order"
    )


def _converter_for(attributes: dict[str, Any], options: ReadOptions, path: Path) -> Converter:
    """A word list of ours is the one that the file's ids follow. k2's own tables yield to the options."""

    def table(name: str) -> Symbols | None:
        return as_symbols(attributes[name], str(path)) if isinstance(attributes.get(name), dict) else None

    is_transducer = "aux_labels" in attributes
    listed = _strings(attributes.get("word_list"))
    words = Symbols(tuple(listed)) if listed else options.words
    source = words or table("aux_labels_sym" if is_transducer else "labels_sym") or find_words(path)
    if source is None:
        raise InputError(f"{path}: holds word ids, and no words.txt is near it; give one with --words")
    tokens, lexicon = (None if name is None else Path(name) for name in (options.tokens, options.lexicon))
    own_tokens = table("labels_sym") if is_transducer else None
    return _converter(source, options.frame_shift, tokens or own_tokens, lexicon)


@lru_cache(maxsize=1)
def _converter(
    words: Table, shift: Seconds | None, tokens: Table | None, lexicon: PathLike | None
) -> Converter:
    """Kept from file to file, so that a folder's tables and lexicon are read once."""
    return Converter(words, shift, tokens, lexicon)


@contextmanager
def k2_writer(path: PathLike, words: Symbols | None = None) -> Iterator[Write]:
    """Write lattices as one FsaVec, with their ids in `ids` and the words of its labels in `word_list`."""
    numbering = WordIds(words, may_grow=True)
    lattices: list[Lattice] = []
    yield lambda lattice: lattices.append(replace(lattice, word=numbering.of(lattice), alignment=None))
    names = {"ids": [lattice.id for lattice in lattices], "word_list": list(numbering.symbols.words)}
    write_torch(path, {**word_fsas(lattices), **names, "lmrescore_version": VERSION})
