"""How a run's lattice files are shared out among workers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lmrescore.lattice.read import LatticeFile

_BYTES, _FILES = 1 << 21, 256
"""Small files are read together, until either of these is reached."""
_PER_SCRIPT_BYTE = 100
"""About how many bytes of lattices a script file stands for."""
_HELPERS = 8


class Shards(NamedTuple):
    streams: list[list[LatticeFile]]
    """They do not depend on the number of workers, and so nor does any batch."""
    readers: list[int]
    """How many workers may take each."""


def share_out(files: Sequence[LatticeFile], workers: int) -> Shards:
    """A stream has workers in proportion to its size. Those who have finished help with the last."""
    streams: list[list[LatticeFile]] = []
    sizes: list[int] = []
    for file in files:
        size = file.path.stat().st_size * (_PER_SCRIPT_BYTE if file.table == "scp" else 1)
        if not streams or sizes[-1] + size > _BYTES or len(streams[-1]) == _FILES:
            streams.append([])
            sizes.append(0)
        streams[-1].append(file)
        sizes[-1] += size
    total = max(sum(sizes), 1)
    readers = [max(1, round(workers * size / total)) for size in sizes]
    return Shards(streams, [*readers[:-1], *(max(last, min(workers, _HELPERS)) for last in readers[-1:])])
