"""Finding the equal rows of a table, by hashing."""

from __future__ import annotations

import numpy as np

from lmrescore.util.arrays import Ints, inlined, kernel

GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""A factor that carries every bit of a number into the top ones."""


@kernel
def distinct_rows(table: Ints) -> tuple[Ints, Ints]:
    """The first row of each kind, and each row's place among those."""
    rows, width = table.shape
    size = 4
    while size < 2 * rows:
        size *= 2
    slots, flat = np.full(size, -1, np.int32), table.reshape(rows * width)
    first, kind, kinds = np.empty(rows, np.intp), np.empty(rows, np.intp), 0
    for row in range(rows):
        earlier = find_or_add(slots, size, flat, width, row)
        if earlier == row:
            first[kinds], kind[row] = row, kinds
            kinds += 1
        else:
            kind[row] = kind[earlier]
    return first[:kinds], kind


@inlined
def find_or_add(slots: Ints, size: int, bits: Ints, width: int, new: int) -> int:
    """The row in the hash table `slots[:size]` that equals row `new`, which is added if there is none."""
    code = np.uint64(0)
    for column in range(width):
        code = (code ^ np.uint64(bits[new * width + column])) * GOLDEN
        code ^= code >> np.uint64(32)
    slot = np.int64((code * GOLDEN) >> np.uint64(33)) & (size - 1)
    while slots[slot] >= 0:
        column = 0
        while column < width and bits[slots[slot] * width + column] == bits[new * width + column]:
            column += 1
        if column == width:
            break
        slot = (slot + 1) & (size - 1)
    if slots[slot] < 0:
        slots[slot] = new
    return slots[slot]


def distinct_columns(columns: Ints) -> tuple[Ints, Ints]:
    """The place of one of each distinct column, and which of those each column equals."""
    order = np.lexsort(columns)
    is_new = np.diff(columns[:, order], axis=1, prepend=-1).any(axis=0)
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which
