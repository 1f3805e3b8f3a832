"""Finding the equal rows of a table of integers, with an open-addressing hash table."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.util.arrays import Ints, inlined, kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""The multiplier of Fibonacci hashing, 2**64 over the golden ratio. It spreads every bit to the top ones."""

_EMPTY_SLOT = -1


class DistinctRows(NamedTuple):
    """The groups of equal rows in a table, numbered in the order in which they first appear."""

    first: Ints
    """For each group, the index of its first row."""
    group: Ints
    """For each row, the number of its group."""


def distinct_rows(table: Ints) -> DistinctRows:
    """Group the equal rows of a [rows, columns] table. Pass `table.T` to group its columns."""
    return DistinctRows(*_group_rows(np.ascontiguousarray(table)))


@kernel
def _group_rows(table: Ints) -> tuple[Ints, Ints]:
    rows, width = table.shape
    size = 4
    while size < 2 * rows:
        size *= 2
    slots = np.full(size, _EMPTY_SLOT, np.int32)
    flat = table.reshape(rows * width)
    first = np.empty(rows, np.intp)
    group = np.empty(rows, np.intp)
    groups = 0
    for row in range(rows):
        equal_row = find_or_add(slots, size, flat, width, row)
        if equal_row == row:
            first[groups] = row
            group[row] = groups
            groups += 1
        else:
            group[row] = group[equal_row]
    return first[:groups], group


@inlined
def find_or_add(slots: Ints, size: int, flat: Ints, width: int, row: int) -> int:
    """Return the first row that equals `row`, and enter `row` in the hash table if there is none.

    `flat` holds the rows end to end, each of `width` numbers. The hash table is `slots[:size]`, where `size`
    is a power of two, and each slot holds the index of a row, or -1. Collisions are probed linearly.
    """
    code = np.uint64(0)
    for column in range(width):
        code = (code ^ np.uint64(flat[row * width + column])) * GOLDEN
        code ^= code >> np.uint64(32)
    slot = np.int64((code * GOLDEN) >> np.uint64(33)) & (size - 1)
    while slots[slot] >= 0:
        column = 0
        while column < width and flat[slots[slot] * width + column] == flat[row * width + column]:
            column += 1
        if column == width:
            break
        slot = (slot + 1) & (size - 1)
    if slots[slot] < 0:
        slots[slot] = row
    return slots[slot]
