"""The model of a sentence's move from what is given to what is new (Meteer and Iyer, section 5).

It sums over pivots, kinds of sentence and boundaries together, so it takes the place of `boundaries`.
"""

from __future__ import annotations

from dataclasses import dataclass

from lmrescore.errors import InputError
from lmrescore.sources.structure.boundaries import Boundaries, BoundaryOptions


@dataclass(frozen=True)
class PivotOptions(BoundaryOptions):
    """The config keys of a source of kind `pivot`."""

    own_share: float = 0.8
    """Section 5.2's lambda: the weight of a part's trigram, against that of whole sentences."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 0 <= self.own_share <= 1:
            raise InputError(f"own_share is {self.own_share}; give a number from 0 to 1")


class Pivot(Boundaries):
    """The factor by which hidden pivots and sentence boundaries change a word's probability."""

    Options = PivotOptions
    has_pivot = True
