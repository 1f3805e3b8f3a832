"""Kernels that read numbers from the bytes of a text format."""

from __future__ import annotations

import numpy as np

from lmrescore.util.arrays import Ints, kernel

NEWLINE, SPACE, PLUS, MINUS, POINT, ZERO, NINE, LOWER_E, UPPER_E = b"\n +-.09eE"
LARGEST_ID = 2**31 - 2

_LARGEST_EXPONENT = 9999
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(309)])


def as_array(data: bytes) -> Ints:
    """Turn bytes into an array for a kernel, with a final newline at which every scan stops."""
    return np.frombuffer(data + b"\n", np.uint8)


@kernel
def scan_number(text: Ints, at: int) -> tuple[float, int]:
    """Read the decimal number at `text[at:]`, and return it (NaN if there is none) and where it ends.

    Up to 15 digits, the result equals that of Python's `float`.
    """
    sign = -1.0 if text[at] == MINUS else 1.0
    if text[at] == MINUS or text[at] == PLUS:
        at += 1
    value = 0.0
    digits = 0
    power = 0
    after_point = 0
    while True:
        if ZERO <= text[at] <= NINE:
            value = value * 10 + (text[at] - ZERO)
            digits += 1
            power -= after_point
        elif text[at] == POINT and not after_point:
            after_point = 1
        else:
            break
        at += 1
    if digits == 0:
        return np.nan, at
    if text[at] == LOWER_E or text[at] == UPPER_E:
        direction = -1 if text[at + 1] == MINUS else 1
        at += 2 if text[at + 1] == MINUS or text[at + 1] == PLUS else 1
        if not ZERO <= text[at] <= NINE:
            return np.nan, at
        exponent = 0
        while ZERO <= text[at] <= NINE:
            exponent = min(exponent * 10 + (text[at] - ZERO), _LARGEST_EXPONENT)
            at += 1
        power += direction * exponent
    scale = _POWERS_OF_TEN[abs(power)] if abs(power) < len(_POWERS_OF_TEN) else np.inf
    return sign * (value / scale if power < 0 else value * scale), at


@kernel
def scan_id(text: Ints, at: int) -> tuple[int, int]:
    """Read the whole number at `text[at:]`, and return it (-1 if none fits 32 bits) and where it ends."""
    value = 0
    first = at
    while ZERO <= text[at] <= NINE and value <= LARGEST_ID:
        value = value * 10 + (text[at] - ZERO)
        at += 1
    return (value if at > first and value <= LARGEST_ID else -1), at
