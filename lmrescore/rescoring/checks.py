"""Checks that a lattice's times fit its segment, because no score would show that they do not."""

from __future__ import annotations

import math

from lmrescore.context.store import Place
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.util.arrays import Seconds

_LENGTH_SLACK: Seconds = 0.5
"""How much a lattice's length may differ from its segment's."""
_SUBSAMPLING_MISTAKES = (2, 3, 4, 1 / 2, 1 / 3, 1 / 4)
"""The factors by which a frame shift is commonly wrong."""
_NEURAL_FRAME_SHIFTS = (0.02, 0.04, 0.08, 0.01, 0.03, 0.06)
_NEURAL_EDGE_FRAMES = 3
_EDGE_FRAMES: Seconds = 0.04
_RELATIVE_SLACK = 0.01
"""With the right frame shift, the two lengths differ by the frames lost at the edges and by this fraction."""


def check_frame_shift(lattice: Lattice, place: Place) -> None:
    """Stop the run if another frame shift explains the segment's length, as every lattice is then wrong."""
    length = float(lattice.time[-1])
    expected = place.end - place.start
    frame_shift = getattr(lattice.alignment, "frame_shift", None)
    if frame_shift is None or math.isinf(expected) or abs(length - expected) < _LENGTH_SLACK:
        return
    for scale in _SUBSAMPLING_MISTAKES:
        if abs(length * scale - expected) < _EDGE_FRAMES * max(scale, 1) + _RELATIVE_SLACK * expected:
            raise InputError(
                f"lattice {lattice.id}: lasts {length:.2f} s but its segment {expected:.2f} s; "
                f"try --frame-shift {scale * frame_shift:.3g}"
            )


def check_token_frames(lattice: Lattice, frame_shift: Seconds, place: Place) -> None:
    """Stop the run if a neural recogniser's frames fill the segment at another of the usual frame shifts."""
    length = float(lattice.time[-1])
    expected = place.end - place.start
    if math.isinf(expected) or abs(length - expected) < _LENGTH_SLACK:
        return
    frames = length / frame_shift
    for usual in _NEURAL_FRAME_SHIFTS:
        if abs(frames * usual - expected) < _NEURAL_EDGE_FRAMES * usual + _RELATIVE_SLACK * expected:
            raise InputError(
                f"lattice {lattice.id}: its {frames:.0f} frames last {length:.2f} s but its segment "
                f"{expected:.2f} s; try --frame-shift {usual:g}, or cut the padding off its scores"
            )


def check_word_times(lattice: Lattice, place: Place) -> None:
    """Raise a `LatticeError` unless the lattice has the word times that factors need."""
    if not lattice.aligned:
        raise LatticeError(
            lattice.id,
            "its words have no true times, which timing factors need; for Kaldi's lattices, first run "
            "`lattice-align-words lang/phones/word_boundary.int final.mdl ark:IN ark:OUT`; "
            "for k2's, give --frame-shift, --tokens and --lexicon",
        )
    length = float(lattice.time[-1])
    expected = place.end - place.start
    if length > expected + _LENGTH_SLACK:
        cause = f"lasts {length:.2f} s but its segment {expected:.2f} s; check --frame-shift and --data"
        raise LatticeError(lattice.id, cause)
