"""Names for the array types, and the decorator that every compiled kernel uses."""

from __future__ import annotations

from typing import Any, Callable, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Seconds = float

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use, keep the result on disk, and run it without the GIL."""
    return numba.njit(cache=True, nogil=True)(function)


def inlined(function: _Function) -> _Function:
    """A small function of kernels' inner loops, compiled into each caller."""
    return numba.njit(cache=True, nogil=True, inline="always")(function)
