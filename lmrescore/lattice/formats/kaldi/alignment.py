"""This module judges from its transition-ids whether a Kaldi lattice is word-aligned.

An archive does not record that, yet a lattice's times are its words' own only after `lattice-align-words`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice
from lmrescore.util.arrays import Ints, Seconds, kernel

_ALIGNED = 1
_IN_DOUBT = 0
_NOT_ALIGNED = -1


@dataclass(frozen=True, eq=False)
class TransitionIds(Alignment):
    """In Kaldi's alignment, an arc has one transition-id for each of its frames."""

    frame_shift: Seconds
    has_word_ids: bool = True
    """Whether the lattice's labels are the ids of Kaldi's word table, rather than numbered by the reader."""


class AlignmentJudge:
    """This class judges the lattices of one archive in turn.

    A lattice that shows no sign either way, as one of a single word may not, follows most of those before.
    """

    def __init__(self) -> None:
        self._aligned_less_unaligned = 0

    def is_word_aligned(self, lattice: Lattice) -> bool:
        ids = lattice.alignment
        assert ids is not None
        evidence = _evidence_of_alignment(
            lattice.src, lattice.dst, lattice.word, lattice.num_states, ids.row, ids.offsets, ids.values
        )
        aligned = self._aligned_less_unaligned >= 0 if evidence == _IN_DOUBT else evidence == _ALIGNED
        if len(ids.values):
            self._aligned_less_unaligned += 1 if aligned else -1
        return aligned


@kernel
def _evidence_of_alignment(
    src: Ints, dst: Ints, word: Ints, num_states: int, row: Ints, offsets: Ints, ids: Ints
) -> int:
    """Tell whether the transition-ids lie on the arcs as `lattice-align-words` leaves them.

    That tool gives each word some frames, puts silence on arcs of its own, and leaves no frames in final
    weights. A decoder cuts its arcs wherever paths diverge, often inside the run of one self-loop.
    """
    last_id = np.zeros(num_states, np.int32)  # The transition-id with which an arc enters each state.
    last_repeated_id = np.zeros(num_states, np.int32)  # The same, if the arc ends with a run of it.
    has_silence_arc = False
    has_final_frames = False
    for arc in range(len(src)):
        begin = offsets[row[arc]]
        end = offsets[row[arc] + 1]
        if begin == end:
            if word[arc] != EPSILON:
                return _NOT_ALIGNED
            continue
        if ids[begin] == last_repeated_id[src[arc]]:
            return _NOT_ALIGNED
        if end - begin > 1 and ids[begin] == ids[begin + 1] == last_id[src[arc]]:
            return _NOT_ALIGNED
        if ids[begin] != ids[end - 1]:  # Stand-in ids, which are all alike, are no evidence.
            last_id[dst[arc]] = ids[end - 1]
            if ids[end - 2] == ids[end - 1]:
                last_repeated_id[dst[arc]] = ids[end - 1]
        is_final = dst[arc] == num_states - 1
        has_final_frames = has_final_frames or is_final
        has_silence_arc = has_silence_arc or (word[arc] == EPSILON and not is_final)
    if has_silence_arc:
        return _ALIGNED
    return _NOT_ALIGNED if has_final_frames else _IN_DOUBT
