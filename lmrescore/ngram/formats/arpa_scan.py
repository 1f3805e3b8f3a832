"""These kernels turn the lines of an ARPA section into arrays, straight from the file's bytes.

The text must end with a newline, which is what stops every inner loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.io.scan import MINUS, NEWLINE, SPACE, scan_number
from lmrescore.ngram.model import LN_10, NEVER
from lmrescore.util.arrays import Floats, Ints, inlined, kernel

DONE, TOO_MANY, BAD_NUMBER, BAD_FIELDS, UNKNOWN_WORD = range(5)
"""These are the reasons for which `scan_section` stops."""

_BACKSLASH = ord("\\")
_TAB = ord("\t")
_INF = np.frombuffer(b"inf", np.uint8)
_UNK = np.frombuffer(b"<unk>", np.uint8)
_LOWER_CASE_BIT = 0x20
_FNV_PRIME = 16777619
_EMPTY = -1
_HUGE = 1e30
"""A log beyond this is as good as infinite."""


class WordTable(NamedTuple):
    """An open-addressing hash table of the unigrams, which are numbered in the order of the file."""

    slots: Ints
    """Each slot holds a unigram's number or `_EMPTY`. The size is a power of two, and half stay empty."""
    start: Ints
    end: Ints
    """Unigram `w` is spelt `text[start[w] : end[w]]`."""

    @classmethod
    def with_room_for(cls, count: int) -> WordTable:
        slots = np.full(4 << count.bit_length(), _EMPTY, np.int32)
        return cls(slots, np.zeros(count, np.int64), np.zeros(count, np.int64))


@kernel
def scan_section(
    text: Ints, at: int, table: WordTable, words: Ints, scores: Floats, backoffs: Floats
) -> tuple[int, int, int]:
    """Read n-gram lines into `words`, with axes (n-gram, position), and into two arrays of natural logs.

    Reading starts at offset `at`, and stops at a line that starts with a backslash, at the end of the
    text, or at a fault. The result is the reason, the offset reached, and the number of n-grams read.
    Unigrams are added to `table`, and the words of longer n-grams are looked up in it. The one word
    that those may add is `<unk>`.
    """
    slots, starts, ends = table
    room, order = words.shape
    mask = len(slots) - 1
    count = 0
    field = 0  # Field 0 is the score. The words follow, and then perhaps the back-off weight.
    while at < len(text):
        if _is_separator(text[at]):
            if text[at] == NEWLINE and field > 0:
                if field <= order:
                    return BAD_FIELDS, at, count
                count += 1
                field = 0
            at += 1
            continue
        if field == 0 and text[at] == _BACKSLASH:
            break
        if count == room:
            return TOO_MANY, at, count
        if field > order + 1:
            return BAD_FIELDS, at, count
        start = at
        if field == 0 or field > order:
            value, at = _scan_log(text, at)
            if np.isnan(value) or not _is_separator(text[at]):
                return BAD_NUMBER, start, count
            if field == 0:
                scores[count] = value
            else:
                backoffs[count] = value
        else:
            # Hash the word, and probe until a slot is empty or holds the same spelling.
            code = 0
            while not _is_separator(text[at]):
                code = ((code ^ text[at]) * _FNV_PRIME) & 0xFFFFFFFF
                at += 1
            slot = (code ^ (code >> 15)) & mask
            while slots[slot] != _EMPTY:
                other = starts[slots[slot]]
                if ends[slots[slot]] - other == at - start:
                    matched = 0
                    while start + matched < at and text[start + matched] == text[other + matched]:
                        matched += 1
                    if start + matched == at:
                        break
                slot = (slot + 1) & mask
            if order == 1 or slots[slot] == _EMPTY:
                number = count if order == 1 else np.count_nonzero(ends)
                if order > 1 and (number == len(ends) or not _is_unk(text[start:at])):
                    return UNKNOWN_WORD, start, count
                slots[slot] = number
                starts[number] = start
                ends[number] = at
            words[count, field - 1] = slots[slot]
        field += 1
    return DONE, at, count


@inlined
def _is_separator(byte: int) -> bool:
    """As in KenLM and Kaldi, any other control character is part of a word."""
    return byte <= SPACE and (byte == SPACE or byte == _TAB or byte == NEWLINE)  # noqa: SIM109


@kernel
def _is_unk(word: Ints) -> bool:
    if len(word) != len(_UNK):
        return False
    for position in range(len(_UNK)):  # noqa: SIM110
        if word[position] | _LOWER_CASE_BIT != _UNK[position]:
            return False
    return True


@kernel
def _scan_log(text: Ints, at: int) -> tuple[float, int]:
    """Read a log to base 10. Return it as a natural log, or NaN, and where it ends. `-inf` is `NEVER`."""
    value, end = scan_number(text, at)
    if text[at] == MINUS and end == at + 1:
        for letter in _INF:
            if text[end] | _LOWER_CASE_BIT != letter:
                return np.nan, end
            end += 1
        return NEVER, end
    value *= LN_10
    if value < -_HUGE:
        return NEVER, end
    return (value if value < _HUGE else np.nan), end
