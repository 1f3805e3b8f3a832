"""A binary file whose arrays follow one another is read here without copying them."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

_ALIGNMENT = 8


class Sections:
    """A position in a file's bytes. Reading past their end raises ValueError."""

    def __init__(self, data: bytes, position: int) -> None:
        self.data = data
        self.position = position

    def read(self, dtype: DTypeLike, count: int) -> np.ndarray:
        """Return the next `count` values, as a view of the bytes."""
        if not 0 <= count <= len(self.data):
            raise ValueError("a count is larger than the file")
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += values.nbytes
        return values

    def align(self) -> None:
        """Move on to the next multiple of eight bytes."""
        self.position += -self.position % _ALIGNMENT
