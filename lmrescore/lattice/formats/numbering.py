"""Kaldi and k2 store word ids, so lattices that are written together must share one word table."""

from __future__ import annotations

import re

import numpy as np

from lmrescore.errors import InputError
from lmrescore.lattice.formats.kaldi.alignment import TransitionIds
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.util.arrays import Ints

_NOT_IN_A_TABLE = re.compile(r"[ \t\n\r\0]")


class WordNumbering:
    """This class gives words the ids of the table `words`, or else of a new table that grows as needed.

    `may_grow` says whether a new table could be kept, which it cannot when the output is a stream.
    """

    def __init__(self, words: Symbols | None, may_grow: bool) -> None:
        self._table = words
        self._may_grow = may_grow and words is None
        self._spellings: list[str] = []
        self._ids: dict[str, int] = {}

    @property
    def symbols(self) -> Symbols:
        """The table of all the ids that have been given out."""
        if self._spellings:
            return Symbols(tuple(self._spellings))
        return self._table or Symbols(("<eps>",))

    def word_ids(self, lattice: Lattice) -> Ints:
        """Return the id of the word on each of the lattice's arcs."""
        if self._table is None and _was_read_as_ids(lattice):
            self._table = lattice.symbols
        if lattice.symbols is self._table:
            return np.ascontiguousarray(lattice.word, np.int32)
        if self._table is None and not self._may_grow:
            raise InputError("a stream has no place for a word table; give one with --words, or write a file")
        if not self._spellings:
            self._spellings = list(self.symbols.words)
            self._ids = {word: label for label, word in enumerate(self._spellings)}
            self._table = self._table or self.symbols
        labels, label_of_arc = np.unique(lattice.word, return_inverse=True)
        ids = [self._word_id(lattice, label) for label in labels.tolist()]
        return np.array(ids, np.int32)[label_of_arc]

    def _word_id(self, lattice: Lattice, label: int) -> int:
        if label == EPSILON:
            return EPSILON
        word = lattice.symbols.words[label]
        if word not in self._ids:
            if _NOT_IN_A_TABLE.search(word):
                raise LatticeError(lattice.id, f"the word {word!r} has a space, which no word table can hold")
            if not self._may_grow:
                raise LatticeError(lattice.id, f"the word {word!r} is not in the word table; add it there")
            self._ids[word] = len(self._spellings)
            self._spellings.append(word)
        return self._ids[word]


def _was_read_as_ids(lattice: Lattice) -> bool:
    """Tell whether a lattice's labels are the recogniser's own word ids, which it should keep."""
    if isinstance(lattice.alignment, TransitionIds):
        return lattice.alignment.has_word_ids
    return lattice.alignment is not None
