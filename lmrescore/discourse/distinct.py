"""A lattice asks the same question at many moments, so sources answer each different one once."""

from __future__ import annotations

import numpy as np

from lmrescore.arrays import Ints


def distinct_columns(columns: Ints) -> tuple[Ints, Ints]:
    """The place of one of each distinct column, and which of those each column equals."""
    order = np.lexsort(columns)
    is_new = np.diff(columns[:, order], axis=1, prepend=-1).any(axis=0)
    which = np.empty(len(order), np.int64)
    which[order] = np.cumsum(is_new) - 1
    return order[is_new], which
