"""What tuning has learnt for the search over a recogniser's tokens, and for hotwords."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from lmrescore.tokens.spellings import SpellingTable


@dataclass(frozen=True)
class SearchTuning:
    """A field that is None has not been tuned."""

    hotword_weight: float | None = None
    tokens: int | None = None
    """The checksum of the token list. The fields below apply only to a recogniser with those tokens."""
    unknown_word_cost: float | None = None
    spellings: SpellingTable = field(default_factory=dict)

    def __post_init__(self) -> None:
        scores = [score for by_spelling in self.spellings.values() for score in by_spelling.values()]
        if not all(map(math.isfinite, (self.hotword_weight or 0, self.unknown_word_cost or 0, *scores))):
            raise ValueError("a weight of the token search is not finite")
