"""Symbol tables such as words.txt, and which of their symbols are words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_lines, write_text
from lmrescore.lattice.lattice import EPSILON, Symbols
from lmrescore.util import limits
from lmrescore.util.arrays import Ints

MISSING = -1
"""In `word_labels`, an id that the table skips. Its spelling is the empty string."""

_NOT_A_WORD = re.compile(r"(?i)<eps>|</?s>|#\d+")


def read_symbols(path: PathLike) -> Symbols:
    """A table of `symbol id` lines, in any order. Only spaces and tabs part the two, as in OpenFst."""
    by_id: dict[int, str] = {}
    for number, line in read_lines(path):
        line = line.replace("\t", " ").strip(" ")
        symbol, _, label = line.rpartition(" ")
        symbol = symbol.rstrip(" ")
        if not symbol or " " in symbol or not label.isdecimal() or len(label) > 10:
            raise InputError(
                f"{path}:{number}: {line[:60]!r} is not `symbol id`; give a table like words.txt"
            )
        if by_id.setdefault(int(label), symbol) != symbol:
            both = f"{by_id[int(label)]!r} and {symbol!r}"
            raise InputError(f"{path}:{number}: id {label} is both {both}; give each symbol its own id")
    if not by_id:
        raise InputError(f"{path}: is empty; give a table like words.txt, of `symbol id` lines")
    return symbols_by_id(by_id, str(path))


def symbols_by_id(by_id: Mapping[int, str], place: str) -> Symbols:
    """From ids that are not negative. Id 0 is `<eps>` unless they name it."""
    last = max(by_id, default=EPSILON)
    limits.SKIPPED_IDS.check(last - len(by_id), f"{place}: id {last} is far beyond the others, and the gap")
    words = ["<eps>"] + [""] * last
    for index, symbol in by_id.items():
        words[index] = symbol
    return Symbols(tuple(words))


def write_symbols(symbols: Symbols, path: PathLike) -> None:
    write_text(path, "".join(f"{word} {label}\n" for label, word in enumerate(symbols.words) if word))


@lru_cache(maxsize=8)
def word_labels(symbols: Symbols) -> Ints:
    """What each id becomes on an arc: itself, `MISSING`, or `EPSILON` for `#0`, `<s>` and the like."""
    labels = np.arange(len(symbols.words), dtype=np.int32)
    for label, word in enumerate(symbols.words):
        if not word:
            labels[label] = MISSING
        elif word[0] in "<#" and _NOT_A_WORD.fullmatch(word):
            labels[label] = EPSILON
    return labels
