"""How good and how big a lattice is: its oracle path, which is nearest to the reference, and its depth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.util.arrays import Ints, Seconds, kernel

_OTHER_WORD = -1


def oracle_words(lattice: Lattice, reference: Sequence[str]) -> list[str]:
    """Return the words of a path with the fewest errors, as Kaldi's lattice-oracle does."""
    numbers = {word: number for number, word in enumerate(reference, EPSILON + 1)}
    spellings = lattice.symbols.words
    labels, label_of_arc = np.unique(lattice.word, return_inverse=True)
    number_of_label = [
        EPSILON if label == EPSILON else numbers.get(spellings[label], _OTHER_WORD)
        for label in labels.tolist()
    ]
    arcs = _nearest_path(
        lattice.first_arc,
        lattice.dst,
        np.array(number_of_label, np.int32)[label_of_arc],
        np.array([numbers[word] for word in reference], np.int32),
    )
    return [spellings[label] for label in lattice.word[arcs].tolist() if label != EPSILON]


def arc_seconds(lattice: Lattice) -> Seconds:
    """Return the summed length of all arcs. Over the lattice's duration, it is Kaldi's lattice-depth."""
    return float(np.sum(lattice.time[lattice.dst] - lattice.time[lattice.src], dtype=np.float64))


@kernel
def _nearest_path(first_arc: Ints, dst: Ints, word: Ints, reference: Ints) -> Ints:
    """Return the arcs of the path with the least edit distance from the reference.

    `errors[s, r]` is the fewest errors that a path from state `s` to the end makes on `reference[r:]`.
    """
    last = len(first_arc) - 2
    size = len(reference)
    errors = np.empty((last + 1, size + 1), np.int32)
    for state in range(last, -1, -1):
        here = errors[state]
        for r in range(size + 1):
            here[r] = 0 if state == last and r == size else last + size + 1
        for arc in range(first_arc[state], first_arc[state + 1]):
            there = errors[dst[arc]]
            for r in range(size + 1):
                here[r] = min(here[r], there[r] + (word[arc] != EPSILON))
            for r in range(size):
                here[r] = min(here[r], there[r + 1] + (word[arc] != reference[r]))
        for r in range(size - 1, -1, -1):
            here[r] = min(here[r], here[r + 1] + 1)

    path = np.empty(last, np.int32)
    state = r = length = 0
    while state < last:
        for arc in range(first_arc[state], first_arc[state + 1]):
            there = errors[dst[arc]]
            paired = r < size and errors[state, r] == there[r + 1] + (word[arc] != reference[r])
            if paired or errors[state, r] == there[r] + (word[arc] != EPSILON):
                path[length] = arc
                length += 1
                state = dst[arc]
                r += paired
                break
        else:  # No arc continues the alignment, so a reference word is deleted.
            r += 1
    return path[:length]
