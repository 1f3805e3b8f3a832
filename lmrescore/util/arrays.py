"""Names for the array types, and the decorators of compiled kernels."""

from __future__ import annotations

import logging
from functools import cache
from typing import Any, Callable, TypeVar

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

log = logging.getLogger(__name__)

Bools = NDArray[np.bool_]
Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.floating[Any]]
Seconds = float

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **options: Any) -> _Function:
    """Compile `function` on first use, keep the result on disk, and run it without the GIL."""
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        _Notice.text = (
            "Compiling kernels on every run, since no folder can keep them; set NUMBA_CACHE_DIR to one"
        )
        return numba.njit(nogil=True, **options)(function)


def inlined(function: _Function) -> _Function:
    """A small function of kernels' inner loops, compiled into each caller."""
    return kernel(function, inline="always")


def in_place(function: _Function) -> _Function:
    """A kernel that makes no array. It counts no references either, which can halve an inner loop's time."""
    return kernel(function, _nrt=False)


def vectorised(function: _Function) -> _Function:
    """An `in_place` kernel whose sums may be taken in any order, as a matrix product's are."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


class _Notice(event.Listener):
    """Tells the user, once, why this run is slow. Loading a kernel from disk is no such event."""

    text = "Compiling kernels, which takes up to a minute; later runs load them from disk"

    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("lmrescore."):
            _say_once(self.text)

    def on_end(self, compilation: event.Event) -> None:
        pass


_say_once = cache(log.info)
event.register("numba:compile", _Notice())
