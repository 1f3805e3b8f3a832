"""This module scans the node and link lines of an SLF file, which are lists of `name=value` fields."""

from __future__ import annotations

import re
import struct
from functools import cache
from typing import NamedTuple

import numpy as np

from lmrescore.io.scan import NEWLINE, SPACE, as_array, scan_id, scan_number
from lmrescore.util.arrays import Floats, Ints, inlined, kernel

NODE, START, END, TIME, ACOUSTIC, LM, WORD = range(7)
"""The columns of the matrix that holds a row for each node and link."""

NO_WORD = 0
"""The value in the `WORD` column of a line that has no word."""

NO_BAD_FIELD = -1

_NUM_COLUMNS = 7
_IGNORED = -1
_SUBLATTICE = -2

_SHORT_NAMES = {"S": START, "E": END, "t": TIME, "a": ACOUSTIC, "l": LM, "W": WORD}
_LONG_NAMES = {START: "START", END: "END", TIME: "time", ACOUSTIC: "acoustic", LM: "language", WORD: "WORD"}
_NODE_COLUMNS = (TIME, ACOUSTIC, LM, WORD)
_LINK_COLUMNS = (START, END, ACOUSTIC, LM, WORD)

_LONG_NAME_KEYS = np.array([int.from_bytes(name.lower().encode(), "big") for name in _LONG_NAMES.values()])
"""Each long name in lower case, with its letters packed into one integer."""
_LONG_NAME_COLUMNS = np.array(list(_LONG_NAMES))
_LONGEST_NAME = 8

_TAB, _RETURN, _EQUALS, _HASH, _QUOTE, _BACKSLASH, _POINT, _LOWER_I, _LOWER_J = b'\t\r=#"\\.ij'
_LOWER_CASE_BIT = 0x20

_FIRST_BINARY_LINE = re.compile(rb"\n[IJ]~\0\0\0\0 ")
_LITTLE_ENDIAN_SECOND_LINE = re.compile(rb"\n[IJ]~\x01\0\0\0 ")
_BINARY_FIELD = re.compile(rb"(?s)(?<=[ \n])(?:([IJSEv])|([talr]))~(.{4})(?= )")


class ScannedLines(NamedTuple):
    """The nodes and links of one lattice, in the order of their lines."""

    rows: Floats
    """A row for each line, with NaN for an absent field. Only a node has a `NODE` number."""
    spellings: list[str]
    """The words as they are written. The `WORD` column indexes them, and the first is empty."""
    bad_field: int
    """The offset of the first field that could not be read, or `NO_BAD_FIELD`."""


def scan_lines(body: bytes) -> ScannedLines:
    """Scan a lattice's lines after its header.

    HTK's names differ by case, and other tools add fields of their own, such as `i=` or `s=` on links.
    A one-letter name is therefore accepted in the wrong case only if the file never has it in the right one.
    """
    absent = frozenset(
        name
        for name, column in _SHORT_NAMES.items()
        if f"{name}=".encode() not in body and f"{_LONG_NAMES[column]}=".encode() not in body
    )
    rows, letters, bad_field = _scan(as_array(body), body.count(b"\n") + 1, _columns_by_letter(absent))
    return ScannedLines(rows, letters.tobytes().decode().split("\n"), bad_field)


@cache
def _columns_by_letter(in_either_case: frozenset[str]) -> Ints:
    """Return the column of each one-letter name, on a node's line (row 0) and on a link's (row 1)."""
    columns = np.full((2, 256), _IGNORED, np.int8)
    for name, column in _SHORT_NAMES.items():
        letters = [ord(name), ord(name.swapcase())] if name in in_either_case else [ord(name)]
        columns[0, letters] = column if column in _NODE_COLUMNS else _IGNORED
        columns[1, letters] = column if column in _LINK_COLUMNS else _IGNORED
    columns[0, ord("L")] = _SUBLATTICE
    return columns


def binary_fields_as_text(data: bytes) -> bytes:
    """Convert the fields of HTK's binary SLF, in which `~` and four bytes replace `=` and a number."""
    if b"~\0" not in data or not _FIRST_BINARY_LINE.search(data):
        return data
    byte_order = "<" if _LITTLE_ENDIAN_SECOND_LINE.search(data) else ">"

    def as_text(field: re.Match[bytes]) -> bytes:
        integer_name, float_name, value = field.groups()
        if integer_name:
            return b"%s=%d" % (integer_name, struct.unpack(f"{byte_order}i", value)[0])
        return b"%s=%.7g" % (float_name, struct.unpack(f"{byte_order}f", value)[0])

    return _BINARY_FIELD.sub(as_text, data)


