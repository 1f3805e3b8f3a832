"""The kernels that turn the lines of an ARPA section into arrays, straight from the bytes.

The text must end with a newline, which is what stops every inner loop.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.io.scan import MINUS, NEWLINE, SPACE, scan_number
from lmrescore.ngram.model import LN_10, NEVER
from lmrescore.util.arrays import Floats, Ints, kernel

DONE, TOO_MANY, BAD_NUMBER, BAD_FIELDS, UNKNOWN_WORD = range(5)
"""Why `scan_section` stopped."""

_BACKSLASH, _I, _N, _F = b"\\inf"
_LOWER_CASE = 0x20


class Spellings(NamedTuple):
    """A hash table of the unigrams, which it numbers as it meets them."""

    slots: Ints
    """A unigram's number, or -1. The size is a power of two, and at least half stay free."""
    start: Ints
    end: Ints
    """Unigram `w` is spelt `text[start[w] : end[w]]`."""

    @classmethod
    def with_room_for(cls, count: int) -> Spellings:
        slots = np.full(4 << count.bit_length(), -1, np.int32)
        return cls(slots, np.zeros(count, np.int64), np.zeros(count, np.int64))


@kernel
def scan_section(
    text: Ints, at: int, spellings: Spellings, words: Ints, numbers: Floats
) -> tuple[int, int, int]:
    """Fill `words` (n-gram, position) and `numbers` (score or back-off, n-gram), in natural logs.

    It reads from `at` to a line that starts with a backslash, the end, or a fault, and returns why it
    stopped, where, and the number of n-grams read.
    """
    slots, starts, ends = spellings
    room, order = words.shape
    mask = len(slots) - 1
    count = field = 0
    while at < len(text):
        if text[at] <= SPACE:
            if text[at] == NEWLINE and field > 0:
                if field <= order:
                    return BAD_FIELDS, at, count
                count, field = count + 1, 0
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
            value, at = _number(text, at)
            if np.isnan(value) or text[at] > SPACE:
                return BAD_NUMBER, start, count
            numbers[min(field, 1), count] = value
        else:
            code = 0
            while text[at] > SPACE:
                code = ((code ^ text[at]) * 16777619) & 0xFFFFFFFF
                at += 1
            slot = (code ^ (code >> 15)) & mask
            while slots[slot] >= 0:
                other, matched = starts[slots[slot]], 0
                if ends[slots[slot]] - other == at - start:
                    while start + matched < at and text[start + matched] == text[other + matched]:
                        matched += 1
                    if start + matched == at:
                        break
                slot = (slot + 1) & mask
            if order == 1:
                slots[slot], starts[count], ends[count] = count, start, at
            if slots[slot] < 0:
                return UNKNOWN_WORD, start, count
            words[count, field - 1] = slots[slot]
        field += 1
    return DONE, at, count


@kernel
def _number(text: Ints, at: int) -> tuple[float, int]:
    """A decimal log as a natural one, or NaN, and where it ends. `-inf` is `NEVER`."""
    value, end = scan_number(text, at)
    if text[at] == MINUS and end == at + 1 and text[end] | _LOWER_CASE == _I:
        is_inf = text[end + 1] | _LOWER_CASE == _N and text[end + 2] | _LOWER_CASE == _F
        return (NEVER if is_inf else np.nan), end + 3
    value *= LN_10
    return (NEVER if value < -1e30 else value if value < 1e30 else np.nan), end
