"""The error that bad input raises."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What Python raises when data that was read from a file has another shape than it should."""

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_LONGEST_MESSAGE = 2000


class InputError(Exception):
    """Input that cannot be used. The message is one line: `file:place: cause; fix`."""

    def __str__(self) -> str:
        """Whatever it quotes of the input, it stays one line, which a terminal only shows."""
        message, half = super().__str__(), _LONGEST_MESSAGE // 2
        if len(message) > _LONGEST_MESSAGE:
            message = f"{message[:half]} ... {message[-half + 5 :]}"
        return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], message)


class NewerFormat(InputError):
    """A file that a later release wrote. It is not damaged, and must not be made again."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The fix for a misspelt `name`: the nearest known name in any letter case, or else all of them."""
    choices = sorted(known)
    folded = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(name.lower(), folded, n=1)
    return f"did you mean {folded[close[0]]!r}?" if close else f"choose from {', '.join(choices)}"
