"""The error that bad input raises, and helpers that word its message."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

MALFORMED = (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError)
"""What Python raises when data that was read from a file has another shape than it should."""

_LONGEST_MESSAGE = 2000
_ELLIPSIS = " ... "
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def printable(text: str) -> str:
    """Escape control characters, so that the text is one line and cannot steer a terminal."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


class InputError(Exception):
    """Input that cannot be used. The message is one line: `file:place: cause; fix`."""

    def __str__(self) -> str:
        """Return the message as one printable line, shortened in the middle if it quotes a lot of input."""
        message = super().__str__()
        if len(message) > _LONGEST_MESSAGE:
            half = _LONGEST_MESSAGE // 2
            message = message[:half] + _ELLIPSIS + message[-half + len(_ELLIPSIS) :]
        return printable(message)


class NewerFormat(InputError):
    """A file that a later release wrote. It is not damaged, and must not be made again."""


def require_version(place: object, kind: str, found: object, ours: int) -> None:
    """Refuse a stored file of this `kind` whose format is newer than `ours`."""
    if not isinstance(found, (int, float)):
        raise InputError(f"{place}: its version is {found!r}, which is no number; make the file again")
    if found > ours:
        raise NewerFormat(
            f"{place}: {kind} format {found} is newer than the {ours} that this release reads; "
            "upgrade lmrescore"
        )


@contextmanager
def damaged_as(message: str) -> Iterator[None]:
    """Report any `MALFORMED` error in the block, which reads a stored file, as this `InputError`."""
    try:
        yield
    except MALFORMED as error:
        raise InputError(message) from error


def suggestion(name: str, known: Iterable[str]) -> str:
    """Word the fix for a misspelt name: the nearest known name in any letter case, or a list of all."""
    choices = sorted(known)
    folded = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(name.lower(), folded, n=1)
    return f"did you mean {folded[close[0]]!r}?" if close else f"choose from {', '.join(choices)}"
