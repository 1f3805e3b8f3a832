"""Scoring lattices with an n-gram LM, which replaces their own LM scores or those of an older LM."""

from __future__ import annotations

from functools import lru_cache

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.lattice.lattice import EPSILON, Lattice, Symbols
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import UNK, NgramLM
from lmrescore.rescoring.cap import expand_within_cap
from lmrescore.search.expand import NO_WORD, Numbered, by_ngram
from lmrescore.search.scored_lattice import Expansion
from lmrescore.util.arrays import Ints


def with_ngram(
    original: Expansion, lm: NgramLM, old_lm: NgramLM | None, weights: Weights, max_arcs: int
) -> Expansion:
    """Expand a lattice until each state has one n-gram history, and put in the scores of `lm`.

    Without `old_lm` they replace the lattice's whole LM or graph score, and with it only that LM's part.
    The weights matter only if the lattice has to be pruned to stay within `max_arcs`.
    """
    symbols = original.lattice.symbols
    new = _numbered(lm, symbols)
    old = None if old_lm is None else _numbered(old_lm, symbols)
    kept, expanded = expand_within_cap(
        original, lambda lattice, cap: by_ngram(lattice, new, old, cap), weights, max_arcs
    )
    lm_state = expanded.rows[:, 0].take(expanded.lattice.src)
    return Expansion(expanded.lattice, original.offset, expanded.score, lm_state, {}, kept.capped)


def unknown_words(lattice: Lattice, lm: NgramLM) -> list[str]:
    """Return the word of each arc whose word the LM lacks."""
    ids = _lm_ids(lattice.symbols, lm).take(lattice.word)
    return [lattice.symbols.words[label] for label in lattice.word[ids == UNK].tolist()]


def _numbered(lm: NgramLM, symbols: Symbols) -> Numbered:
    return Numbered(lm.tables, lm.start, _lm_ids(symbols, lm))


@lru_cache(maxsize=256)
def _lm_ids(symbols: Symbols, lm: NgramLM) -> Ints:
    """Return the LM's id for each label. The lattices of an archive share a table, and so this result."""
    ids = _speller(lm).ids(symbols.words)
    ids[EPSILON] = NO_WORD
    return ids


_speller = lru_cache(maxsize=4)(Speller)
