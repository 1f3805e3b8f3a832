"""Kaldi's G.fst is read as a plain weighted automaton, which is how a decoding graph holds it.

Its back-off arcs are then epsilons, which a path may take even where the n-gram exists. A word sequence's
score is that of its best path. Any G can be read so, whether it is an n-gram model or a grammar.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_bytes
from lmrescore.lattice.formats.openfst import MAGIC
from lmrescore.lattice.lattice import EPSILON, Symbols, first_arcs
from lmrescore.lattice.symbols import word_labels
from lmrescore.ngram.formats.fst_arcs import parse_fst
from lmrescore.ngram.formats.labels import spell
from lmrescore.util.arrays import Floats, Ints


class GrammarArcs(NamedTuple):
    """The automaton, in the form that kernels take. Scores are natural logs."""

    first: Ints
    """The arcs of state `s` are `first[s] : first[s + 1]`, and are sorted by label, so epsilons lead."""
    label: Ints
    dst: Ints
    score: Floats
    final: Floats
    """The final score of each state, which is minus infinity if the state is not final."""
    start: int


@dataclass(frozen=True, eq=False)
class Grammar:
    """A G.fst, in which `#0`, `<s>` and `</s>` have become epsilons, as they are in our lattices."""

    name: str
    """The file's name, for messages."""
    arcs: GrammarArcs
    labels: dict[str, int]
    """The label of each word."""


def read_grammar(path: PathLike, symbols: Symbols | None) -> Grammar:
    """Read a G.fst by its output labels. Its own symbol table, if it has one, is preferred to `symbols`."""
    data = read_bytes(path)
    if not data.startswith(MAGIC):
        raise InputError(f"{path}: not a binary OpenFst file; give G.fst, or give this LM as --old-arpa")
    fst = parse_fst(data, path)
    symbols = fst.symbols or symbols
    used = np.unique(fst.label)
    labels = dict(zip(spell(used, symbols, path), used.tolist()))
    assert symbols is not None  # Otherwise `spell` has refused.
    label = word_labels(symbols)[fst.label]
    label[fst.label == EPSILON] = EPSILON

    possible = np.flatnonzero(fst.score > -np.inf)
    order = possible[np.lexsort((label[possible], fst.src[possible]))]
    arcs = GrammarArcs(
        first=first_arcs(fst.src[order].astype(np.int32), len(fst.final)),
        label=label[order].astype(np.int32),
        dst=fst.dst[order].astype(np.int32),
        score=fst.score[order].astype(np.float32),
        final=fst.final.astype(np.float32),
        start=int(fst.start),
    )
    return Grammar(str(path), arcs, labels)
