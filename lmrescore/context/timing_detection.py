"""Telling from recognised words how they were timed.

An aligner's words touch unless there is a pause, and words that are timed by their tokens hardly ever do. Of
those, a transducer's commonest words are one piece that holds a single frame, where a CTC model's letters are
spread over the word. A CTC model of word pieces times its words as a transducer does, and is detected as one.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.lattice import Timing
from lmrescore.util.arrays import Seconds
from lmrescore.util.options import require_one_of

ENOUGH_NEIGHBOURS = 20
"""With this many pairs of neighbouring words, the times outweigh what the lattices say of themselves."""

_FEWEST_NEIGHBOURS = 4
_NEIGHBOUR_GAP: Seconds = 0.3
"""Two words are neighbours if the gap between them is shorter than this."""
_TOUCHING_GAP: Seconds = 0.015
"""Some aligners end a word with the start of its last 10 ms frame, so a gap this short is none."""
_TOUCHING_SHARE = 0.5
"""At least this share of aligned neighbours touch. On Switchboard, nine in ten do."""
_LONGEST_FRAME: Seconds = 0.085
_SINGLE_FRAME_SHARE = 0.3
"""At least this share of a transducer's words of several letters last one frame. On Switchboard, most do."""
_FEWEST_SHORT_WORDS = 3


def parse_timing(name: Timing | str) -> Timing:
    """Return the timing that a user names, or refuse the name with a suggestion."""
    if not isinstance(name, Timing):
        require_one_of("timing", name, [timing.value for timing in Timing])
    return Timing(name)


def detect_timing(paths: Sequence[Timeline], stated: Timing | None = None) -> Timing:
    """Return the timing that the words of some best paths show, or the `stated` one if they are too few."""
    gaps = np.concatenate([[], *(path.start[1:] - path.end[:-1] for path in paths)])
    gaps = gaps[gaps < _NEIGHBOUR_GAP]
    if stated is not None and len(gaps) < ENOUGH_NEIGHBOURS:
        return stated
    if _has_single_frame_words(paths):
        return Timing.TRANSDUCER
    if len(gaps) >= _FEWEST_NEIGHBOURS and np.mean(gaps < _TOUCHING_GAP) < _TOUCHING_SHARE:
        return Timing.CTC
    return Timing.ALIGNED


def _has_single_frame_words(paths: Sequence[Timeline]) -> bool:
    """Say whether many words of several letters are as short as any word is, and no longer than a frame."""
    durations = np.array([end - start for path in paths for word, start, end in path if len(word) > 1]).round(
        3
    )
    durations = durations[durations > 0]
    if not len(durations) or durations.min() > _LONGEST_FRAME:
        return False
    single_frame = np.count_nonzero(durations == durations.min())
    return bool(single_frame >= max(_SINGLE_FRAME_SHARE * len(durations), _FEWEST_SHORT_WORDS))
