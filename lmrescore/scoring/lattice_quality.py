"""The oracle error rate and the depth of a set of lattices."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.scoring.evaluation import case_differs, warn_about
from lmrescore.scoring.wer import ErrorCounts, count_errors, total
from lmrescore.search.oracle import arc_seconds, oracle_words
from lmrescore.util.arrays import Seconds

log = logging.getLogger(__name__)


@dataclass
class LatticeQuality:
    """The oracle errors and the size of a set of lattices.

    `words` holds each oracle path by id, and no words for a lattice that failed.
    """

    words: dict[str, list[str]] = field(default_factory=dict)
    counts: ErrorCounts = field(default_factory=ErrorCounts)
    seconds: Seconds = 0.0
    arc_seconds: Seconds = 0.0
    done: int = 0
    failed: int = 0

    @property
    def depth(self) -> float:
        """The mean number of arcs that cross a moment of time."""
        return self.arc_seconds / self.seconds if self.seconds else 0.0


def measure(
    lattices: Iterable[Lattice | LatticeError], references: Mapping[str, Sequence[str]]
) -> LatticeQuality:
    """Find each lattice's oracle path and depth.

    A bad lattice counts as deletions. As in Kaldi, a reference with no lattice is left out.
    """
    quality = LatticeQuality()
    for lattice in lattices:
        if isinstance(lattice, Lattice) and lattice.id in references:
            quality.words[lattice.id] = oracle_words(lattice, references[lattice.id])
            quality.seconds += float(lattice.time[-1] - lattice.time[0])
            quality.arc_seconds += arc_seconds(lattice)
            quality.done += 1
            continue
        if isinstance(lattice, Lattice):
            lattice = LatticeError(lattice.id, "has no reference; give the data that it was decoded from")
        elif lattice.id in references:
            quality.words.setdefault(lattice.id, [])
        log.warning("%s", lattice)
        quality.failed += 1
    quality.counts = total(count_errors(references[id], words) for id, words in quality.words.items())
    if quality.done and not quality.counts.words:
        raise InputError("the lattices' references hold no words, so there is no error rate; check --data")
    warn_about("no lattice, so not scored", [id for id in references if id not in quality.words])
    warn_about("empty reference", [id for id in quality.words if not references[id]])
    if case_differs(references.values(), quality.words.values()):
        log.warning("the lattices' case differs from the references'; put the references in the same case")
    return quality
