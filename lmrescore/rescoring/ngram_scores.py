"""Scoring lattices with an n-gram LM, which replaces their own LM scores or those of an older LM."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.lattice.lattice import EPSILON, Lattice, Symbols
from lmrescore.ngram.formats.grammar import Grammar
from lmrescore.ngram.model import EOS, UNK, NgramLM
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.expand import ArcLM, Pruning, by_ngram
from lmrescore.search.expand_kernel import NO_WORD
from lmrescore.search.grammar_scores import subtract_grammar
from lmrescore.search.scored_lattice import Expansion
from lmrescore.util.arrays import Ints


def with_ngram(
    originals: Sequence[Expansion], lm: NgramLM, old_lm: NgramLM | Grammar | None, pruning: Pruning
) -> list[Expansion]:
    """Expand lattices until each state has one n-gram history, and put in the scores of `lm`.

    Without `old_lm` they replace a lattice's whole LM or graph score, and with it only that LM's part.
    If it is a `Grammar`, the lattices must have been through `without_grammar`.
    """
    batch = ExpansionBatch.of(originals)
    old: ArcLM | None
    if isinstance(old_lm, Grammar):  # Its part is gone already, so an LM that scores no arc stands for it.
        old = ArcLM(lm.tables, lm.start, np.full(len(batch.word), NO_WORD, np.int32))
    else:
        old = None if old_lm is None else _arc_lm(batch, old_lm)
    return by_ngram(batch, _arc_lm(batch, lm), old, pruning).split()


def without_grammar(original: Expansion, grammar: Grammar, pruning: Pruning) -> Expansion:
    """Subtract G.fst's scores from a lattice. If the result would pass the cap, prune it first."""
    while True:
        is_one_path = original.num_arcs == original.lattice.num_states - 1
        lattice = subtract_grammar(
            original.lattice, grammar, original.num_arcs if is_one_path else pruning.max_arcs
        )
        if lattice is not None:
            return replace(Expansion.of(lattice, original.offset), capped=original.capped)
        smaller = original.pruned(pruning.weights, math.inf, original.num_arcs // 2)
        if smaller.num_arcs == original.num_arcs:
            smaller = original.pruned(pruning.weights, math.inf, 0)
        original = replace(smaller, capped=True)


def unknown_words(lattice: Lattice, lm: NgramLM) -> list[str]:
    """Return the word of each arc whose word the LM lacks."""
    ids = _lm_ids(lattice.symbols, lm).take(lattice.word)
    return [lattice.symbols.words[label] for label in lattice.word[ids == UNK].tolist()]


def _arc_lm(batch: ExpansionBatch, lm: NgramLM) -> ArcLM:
    return ArcLM(lm.tables, lm.start, batch.word_ids(lambda symbols: _lm_ids(symbols, lm), EOS))


@lru_cache(maxsize=256)
def _lm_ids(symbols: Symbols, lm: NgramLM) -> Ints:
    """Return the LM's id for each label. The lattices of an archive share a table, and so this result."""
    ids = _speller(lm).ids(symbols.words)
    ids[EPSILON] = NO_WORD
    return ids


_speller = lru_cache(maxsize=4)(Speller)
