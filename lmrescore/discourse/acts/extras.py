"""The libraries that only dialog acts need."""

from __future__ import annotations

import importlib
from typing import Any

from lmrescore.errors import InputError


def optional(module: str, user: str) -> Any:
    """The module, or a message that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{user} needs {module.partition('.')[0]} ({error}); run `pip install '.[acts]'` in a clone"
        ) from None
