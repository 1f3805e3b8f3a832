"""How a run's lattice files are shared out among its workers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lmrescore.lattice.read import LatticeFile

_MAX_STREAM_BYTES = 1 << 21
_MAX_STREAM_FILES = 256
"""Small files are read one after another as one stream, until either limit is reached."""
_BYTES_PER_SCRIPT_BYTE = 100
"""About how many bytes of lattices each byte of a script file stands for."""
_MAX_READERS_OF_LAST = 8


class Shards(NamedTuple):
    """The streams of a run, each of which is a list of files that is read from its start."""

    streams: list[list[LatticeFile]]
    """They do not depend on the number of workers, and so neither does any batch."""
    readers: list[int]
    """How many workers may read each stream."""


def share_out(files: Sequence[LatticeFile], workers: int) -> Shards:
    """Give each stream workers in proportion to its size. Those that have finished help with the last."""
    streams: list[list[LatticeFile]] = []
    sizes: list[int] = []
    for file in files:
        size = file.path.stat().st_size * (_BYTES_PER_SCRIPT_BYTE if file.table == "scp" else 1)
        if not streams or sizes[-1] + size > _MAX_STREAM_BYTES or len(streams[-1]) == _MAX_STREAM_FILES:
            streams.append([])
            sizes.append(0)
        streams[-1].append(file)
        sizes[-1] += size
    total = max(sum(sizes), 1)
    readers = [max(1, round(workers * size / total)) for size in sizes]
    if readers:
        readers[-1] = max(readers[-1], min(workers, _MAX_READERS_OF_LAST))
    return Shards(streams, readers)
