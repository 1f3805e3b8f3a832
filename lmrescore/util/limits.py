"""How large an input may be. Each limit lies well above real use, and LMRESCORE_LIMITS multiplies it."""

from __future__ import annotations

import math
import os
from typing import NamedTuple

from lmrescore.errors import InputError

DEEPEST = 50
"""The most levels of nesting in a config, a stored header or a transcript. No setting raises this limit."""

_ALWAYS_UNPACKED = 64_000_000
_HIGHEST_COMPRESSION_RATIO = 100


class Limit(NamedTuple):
    """The largest size allowed for one kind of input. `usual` is its value before any multiplier."""

    usual: int
    unit: str

    @property
    def most(self) -> float:
        """The limit in force, after LMRESCORE_LIMITS."""
        return self.usual * _multiplier()

    def check(self, amount: float, what: str) -> None:
        """Refuse an amount over the limit. `what` begins the message, as in "lm.gz: the file"."""
        if amount > self.most:
            raise InputError(f"{what} {self.complaint(amount)}")

    def complaint(self, amount: float) -> str:
        """Word the end of the message for an amount over the limit, with the multiplier that allows it."""
        needed = 10 ** min(math.ceil(math.log10(amount) - math.log10(self.usual)), 18)
        return (
            f"is over the limit of {self.most:,.0f} {self.unit}; "
            f"if it is meant to be, set LMRESCORE_LIMITS={max(needed, 1)} or more"
        )


def _multiplier() -> float:
    given = os.environ.get("LMRESCORE_LIMITS") or "1"
    try:
        if 0 < float(given) < math.inf:
            return float(given)
    except ValueError:
        pass
    raise InputError(f"LMRESCORE_LIMITS is {given!r}; set it to a number such as 10, or unset it")


def unpacked(packed: int, unit: str = "bytes") -> Limit:
    """Return the limit on what `packed` compressed bytes may expand to in memory."""
    return Limit(_ALWAYS_UNPACKED + _HIGHEST_COMPRESSION_RATIO * packed, f"{unit} when unpacked")


LINE = Limit(10_000_000, "characters")
"""The length of a line in a table or a transcript."""
WORD = Limit(10_000, "characters")
"""The length of a word, of a rule in a GLM, or of the text in a row of SwDA."""
LATTICE = Limit(256_000_000, "bytes")
"""The size of one lattice in an archive. The archive itself is a stream, and has no limit."""
SECONDS = Limit(1_000_000, "seconds")
CHANNELS = Limit(1024, "channels")
SKIPPED_IDS = Limit(2_000_000, "unused ids")
ALIGNMENT = Limit(1_000_000_000, "pairs of words")
"""Reference words times hypothesis words, in one segment whose alignment is needed."""
ALTERNATIVES = Limit(1_000_000, "links between words")
"""The size of a transcript line's word network. Each choice is linked to each of the next alternation."""
CONFIG = Limit(100_000, "characters")
"""The length of a config, with its YAML aliases written out."""

SETTINGS = {
    "order": Limit(32, "words"),
    "hidden": Limit(8192, "units"),
    "embedding": Limit(8192, "dimensions"),
    "rank": Limit(4096, "dimensions"),
    "clusters": Limit(1000, "clusters"),
    "induced_classes": Limit(10_000, "classes"),
    "common": Limit(100_000, "words"),
    "epochs": Limit(1000, "epochs"),
}
"""The config keys by which arrays are allocated, in any kind of source. A list counts as its sum."""
LIST = Limit(1000, "numbers")
"""The length of a list in a config, such as the edges of buckets."""
