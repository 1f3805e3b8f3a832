"""Keeping an expansion under the cap on its arcs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Callable

from lmrescore.lattice.lattice import Lattice
from lmrescore.model.weights import Weights
from lmrescore.search.expand import Expanded
from lmrescore.search.scored_lattice import Expansion


def expand_within_cap(
    expansion: Expansion, expand: Callable[[Lattice, int], Expanded | None], weights: Weights, max_arcs: int
) -> tuple[Expansion, Expanded]:
    """Return the lattice that `expand` could expand within `max_arcs`, and the result of doing so.

    Each time that the cap is passed, the worst third of the arcs is pruned. A single path always fits.
    """
    while True:
        lattice = expansion.lattice
        is_one_path = lattice.num_arcs == lattice.num_states - 1
        expanded = expand(lattice, lattice.num_arcs if is_one_path else max_arcs)
        if expanded is not None:
            return expansion, expanded
        smaller = expansion.pruned(weights, math.inf, 2 * lattice.num_arcs // 3)
        if smaller.num_arcs == lattice.num_arcs:
            smaller = expansion.pruned(weights, math.inf, 0)
        expansion = replace(smaller, capped=True)
