"""The error that bad input raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Input that cannot be used. The message is one line: `file:place: cause; fix`."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The fix for a misspelt `name`: the nearest known name, or else all of them."""
    choices = sorted(known)
    close = difflib.get_close_matches(name, choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"
