"""This module defines the word lattice that every format is read into. It is a few flat arrays."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, lru_cache
from typing import Callable

import numpy as np

from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Ints, kernel

EPSILON = 0
"""The label of an arc that has no word, such as silence. It may take time, but keeps the LM history."""


class Timing(str, Enum):
    """How a recogniser timed its words, which says how far their edges can be trusted."""

    ALIGNED = "aligned"
    """Every frame belongs to a word or to silence, as in an HMM's lattices and a forced alignment."""
    CTC = "ctc"
    """A word runs from its first token's frame to its last token's, so it is shorter than it was spoken."""
    TRANSDUCER = "transducer"
    """Each token holds one frame and comes late, so a word's end says next to nothing."""

    def __reduce_ex__(self, protocol: object) -> tuple[type[Timing], tuple[str]]:
        """Pickle by value. Python 3.11 would use `getattr`, which a run's stored batches may not call."""
        return Timing, (self.value,)


class LatticeError(InputError):
    """This error concerns one lattice only. A reader yields it in that lattice's place, and continues."""

    def __init__(self, lattice_id: str, cause: str, place: str = "") -> None:
        prefix = f"{place}: " if place else ""
        super().__init__(f"{prefix}lattice {lattice_id}: {cause}")
        self.id = lattice_id
        self.cause = cause
        self.place = place

    def __reduce__(self) -> tuple[type[LatticeError], tuple[str, str, str]]:
        return type(self), (self.id, self.cause, self.place)


@dataclass(frozen=True, eq=False)
class Symbols:
    """A symbol table, such as words.txt, in which `words[label]` is the spelling of a label.

    Tables are compared by identity. The lattices of one archive share one table, so its words need to be
    looked up in a language model only once.
    """

    words: tuple[str, ...]

    def __reduce__(self) -> tuple[Callable[[str], Symbols], tuple[str]]:
        """Pickle the table so that its copies, which reach a worker batch by batch, are one object there."""
        return shared_symbols, (self._as_json,)

    @cached_property
    def _as_json(self) -> str:
        return json.dumps(self.words)


@lru_cache(maxsize=4)
def shared_symbols(words_as_json: str) -> Symbols:
    """Return the table of these words, which is the same object as when it was last asked for."""
    return Symbols(tuple(json.loads(words_as_json)))


@dataclass(frozen=True, eq=False)
class Alignment:
    """An alignment keeps what the recogniser had under each word arc, so that it can be written back.

    The values are Kaldi's transition-ids, or the indices of k2's arcs. They form a ragged array, whose rows
    the copies of an arc share: arc `a` covers `values[offsets[row[a]] : offsets[row[a] + 1]]`.
    """

    row: Ints
    offsets: Ints
    values: Ints

    def with_arcs(self, origin: Ints) -> Alignment:
        """Return the alignment of a lattice whose arc `a` is a copy of this lattice's arc `origin[a]`."""
        return replace(self, row=self.row[origin])


@dataclass(frozen=True, eq=False)
class Lattice:
    """A word lattice is an acyclic graph of one segment's hypotheses, with a word or epsilon on each arc.

    The arcs are sorted by source state. Each leads to a later state and lies on a complete path. State 0 is
    the start. The last state is the only final one, and the arcs into it have no word: they carry the final
    weights and the score of the sentence's end. Scores are natural logs, and higher is better.
    `lattice.build.build` makes a lattice with these properties from arcs in any order.
    """

    id: str
    symbols: Symbols
    src: Ints
    """The source state of each arc."""
    dst: Ints
    """The destination state of each arc."""
    word: Ints
    """The label of each arc, which is an index into `symbols.words`."""
    acoustic: Floats
    """The acoustic score of each arc, unscaled."""
    lm: Floats
    """The first pass's LM score of each arc. In Kaldi's lattices it is the whole graph score."""
    time: Floats
    """The time of each state, in seconds from the start of the segment."""
    aligned: bool = True
    """Whether the lattice is word-aligned, so that an arc's word lies between the times of its states."""
    alignment: Alignment | None = None
    timing: Timing | None = None
    """How the words were timed, where the format or the user says so."""
    neural: bool = False
    """Whether the acoustic scores are a neural recogniser's log posteriors, for LM weights near 1."""

    @property
    def num_states(self) -> int:
        return len(self.time)

    @property
    def num_arcs(self) -> int:
        return len(self.src)

    @cached_property
    def first_arc(self) -> Ints:
        """The arcs that leave state `s` are `first_arc[s] : first_arc[s + 1]`."""
        return first_arcs(self.src, self.num_states)

    def with_arcs(self, origin: Ints, src: Ints, dst: Ints, time: Floats) -> Lattice:
        """Return a lattice over other states, whose arc `a` is a copy of this lattice's arc `origin[a]`."""
        return replace(
            self,
            src=src,
            dst=dst,
            word=self.word[origin],
            acoustic=self.acoustic[origin],
            lm=self.lm[origin],
            time=time,
            alignment=self.alignment and self.alignment.with_arcs(origin),
        )


@kernel
def first_arcs(src: Ints, num_states: int) -> Ints:
    """Return the index of each state's first arc, when arcs are sorted by `src`, and then their total."""
    first = np.zeros(num_states + 1, np.int32)
    for state in src:
        first[state + 1] += 1
    for state in range(num_states):
        first[state + 1] += first[state]
    return first
