"""The word lattice that every format is read into: flat arrays in topological order."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Ints, kernel

EPSILON = 0
"""The label of an arc with no word: silence, noise or a marker. It takes time and leaves the history."""


class Timing(str, Enum):
    """How a recogniser timed its words, which says how far their edges can be trusted."""

    ALIGNED = "aligned"
    """Every frame belongs to a word or to silence, as in an HMM's lattices and a forced alignment."""
    CTC = "ctc"
    """A word runs from its first token's frame to its last token's, so it is shorter than it was spoken."""
    TRANSDUCER = "transducer"
    """Each token holds one frame and comes late, so a word's end says next to nothing."""


class LatticeError(InputError):
    """One lattice is unusable, and the others can go on. Readers yield it in that lattice's place."""

    def __init__(self, lattice_id: str, cause: str, place: str = "") -> None:
        super().__init__(f"{place}{': ' if place else ''}lattice {lattice_id}: {cause}")
        self.id = lattice_id
        self.cause = cause


@dataclass(frozen=True, eq=False)
class Symbols:
    """Spellings by label. The lattices of one archive share one table, so it is looked up only once."""

    words: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Alignment:
    """The format's own units under each arc, kept for writing: transition-ids, or k2's arc indices.

    Arc `a` covers `values[offsets[row[a]] : offsets[row[a] + 1]]`.
    """

    row: Ints
    offsets: Ints
    values: Ints

    def with_arcs(self, origin: Ints) -> Alignment:
        """For arcs that copy our arcs `origin`."""
        return type(self)(**{**vars(self), "row": self.row[origin]})


@dataclass(frozen=True, eq=False)
class Lattice:
    """Arcs sorted by source, each leading to a later state, and each on a complete path.

    State 0 is the start. The last state is the only final one, and the arcs into it have no word: they
    carry the final weights and the score of the sentence's end. Scores are natural logs, higher is better.
    """

    id: str
    symbols: Symbols
    src: Ints
    dst: Ints
    word: Ints
    acoustic: Floats
    lm: Floats
    """The lattice's own LM score; in Kaldi's lattices, the whole graph score."""
    time: Floats
    """Of each state, in seconds from the start of the segment."""
    aligned: bool = True
    """Whether an arc's word really lies between the times of its two states."""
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
        """A lattice of other states, whose arc `a` copies our arc `origin[a]`."""
        alignment = self.alignment and self.alignment.with_arcs(origin)
        return Lattice(
            self.id,
            self.symbols,
            src,
            dst,
            self.word[origin],
            self.acoustic[origin],
            self.lm[origin],
            time,
            self.aligned,
            alignment,
            self.timing,
            self.neural,
        )


@kernel
def first_arcs(src: Ints, num_states: int) -> Ints:
    """Where each state's arcs begin, once they are sorted by this end."""
    first = np.zeros(num_states + 1, np.int32)
    for state in src:
        first[state + 1] += 1
    for state in range(num_states):
        first[state + 1] += first[state]
    return first
