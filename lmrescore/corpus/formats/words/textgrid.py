"""Praat's TextGrids, in all four of its forms: long, short, chronological and binary.

Praat itself is not used to read them, since a damaged file can make it crash.
"""

from __future__ import annotations

import io
import re
import struct
from pathlib import Path
from typing import NamedTuple, Union

from lmrescore.corpus.formats.words.tiers import Tier, speakers_in_tiers
from lmrescore.corpus.words import RawToken, SpeakerTokens, WordFileOptions, parse_seconds
from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import read_bytes

BINARY_MAGIC = b"ooBinaryFile\x08TextGrid"

_FIELD = re.compile(r'"([^"]*(?:""[^"]*)*)"|(?<![^\s=])(?:([-+.]?\d[^\s!]*)|<(\w+)>)|!.*')
"""This matches a string, a number, a flag or a comment. Praat ignores all else, such as `xmin =`."""
_STRING = 1
_NUMBER = 2
_FLAG = 3
_LONGEST_TIER_NAME = 1000
_WIDE_STRING = 0xFFFF
"""In a binary file, this length announces a string in UTF-16."""
_HIGH_SURROGATE_BYTES = range(0xD8, 0xDC)


def read(path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    """Return each speaker's words from the file's interval tiers."""
    data = read_bytes(path)
    is_binary = data.startswith(BINARY_MAGIC)
    fields: _Fields = _BinaryFields(data, path) if is_binary else _TextFields(decode(data, path), path)
    try:
        tiers = [each.tier for each in _read_tiers(fields) if each.has_intervals]
    except ValueError as error:
        raise InputError(f"{fields.place}: damaged TextGrid ({error}); save it again") from None
    return speakers_in_tiers(path, tiers, options.tiers)


class _PraatTier(NamedTuple):
    """A tier of intervals or, if `has_intervals` is false, of points."""

    tier: Tier
    has_intervals: bool


def _read_tiers(fields: _Fields) -> list[_PraatTier]:
    """Read all the tiers. Nothing is allocated by a count, so a false count just runs out of file."""
    _skip_time_range(fields)
    if isinstance(fields, _TextFields) and fields.is_chronological:
        tiers = [_read_tier_header(fields) for _ in range(fields.count())]
        while not fields.at_end():
            number = fields.count()
            if not 0 < number <= len(tiers):
                raise ValueError(f"there is no tier {number}")
            _read_item(tiers[number - 1], fields)
        return tiers
    tiers = []
    for _ in range(fields.count() if fields.exists() else 0):
        tiers.append(_read_tier_header(fields))
        for _ in range(fields.count()):
            _read_item(tiers[-1], fields)
    if not fields.at_end():
        raise ValueError("it holds more than its sizes say")
    return tiers


def _skip_time_range(fields: _Fields) -> None:
    fields.number()
    fields.number()


def _read_tier_header(fields: _Fields) -> _PraatTier:
    kind = fields.class_name()
    name = fields.string()
    _skip_time_range(fields)
    if kind.lower() not in ("intervaltier", "texttier") or len(name) > _LONGEST_TIER_NAME:
        raise ValueError(f"{kind!r} {name!r} is no tier")
    return _PraatTier(Tier(name.strip()), kind.lower() == "intervaltier")


def _read_item(praat_tier: _PraatTier, fields: _Fields) -> None:
    start = fields.number()
    end = fields.number() if praat_tier.has_intervals else start
    label = fields.string().strip()
    praat_tier.tier.add(RawToken(label, start, end, fields.place))


class _TextFields:
    """The fields of a TextGrid in any text form, to be taken in order. A wrong one raises ValueError."""

    def __init__(self, text: str, path: Path) -> None:
        self._path = path
        self._text = text
        self._line = 1
        self._offset = 0
        fields = [field for field in _FIELD.finditer(text) if field.lastindex]
        file_type, object_class, *_ = *(str(field[_STRING]).lower() for field in fields[:2]), "", ""
        self.is_chronological = file_type.startswith("praat chronological textgrid")
        if not (self.is_chronological or (file_type.startswith("ootextfile") and object_class == "textgrid")):
            raise InputError(f"{path}:1: not a TextGrid; save it from Praat as a text file")
        header_length = 1 if self.is_chronological else 2
        self._remaining = fields[header_length:][::-1]

    @property
    def place(self) -> str:
        return f"{self._path}:{self._line}"

    def at_end(self) -> bool:
        return not self._remaining

    def _next(self, group: int, wanted: str) -> str:
        if self.at_end():
            raise ValueError("cut short")
        field = self._remaining.pop()
        self._line += self._text.count("\n", self._offset, field.start())
        self._offset = field.start()
        if field[group] is None:
            raise ValueError(f"{field[0][:40]} where {wanted} should be")
        return field[group]

    def string(self) -> str:
        return self._next(_STRING, "a string").replace('""', '"')

    def class_name(self) -> str:
        return self.string()

    def number(self) -> float:
        return parse_seconds(self._next(_NUMBER, "a time"), self.place, "the time")

    def count(self) -> int:
        return int(self._next(_NUMBER, "a size"))

    def exists(self) -> bool:
        return self._next(_FLAG, "<exists>").lower() == "exists"


class _BinaryFields:
    """The fields of a binary TextGrid, with the same methods as `_TextFields`."""

    def __init__(self, data: bytes, path: Path) -> None:
        self._stream = io.BytesIO(data[len(BINARY_MAGIC) :])
        self.place = str(path)

    def at_end(self) -> bool:
        return not self._stream.read(1)

    def _read(self, size: int) -> bytes:
        data = self._stream.read(size)
        if len(data) < size:
            raise ValueError("cut short")
        return data

    def _unsigned(self, size: int) -> int:
        return int.from_bytes(self._read(size), "big")

    def string(self) -> str:
        """Read a string in ASCII or in UTF-16. The length of the latter counts a surrogate pair once."""
        length = self._unsigned(2)
        if length != _WIDE_STRING:
            return self._read(length).decode("latin-1")
        data = bytearray()
        for _ in range(self._unsigned(2)):
            unit = self._read(2)
            data += unit + self._read(2) if unit[0] in _HIGH_SURROGATE_BYTES else unit
        return data.decode("utf-16-be")

    def class_name(self) -> str:
        return self._read(self._unsigned(1)).decode("latin-1")

    def number(self) -> float:
        (value,) = struct.unpack(">d", self._read(8))
        return parse_seconds(repr(value), self.place, "the time")

    def count(self) -> int:
        return self._unsigned(4)

    def exists(self) -> bool:
        return bool(self._unsigned(1))


_Fields = Union[_TextFields, _BinaryFields]
