"""A neural recogniser's output for one segment, in the form in which it stands wherever lattices do."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.errors import InputError
from lmrescore.lattice.formats.k2.convert import TokenArcs
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols, Timing
from lmrescore.tokens.decoder import SearchOptions, TokenSearch
from lmrescore.tokens.graph import TokenGraph, graph_of_lattice, graph_of_scores
from lmrescore.tokens.scores import checked_scores
from lmrescore.tokens.token_list import TokenList, load_tokens
from lmrescore.util.arrays import Seconds

_GREEDY = SearchOptions(beam=1e-3, max_active=1, lattice_beam=1e-6)
_SURE = math.log(0.8)
"""The recogniser is sure of a word whose tokens have a log probability above this."""


class TokenFrames(NamedTuple):
    """What the token search needs to know of one segment."""

    graph: TokenGraph
    tokens: TokenList
    frame_shift: Seconds


@dataclass(frozen=True, eq=False)
class TokenLattice(Lattice):
    """The result of greedy decoding, as a lattice of one path, with the token scores that it came from.

    Rescoring replaces it with the lattice that a `TokenSearch` makes of those scores, since only then are
    the n-gram, the weights and the hotwords known.
    """

    frames: TokenFrames = None  # type: ignore[assignment]  # A field after those with defaults needs one.

    def sure_words(self) -> list[str]:
        """Return the words that the recogniser gave a high probability."""
        labels = self.word[(self.word != EPSILON) & (self.acoustic > _SURE)]
        return [self.symbols.words[label] for label in labels.tolist()]


def lattice_of_scores(
    id: str, scores: ArrayLike, tokens: TokenList, frame_shift: Seconds, place: str = ""
) -> TokenLattice:
    """Check one segment's CTC scores, [frames, tokens], and decode them greedily."""
    checked = checked_scores(scores, id, place)
    try:
        tokens = tokens.for_width(checked.shape[1])
    except InputError as error:
        cause = str(error)
        if checked.shape[0] - len(tokens.names) in (0, 1) and checked.shape[0] != checked.shape[1]:
            cause = f"its scores have shape {list(checked.shape)}; transpose them to [frames, tokens]"
        raise LatticeError(id, cause, place) from None
    return _decoded_greedily(id, TokenFrames(graph_of_scores(checked), tokens, frame_shift))


def lattice_of_token_arcs(arcs: TokenArcs) -> TokenLattice:
    """Decode one of k2's token lattices greedily."""
    frame = np.rint(arcs.time / arcs.frame_shift)
    graph = graph_of_lattice(arcs, arcs.word, frame, merges_repeats=arcs.timing is Timing.CTC)
    return _decoded_greedily(arcs.id, TokenFrames(graph, _k2_tokens(arcs.symbols), arcs.frame_shift))


@lru_cache(maxsize=4)
def _k2_tokens(symbols: Symbols) -> TokenList:
    tokens = load_tokens(symbols.words, blank=0)
    return tokens.for_width(len(tokens.names))


def _decoded_greedily(id: str, frames: TokenFrames) -> TokenLattice:
    best = _greedy_search(frames.tokens).lattice(id, frames.graph, frames.frame_shift)
    return TokenLattice(**{each.name: getattr(best, each.name) for each in fields(Lattice)}, frames=frames)


@lru_cache(maxsize=4)
def _greedy_search(tokens: TokenList) -> TokenSearch:
    return TokenSearch(tokens, None, _GREEDY)
