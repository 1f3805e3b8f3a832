"""Checking a CTC model's scores before they are searched."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.lattice.lattice import LatticeError
from lmrescore.util.arrays import Floats
from lmrescore.util.limits import Limit

FRAMES = Limit(1_000_000, "frames")
"""The length of one segment, which is 5.5 hours at 20 ms a frame."""

_PROBABILITY_SUM_TOLERANCE = 0.02


def checked_scores(scores: ArrayLike, id: str, place: str = "") -> Floats:
    """Return logits or log probabilities of shape [frames, tokens], or raise a `LatticeError`.

    A batch of one is unwrapped, and probabilities are turned into their logarithms.
    """
    if hasattr(scores, "detach"):  # This is a torch tensor, which may be on a GPU.
        scores = scores.detach().cpu().float()
    array = np.asarray(scores)
    if array.ndim == 3 and len(array) == 1:
        array = array[0]
    if array.ndim != 2 or array.shape[1] < 2:
        cause = f"its scores have shape {list(array.shape)}; give one segment's, as [frames, tokens]"
        raise LatticeError(id, cause, place)
    if array.dtype.kind != "f":
        cause = f"its scores have type {array.dtype}; give logits or log probabilities as floats"
        raise LatticeError(id, cause, place)
    if len(array) > FRAMES.most:
        raise LatticeError(id, f"its length {FRAMES.complaint(len(array))}", place)
    with np.errstate(over="ignore"):
        array = array.astype(np.float32, copy=False)
    if not np.isfinite(array).all():
        faulty = np.flatnonzero(~np.isfinite(array.max(axis=1)))
        if len(faulty):
            cause = f"frame {faulty[0]} has a NaN or infinite score; check the acoustic model's output"
            raise LatticeError(id, cause, place)
    if len(array) and array.min() >= 0 and np.abs(array.sum(axis=1) - 1).max() < _PROBABILITY_SUM_TOLERANCE:
        with np.errstate(divide="ignore"):
            return np.log(array)
    return array
