"""What the readers of timed words share: their options and result, and the parsing of times and channels."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from string import ascii_uppercase
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.files import parse_number
from lmrescore.util import limits

DEFAULT_PAUSE = 1.2
"""A pause of this many seconds ends a segment, as it ends an utterance in Ward and Vega's paper."""

_USUAL_SECONDS = limits.SECONDS.usual
_NO_TIME = frozenset({"", "none", "null", "na", "n/a", "nan"})
_LONGEST_CHANNEL_NUMBER = 9


class TimedToken(NamedTuple):
    """A word or another token of a transcript, with its start and end in seconds."""

    text: str
    start: float
    end: float


class RawToken(NamedTuple):
    """A token as a file gives it. Its times may be missing or wrong, until `repair_times` has seen them."""

    text: str
    start: float | None
    end: float | None
    place: str
    """This says where the token is in its file, for messages."""
    opens_segment: bool = False
    """This is true of the first token of each segment, in a format that has segments of its own."""


@dataclass
class SpeakerTokens:
    """The tokens that one file gives to one speaker. A name that the file does not give is empty."""

    path: str
    recording: str = ""
    speaker: str = ""
    channel: str = ""
    tokens: list[RawToken] = field(default_factory=list)
    in_spoken_order: bool = False
    """This is true if the format lists words in the order spoken, so that their times must rise."""


@dataclass(frozen=True)
class WordFileOptions:
    """What the user says about files of timed words that the files do not say themselves."""

    tiers: tuple[str, ...] = ()
    """These are the names of the tiers that hold words. If there are none, the tiers are recognised."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """This maps a column's role, such as "speaker", to its name in the file."""
    sample_rate: int | None = None
    """This is the audio's rate in hertz, for WebMAUS's CSV, whose times count samples."""
    frame_shift: float | None = None
    """This is the length of a frame in seconds, for NeMo's older manifests, whose times count frames."""


def parse_seconds(text: str, place: str, meaning: str) -> float:
    """Parse a time. `place` and `meaning` (such as "the start") go into the message if it is not one."""
    seconds = parse_number(text, place, meaning)
    if abs(seconds) > _USUAL_SECONDS:
        limits.SECONDS.check(abs(seconds), f"{place}: {meaning}, which must count seconds of the recording,")
    return seconds


def optional_seconds(value: object, place: str, meaning: str) -> float | None:
    """Parse a time from a cell or a JSON value. Return None if it is blank, null or NaN."""
    text = str(value)
    return None if text.lower() in _NO_TIME else parse_seconds(text, place, meaning)


def raw_token(text: str, start: object, end: object, place: str) -> RawToken:
    """Build a token from the cells or JSON values that hold its times."""
    start_seconds = optional_seconds(start, place, "the start")
    return RawToken(text, start_seconds, optional_seconds(end, place, "the end"), place)


def parse_span(start: str, end: str, place: str) -> tuple[float, float]:
    """Parse a start and an end in seconds, which must be in order and not negative."""
    first = parse_seconds(start, place, "the start")
    last = parse_seconds(end, place, "the end")
    if 0 <= first <= last:
        return first, last
    raise InputError(f"{place}: runs from {start} to {end} s; times start at 0, and the start comes first")


def name_key(name: str) -> str:
    """Return a key that is the same for `Ann Lee`, `ann_lee` and `ANN LEE:`, and for `1` and `1.0`."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    visible = "".join(character for character in folded if unicodedata.category(character) != "Cf")
    spaced = re.sub(r"[\s_-]+", " ", visible).strip(" .,:;'\"")
    return re.sub(r"^(\d+)\.0+$", r"\1", spaced) or name


def channel_name(index: int) -> str:
    """Return A for channel 0, B for channel 1, and so on. After Z, channels are numbered from 27."""
    return ascii_uppercase[index] if index < len(ascii_uppercase) else str(index + 1)


def channel_index(name: str, names: Collection[str]) -> int | None:
    """Return the index, from 0, of a channel that is named by a letter or a number, or else None.

    Numbered channels start at 1, unless 0 is among `names`, the other channels of the same corpus.
    """
    if name.isdecimal() and len(name) <= _LONGEST_CHANNEL_NUMBER:
        counts_from_zero = int(name) == 0 or "0" in names
        return int(name) if counts_from_zero else int(name) - 1
    return ascii_uppercase.index(name.upper()) if name.upper() in set(ascii_uppercase) else None
