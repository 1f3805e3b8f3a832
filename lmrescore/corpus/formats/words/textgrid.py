"""Praat TextGrids, such as the Montreal Forced Aligner's.

Praat's four forms are read: long, short, chronological and binary. Praat itself is not asked, since a damaged
file can make it crash.
"""

from __future__ import annotations

import io
import re
import struct
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.words import Part, Row, parse_seconds
from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.files import read_bytes

ENDINGS = ("TextGrid",)
EXAMPLE = "aligned/ --audio wav/"

_WORD_TIER = re.compile(r"(?:(.*[^\s_-])?[\s_-]+)?words?", re.IGNORECASE)
_PHONE_TIER = re.compile(r"(.*[\s_-])?(phone|phoneme|syllable|utterance)s?", re.IGNORECASE)
_PAUSES = ("", "sp", "sil")
_BINARY = b"ooBinaryFile\x08TextGrid"
_FIELD = re.compile(r'"([^"]*(?:""[^"]*)*)"|(?<![^\s=])(?:([-+.]?\d[^\s!]*)|<(\w+)>)|!.*')
"""A string, a number, a flag or a comment. Praat ignores all else, such as `xmin =` and `item [1]:`."""


def read(path: Path) -> list[Part]:
    """The tiers named `words` or `SPEAKER - words`. Where there are none, each tier is a speaker's words."""
    data = read_bytes(path)
    fields = _Binary(data, path) if data.startswith(_BINARY) else _Text(decode(data, path), path)
    try:
        tiers = [tier for tier in _tiers(fields) if tier.has_intervals]
    except ValueError as error:
        raise InputError(f"{fields.place}: damaged TextGrid ({error}); save it again") from None
    spoken = [(named[1] or "", tier) for tier in tiers if (named := _WORD_TIER.fullmatch(tier.name))]
    spoken = spoken or [(tier.name, tier) for tier in tiers if not _PHONE_TIER.fullmatch(tier.name)]
    if not spoken:
        raise InputError(f"{path}: no interval tier of words; name it `words` or `SPEAKER - words`")
    return [Part(str(path), "", speaker, tokens=tier.rows) for speaker, tier in spoken]


class _Tier(NamedTuple):
    name: str
    has_intervals: bool
    rows: list[Row]


def _tiers(fields: _Text | _Binary) -> list[_Tier]:
    """Nothing is allocated by a count: a false one runs into the end of the file."""
    fields.number(), fields.number()
    if isinstance(fields, _Text) and fields.chronological:
        tiers = [_empty_tier(fields) for _ in range(fields.count())]
        while not fields.at_end():
            if not 0 < (number := fields.count()) <= len(tiers):
                raise ValueError(f"there is no tier {number}")
            _add_item(tiers[number - 1], fields)
        return tiers
    tiers = []
    for _ in range(fields.count() if fields.exists() else 0):
        tiers.append(_empty_tier(fields))
        for _ in range(fields.count()):
            _add_item(tiers[-1], fields)
    if not fields.at_end():
        raise ValueError("it holds more than its sizes say")
    return tiers


def _empty_tier(fields: _Text | _Binary) -> _Tier:
    kind, name, _, _ = fields.kind(), fields.string(), fields.number(), fields.number()
    if kind.lower() not in ("intervaltier", "texttier") or len(name) > 1000:
        raise ValueError(f"{kind!r} {name!r} is no tier")
    return _Tier(name.strip(), kind.lower() == "intervaltier", [])


def _add_item(tier: _Tier, fields: _Text | _Binary) -> None:
    start = fields.number()
    end, label = fields.number() if tier.has_intervals else start, fields.string().strip()
    if label.lower() not in _PAUSES:
        if end < start:
            raise ValueError(f"{label!r} ends before it starts")
        tier.rows.append((label, start, end))


class _Text:
    def __init__(self, text: str, path: Path) -> None:
        self._path, self._text, self._line, self._at = path, text, 1, 0
        self._fields = [field for field in _FIELD.finditer(text) if field.lastindex][::-1]
        first, second = [*(str(field[1]).lower() for field in self._fields[:-3:-1]), "", ""][:2]
        self.chronological = first.startswith("praat chronological textgrid")
        if not (self.chronological or (first.startswith("ootextfile") and second == "textgrid")):
            raise InputError(f"{path}:1: not a TextGrid; save it from Praat as a text file")
        del self._fields[-1 if self.chronological else -2 :]

    @property
    def place(self) -> str:
        return f"{self._path}:{self._line}"

    def at_end(self) -> bool:
        return not self._fields

    def _next(self, group: int, wanted: str) -> str:
        if self.at_end():
            raise ValueError("cut short")
        field = self._fields.pop()
        self._line, self._at = self._line + self._text.count("\n", self._at, field.start()), field.start()
        if field[group] is None:
            raise ValueError(f"{field[0][:40]} where {wanted} should be")
        return field[group]

    def string(self) -> str:
        return self._next(1, "a string").replace('""', '"')

    kind = string

    def number(self) -> float:
        return parse_seconds(self._next(2, "a time"), self.place, "the time")

    def count(self) -> int:
        return int(self._next(2, "a size"))

    def exists(self) -> bool:
        return self._next(3, "<exists>").lower() == "exists"


class _Binary:
    def __init__(self, data: bytes, path: Path) -> None:
        self._stream, self.place = io.BytesIO(data[len(_BINARY) :]), str(path)

    def at_end(self) -> bool:
        return not self._stream.read(1)

    def _read(self, size: int) -> bytes:
        if len(data := self._stream.read(size)) < size:
            raise ValueError("cut short")
        return data

    def _unsigned(self, size: int) -> int:
        return int.from_bytes(self._read(size), "big")

    def string(self) -> str:
        """ASCII, or after a mark UTF-16, whose length counts a pair of surrogates once."""
        if (length := self._unsigned(2)) != 0xFFFF:
            return self._read(length).decode("latin-1")
        units = (self._read(2) for _ in range(self._unsigned(2)))
        return b"".join(u + self._read(2 if 0xD8 <= u[0] <= 0xDB else 0) for u in units).decode("utf-16-be")

    def kind(self) -> str:
        return self._read(self._unsigned(1)).decode("latin-1")

    def number(self) -> float:
        return parse_seconds(repr(struct.unpack(">d", self._read(8))[0]), self.place, "the time")

    def count(self) -> int:
        return self._unsigned(4)

    def exists(self) -> bool:
        return bool(self._unsigned(1))
