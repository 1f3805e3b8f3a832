"""What the readers of timed words share: checked times, and the names of channels."""

from __future__ import annotations

import math
from collections.abc import Collection
from string import ascii_uppercase

from lmrescore.errors import InputError
from lmrescore.files import parse_number

Row = tuple[str, float, float]
"""A token, its start and its end."""


def parse_span(start: str, end: str, place: str) -> tuple[float, float]:
    """A start and an end in seconds, from the fields at `place`."""
    try:
        first, last = float(start), float(end)
        if 0 <= first <= last < math.inf:
            return first, last
    except ValueError:
        pass
    parse_number(start, place, "the start")
    parse_number(end, place, "the end")
    raise InputError(f"{place}: runs from {start} to {end} s; times start at 0, and the start comes first")


def channel_name(index: int) -> str:
    return ascii_uppercase[index] if index < len(ascii_uppercase) else str(index + 1)


def channel_index(name: str, names: Collection[str]) -> int | None:
    """The place, from 0, of a lettered or numbered channel. Numbers start at 1 unless `names` has 0."""
    if name.isdecimal():
        return int(name) - (0 if int(name) == 0 or "0" in names else 1)
    return ascii_uppercase.index(name.upper()) if name.upper() in set(ascii_uppercase) else None
