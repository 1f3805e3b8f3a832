"""This module finds the word table and the frame shift of a Kaldi archive, in the files around it."""

from __future__ import annotations

import filecmp
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.io.fields import strip_separators
from lmrescore.io.files import find_packed, parse_number, read_rows, read_text
from lmrescore.lattice.options import KALDI_FRAME_SHIFT
from lmrescore.util.arrays import Seconds

_WORDS = "words.txt"
_TABLE_IN_LOG = re.compile(rb"--word-symbol-table=([^\s\"'\0]+)")
_LOG_HEAD_SIZE = 65536
_SHIFT_DECIMALS = 9


def companion(archive: Path, name: str) -> Path:
    """Return the path of a file that belongs to this archive alone, such as lat.1.gz.words.txt."""
    return archive.with_name(f"{archive.name}.{name}")


def find_words(archive: Path) -> Path | None:
    """Return the word table of an archive, from the first of these places that has one.

    1. The archive's own table, or words.txt in its folder or one of the two above.
    2. The table that the decoder's log names.
    3. The `graph*` folders beside the decode folder.
    4. The `data/lang*` folders beside `exp`.

    Where such folders hold different tables and their names do not decide, an `InputError` lists them.
    """
    folders = _folders_above(archive)
    nearest = _existing([companion(archive, _WORDS), *(folder / _WORDS for folder in folders[:3])])
    return next(nearest, None) or _table_in_log(folders) or _graph_table(folders) or _lang_table(folders)


def _table_in_log(folders: Sequence[Path]) -> Path | None:
    """Return the table on the decoder's command line, whose path is relative to the recipe's folder."""
    log = folders[0] / "log" / "decode.1.log"
    if not (os.path.isfile(log) and os.access(log, os.R_OK)):
        return None
    with open(log, "rb") as stream:
        option = _TABLE_IN_LOG.search(stream.read(_LOG_HEAD_SIZE))
    return next(_existing([folder / os.fsdecode(option[1]) for folder in folders]), None) if option else None


def _graph_table(folders: Sequence[Path]) -> Path | None:
    """Return the table of the decode's graph. Recipes decode `graph_NAME` into `decode_NAME_dev` or so."""
    if len(folders) < 2:
        return None
    decode, model = folders[:2]
    tables = list(_existing([graph / _WORDS for graph in sorted(model.glob("graph*"))]))
    names = {table: table.parent.name.removeprefix("graph") for table in tables}
    named = [table for table, name in names.items() if name and f"{name}_" in f"{decode.name}_"]
    if named:
        longest = max(len(names[table]) for table in named)
        tables = [table for table in named if len(names[table]) == longest]
    return _the_only_table(tables, decode)


def _lang_table(folders: Sequence[Path]) -> Path | None:
    """Return the table of the recipe's lang folders, if the archive lies under its `exp`."""
    recipe = next((folder.parent for folder in folders if folder.name == "exp"), None)
    if recipe is None:
        return None
    tables = _existing([lang / _WORDS for lang in sorted(recipe.glob("data/lang*"))])
    return _the_only_table(list(tables), folders[0])


def _the_only_table(tables: Sequence[Path], decode: Path) -> Path | None:
    """Return the first of some tables, which must all be the same: a wrong one would give wrong words."""
    for other in tables[1:]:
        if not filecmp.cmp(tables[0], other, shallow=False):
            raise InputError(
                f"{decode}: its word table could be {tables[0]} or {other}, which differ; "
                "give the decoding graph's with --words"
            )
    return tables[0] if tables else None


def find_frame_shift(archive: Path) -> Seconds:
    """Return the frame shift as Kaldi's scripts find it, in the decode folder or the model's above it."""
    for path in _existing([companion(archive, "frame_shift")]):
        return _checked_shift(_only_number(path), f"{path}:1")
    for folder in _folders_above(archive)[:2]:
        for path in _existing([folder / "frame_shift"]):
            return _checked_shift(_only_number(path), f"{path}:1")
        for path in _existing([folder / "frame_subsampling_factor"]):
            return _checked_shift(_only_number(path) * KALDI_FRAME_SHIFT, f"{path}:1")
        for path in _existing([folder / "init" / "info.txt"]):  # The chain2 scripts keep the factor here.
            for number, (name, *value) in read_rows(path):
                if name == "frame_subsampling_factor":
                    factor = parse_number(" ".join(value), f"{path}:{number}", "the value")
                    return _checked_shift(factor * KALDI_FRAME_SHIFT, f"{path}:{number}")
    return KALDI_FRAME_SHIFT


def _only_number(path: Path) -> float:
    return parse_number(strip_separators(read_text(path)), f"{path}:1", "the value")


def _checked_shift(shift: Seconds, place: str) -> Seconds:
    shift = round(shift, _SHIFT_DECIMALS)
    if not 0 < shift <= 1:
        raise InputError(f"{place}: makes a frame {shift:g} s long; correct it, or give --frame-shift")
    return shift


def _folders_above(archive: Path) -> list[Path]:
    return list(Path(os.path.abspath(archive)).parents)


def _existing(paths: Sequence[Path]) -> Iterator[Path]:
    """Yield those of the paths that are plain files, or their compressed versions."""
    return (path for path in map(find_packed, paths) if path and path.is_file())
