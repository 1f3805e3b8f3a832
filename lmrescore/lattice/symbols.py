"""This module reads and writes symbol tables such as words.txt, and tells which symbols are words."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.files import PathLike, read_lines, write_text
from lmrescore.lattice.lattice import EPSILON, Symbols
from lmrescore.util import limits
from lmrescore.util.arrays import Ints

MISSING = -1
"""What `word_labels` gives for an id that the table skips. The spelling of such an id is empty."""

_NOT_A_WORD = re.compile(r"(?i)<eps>|</?s>|#\d+")
_LONGEST_ID = 10


def read_symbols(path: PathLike) -> Symbols:
    """Read a table of `symbol id` lines, in any order."""
    by_id: dict[int, str] = {}
    for number, line in read_lines(path):
        fields = split_fields(line)
        symbol = fields[0]
        label = fields[-1]
        if len(fields) != 2 or not label.isdecimal() or len(label) > _LONGEST_ID:
            line = " ".join(fields)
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
    """Return the table of symbols whose ids are not negative. Id 0 is `<eps>` unless it is given."""
    last = max(by_id, default=EPSILON)
    limits.SKIPPED_IDS.check(last - len(by_id), f"{place}: id {last} is far beyond the others, and the gap")
    words = ["<eps>"] + [""] * last
    for index, symbol in by_id.items():
        words[index] = symbol
    return Symbols(tuple(words))


def write_symbols(symbols: Symbols, path: PathLike) -> None:
    """Write a table as `symbol id` lines."""
    write_text(path, "".join(f"{word} {label}\n" for label, word in enumerate(symbols.words) if word))


@lru_cache(maxsize=8)
def word_labels(symbols: Symbols) -> Ints:
    """Return each id's label on an arc: the id, `MISSING`, or `EPSILON` for `#0`, `<s>` and the like."""
    labels = np.arange(len(symbols.words), dtype=np.int32)
    for label, word in enumerate(symbols.words):
        if not word:
            labels[label] = MISSING
        elif word[0] in "<#" and _NOT_A_WORD.fullmatch(word):
            labels[label] = EPSILON
    return labels
