"""What the readers of timed words share: a speaker's part, checked times, and the names of channels."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.files import parse_number
from lmrescore.util import limits

Row = tuple[str, float, float]


class TimedToken(NamedTuple):
    text: str
    start: float
    end: float


_USUAL_SECONDS = limits.SECONDS.usual


@dataclass
class Part:
    """What one file says that one speaker said. A name that the file does not give is empty."""

    path: str
    recording: str
    speaker: str = ""
    channel: str = ""
    tokens: list[Row] = field(default_factory=list)
    breaks: list[float] = field(default_factory=list)
    """When the file's own segments start, if it has any."""


def parse_seconds(text: str, place: str, meaning: str) -> float:
    seconds = parse_number(text, place, meaning)
    if abs(seconds) > _USUAL_SECONDS:
        limits.SECONDS.check(abs(seconds), f"{place}: {meaning}, which must count seconds of the recording,")
    return seconds


def parse_span(start: str, end: str, place: str) -> tuple[float, float]:
    """A start and an end in seconds, from the fields at `place`."""
    try:
        first, last = float(start), float(end)
        if 0 <= first <= last <= _USUAL_SECONDS:
            return first, last
    except ValueError:
        pass
    first, last = parse_seconds(start, place, "the start"), parse_seconds(end, place, "the end")
    if 0 <= first <= last:
        return first, last
    raise InputError(f"{place}: runs from {start} to {end} s; times start at 0, and the start comes first")


def channel_name(index: int) -> str:
    return ascii_uppercase[index] if index < len(ascii_uppercase) else str(index + 1)


def channel_index(name: str, names: Collection[str]) -> int | None:
    """The place, from 0, of a lettered or numbered channel. Numbers start at 1 unless `names` has 0."""
    if name.isdecimal() and len(name) < 10:
        return int(name) - (0 if int(name) == 0 or "0" in names else 1)
    return ascii_uppercase.index(name.upper()) if name.upper() in set(ascii_uppercase) else None
