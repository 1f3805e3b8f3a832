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
        _CompilationNotice.text = (
            "Compiling kernels on every run, since no folder can keep them; set NUMBA_CACHE_DIR to one"
        )
        return numba.njit(nogil=True, **options)(function)


def inlined(function: _Function) -> _Function:
    """Compile a small function into each kernel that calls it, which saves a call in an inner loop."""
    return kernel(function, inline="always")


def in_place(function: _Function) -> _Function:
    """Compile a kernel that allocates no array, without Numba's reference counting.

    That can halve the time of an inner loop.
    """
    return kernel(function, _nrt=False)


def vectorised(function: _Function) -> _Function:
    """Compile an `in_place` kernel whose sums may be reordered, so that they can use SIMD instructions."""
    return kernel(function, _nrt=False, fastmath={"reassoc", "contract"})


class _CompilationNotice(event.Listener):
    """Tells the user once that kernels are being compiled. Loading one from disk does not trigger it."""

    text = "Compiling kernels, which takes up to a minute; later runs load them from disk"

    def on_start(self, compilation: event.Event) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("lmrescore."):
            _say_once(self.text)

    def on_end(self, compilation: event.Event) -> None:
        pass


_say_once = cache(log.info)
event.register("numba:compile", _CompilationNotice())
