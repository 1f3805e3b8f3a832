"""Kaldi's binary models hold integer labels, which words.txt turns into words."""

from __future__ import annotations

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.util.arrays import Ints


def spell(labels: Ints, symbols: Symbols | None, path: PathLike) -> list[str]:
    """Return the spelling of each label that the model at `path` uses."""
    if symbols is None:
        raise InputError(f"{path}: holds word ids, not words; give its words.txt with --words")
    wanted = labels.tolist()
    for label in wanted:
        if not 0 <= label < len(symbols.words) or not symbols.words[label]:
            raise InputError(
                f"{path}: word id {label} is not in --words; give the words.txt it was made with"
            )
    return [symbols.words[label] for label in wanted]
