"""The word table and the frame shift of a Kaldi archive, from the files around it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

from lmrescore.errors import InputError
from lmrescore.io.files import find_packed, parse_number, read_text, unpacked_name
from lmrescore.lattice.options import KALDI_FRAME_SHIFT
from lmrescore.util.arrays import Seconds


def companion(archive: Path, name: str) -> Path:
    """The file that belongs to this archive alone, such as lat.1.gz.words.txt."""
    return archive.with_name(f"{archive.name}.{name}")


def find_words(archive: Path) -> Path | None:
    """The archive's own table, or words.txt in its folder or one of the two above."""
    return next(_existing(archive, ("words.txt",), 3), None)


def find_frame_shift(archive: Path) -> Seconds:
    """As Kaldi's scripts find it, in the decode folder or the model's folder above it."""
    path = next(_existing(archive, ("frame_shift", "frame_subsampling_factor"), 2), None)
    if path is None:
        return KALDI_FRAME_SHIFT
    value = parse_number(read_text(path).strip(), f"{path}:1", "the value")
    shift = value if unpacked_name(path).endswith("frame_shift") else round(value * KALDI_FRAME_SHIFT, 9)
    if not 0 < shift <= 1:
        raise InputError(f"{path}:1: makes a frame {shift:g} s long; correct it, or give --frame-shift")
    return shift


def _existing(archive: Path, names: tuple[str, ...], levels: int) -> Iterator[Path]:
    folders = list(Path(os.path.abspath(archive)).parents)[:levels]
    paths = [companion(archive, names[0]), *(folder / name for folder in folders for name in names)]
    return (path for path in map(find_packed, paths) if path and path.is_file())
