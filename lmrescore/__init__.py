"""Rescore word lattices with timing and prosody.

The names in `__all__` are the whole public API. Each is imported on first use, to keep start-up quick.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lmrescore.api import Rescored, Rescorer, read_lattices
    from lmrescore.errors import InputError
    from lmrescore.model.model import load_model
    from lmrescore.search.expansion import Hypothesis

__all__ = ["Hypothesis", "InputError", "Rescored", "Rescorer", "load_model", "read_lattices"]

_MODULES = {
    "Hypothesis": "search.expansion",
    "InputError": "errors",
    "Rescored": "api",
    "Rescorer": "api",
    "load_model": "model.model",
    "read_lattices": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
