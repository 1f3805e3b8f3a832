"""Learning how a recogniser spells words, from its greedy output beside the references."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from difflib import SequenceMatcher

from lmrescore.tokens.spellings import SpellingTable

MIN_COUNT = 2
"""A spelling must have been seen this often for its word."""
MAX_PARTS = 3
"""One word may have been written as up to this many."""
SMOOTHING = 1.0
"""This is added to each word's count, so that no spelling is as likely as the word's own."""

Words = Sequence[str]


def learn_spellings(pairs: Iterable[tuple[Words, Words]]) -> SpellingTable:
    """Return the relative frequency of each word's misspellings, given (reference, greedy output) pairs."""
    spoken: Counter[str] = Counter()
    misspelt: Counter[tuple[str, str]] = Counter()
    for reference, output in pairs:
        spoken.update(reference)
        misspelt.update(_substitutions(reference, output))
    table: dict[str, dict[str, float]] = {}
    for (word, spelling), count in sorted(misspelt.items()):
        if count >= MIN_COUNT:
            table.setdefault(word, {})[spelling] = round(math.log(count / (spoken[word] + SMOOTHING)), 3)
    return table


def _substitutions(reference: Words, output: Words) -> Iterator[tuple[str, str]]:
    """Yield each word with what was written for it, where the correct words around them make that clear."""
    matcher = SequenceMatcher(None, reference, output, autojunk=False)
    for kind, ref_begin, ref_end, out_begin, out_end in matcher.get_opcodes():
        said = reference[ref_begin:ref_end]
        written = output[out_begin:out_end]
        if kind == "replace" and len(said) == len(written):
            yield from zip(said, written)
        elif kind == "replace" and len(said) == 1 and len(written) <= MAX_PARTS:
            yield said[0], " ".join(written)