def describe_bad_field(rest: bytes) -> str:
    """Return the cause and the fix for the bad field with which `rest` begins."""
    field = re.split(rb"[ \t\r\n]", rest[:60])[0].decode(errors="replace")
    name, equals, value = field.partition("=")
    if name in ("L", "N", "NODES"):
        return f"{field!r} is a sub-lattice or a second header; flatten it, or keep one lattice to a file"
    if equals and name in ("a", "l", "t", "acoustic", "language", "time"):
        return f"{field!r} is NaN, infinite or not a number; make it again"
    if equals and name in ("I", "S", "E", "START", "END") and not value.isdecimal():
        return f"{field!r} is not a node's number; make it again"
    return f"cannot read the line at {field!r}; write nodes as `I=0 t=0.0` and links as `J=0 S=0 E=1`"


@inlined
def _is_blank(byte: int) -> bool:
    return byte in (SPACE, _TAB, _RETURN)


@inlined
def _ends_field(byte: int) -> bool:
    return byte <= SPACE and (byte == NEWLINE or _is_blank(byte))


@kernel
def _scan(text: Ints, num_lines: int, columns_by_letter: Ints) -> tuple[Floats, Ints, int]:
    """Return what `ScannedLines` holds, but with the spellings as bytes, each after a newline."""
    rows = np.empty((num_lines, _NUM_COLUMNS))
    letters = np.empty(len(text), np.uint8)
    num_rows = num_letters = num_words = at = 0
    while at < len(text):
        while _is_blank(text[at]):
            at += 1
        if text[at] == NEWLINE or text[at] == _HASH or text[at] == _POINT:
            while text[at] != NEWLINE:
                at += 1
            at += 1
            continue

        line = at
        is_link = text[at] | _LOWER_CASE_BIT == _LOWER_J
        for column in range(_NUM_COLUMNS):
            rows[num_rows, column] = NO_WORD if column == WORD else np.nan
        while text[at] != NEWLINE and text[at] != _HASH:
            field = at
            while text[at] > SPACE and text[at] != _EQUALS:
                at += 1
            if at - field != 1:
                column = _column_of_long_name(text, field, at)
            elif not is_link and text[field] | _LOWER_CASE_BIT == _LOWER_I and field == line:
                column = NODE
            else:
                column = columns_by_letter[int(is_link), text[field]]
            if text[at] != _EQUALS or column == _SUBLATTICE:
                return rows[:0], letters[:0], field
            at += 1

            if NODE <= column <= END:
                node, at = scan_id(text, at)
                rows[num_rows, column] = node if node >= 0 else np.nan
            elif TIME <= column <= LM:
                rows[num_rows, column], at = scan_number(text, at)
            else:
                value = at
                at = _end_of_string(text, at)
                if column == WORD:
                    num_words += 1
                    rows[num_rows, WORD] = num_words
                    for index in range(value - 1, at):
                        letters[num_letters] = text[index] if index >= value else NEWLINE
                        num_letters += 1
            if not _ends_field(text[at]) or (column != _IGNORED and not abs(rows[num_rows, column]) < np.inf):
                return rows[:0], letters[:0], field
            while _is_blank(text[at]):
                at += 1

        if not (rows[num_rows, NODE] >= 0 or (rows[num_rows, START] >= 0 and rows[num_rows, END] >= 0)):
            return rows[:0], letters[:0], line
        num_rows += 1
    return rows[:num_rows], letters[:num_letters], NO_BAD_FIELD


@kernel
def _column_of_long_name(text: Ints, begin: int, end: int) -> int:
    if end - begin <= _LONGEST_NAME:
        key = 0
        for at in range(begin, end):
            key = key << 8 | np.int64(text[at] | _LOWER_CASE_BIT)  # type: ignore[assignment]
        for index in range(len(_LONG_NAME_KEYS)):
            if _LONG_NAME_KEYS[index] == key:
                return _LONG_NAME_COLUMNS[index]
    return _IGNORED


@inlined
def _end_of_string(text: Ints, begin: int) -> int:
    """Return where the value that begins at `begin` ends. It may be quoted, and may hold escapes."""
    at = begin
    in_quotes = text[at] == _QUOTE
    while not _ends_field(text[at]) or (in_quotes and text[at] != NEWLINE):
        in_quotes = in_quotes and (at == begin or text[at] != _QUOTE)
        at += 2 if text[at] == _BACKSLASH and text[at + 1] != NEWLINE else 1
    if in_quotes:  # The quote was never closed, so it is part of a word such as "quote.
        at = begin
        while not _ends_field(text[at]):
            at += 1
    return at
