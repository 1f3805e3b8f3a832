"""The decoder that makes timed word lattices of CTC scores and of token lattices."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lmrescore.errors import InputError
from lmrescore.lattice.build import build
from lmrescore.lattice.lattice import Lattice, Symbols, Timing
from lmrescore.ngram.model import ROOT, SPECIAL_WORDS, UNK, NgramLM
from lmrescore.tokens.beam import HYPOTHESIS, Beam, new_beam
from lmrescore.tokens.graph import TokenGraph, graph_of_scores
from lmrescore.tokens.phrases import PhraseAutomaton, phrase_automaton
from lmrescore.tokens.prefix_tree import build_tree
from lmrescore.tokens.scores import checked_scores
from lmrescore.tokens.search import Biasing, Vocabulary, search
from lmrescore.tokens.spellings import SpellingRules, SpellingTable
from lmrescore.tokens.token_list import TokenList, TokenSource, load_tokens
from lmrescore.tokens.traceback import spelt_words, trace_back
from lmrescore.util.arrays import Ints, Seconds

NEURAL_LM_WEIGHT = 1.0
NEURAL_WORD_PENALTY = -1.0
"""The default weights for a neural recogniser's scores with an n-gram. Without one the penalty is 0."""

_LINKS_PER_FRAME = 128


@dataclass(frozen=True)
class SearchOptions:
    """The settings of the token search. Beams are in the acoustic model's natural logs."""

    lm_weight: float = NEURAL_LM_WEIGHT
    word_penalty: float | None = None
    """The default is `NEURAL_WORD_PENALTY` with an n-gram, and 0 without one."""
    beam: float = 14.0
    """A hypothesis that falls this far behind the best is dropped."""
    max_active: int = 100
    """At most this many hypotheses go from one frame to the next."""
    lattice_beam: float = 10.0
    """The lattice keeps the words of the paths that end within this of the best."""
    unknown_word_cost: float = 12.0
    """A word that the n-gram lacks has the log probability minus this, less the cost of its letters."""
    unknown_letter_cost: float = 1.0

    def __post_init__(self) -> None:
        for name in ("lm_weight", "beam", "max_active", "lattice_beam"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"the search's {name} is {getattr(self, name)}; give a number above 0")
        for name in ("word_penalty", "unknown_word_cost", "unknown_letter_cost"):
            if not math.isfinite(getattr(self, name) or 0.0):
                raise InputError(f"the search's {name} is {getattr(self, name)}; give a finite number")


class TokenDecoder:
    """Makes word lattices of a neural recogniser's tokens, with an n-gram inside the search.

    A lattice's `lm` scores are 0, because rescoring applies the n-gram. Its acoustic scores include those of
    the spellings, and thus the costs of unknown words. One decoder can serve several threads.
    """

    def __init__(
        self,
        tokens: TokenSource | TokenList,
        frame_shift: Seconds,
        lm: NgramLM | None = None,
        options: SearchOptions | None = None,
        spellings: SpellingTable | None = None,
    ) -> None:
        self.tokens = load_tokens(tokens)
        self.frame_shift = frame_shift
        self.lm = lm
        self.options = options or SearchOptions()
        self.spellings = spellings or {}
        self._by_width: dict[int, _Search] = {}

    def decode(self, id: str, scores: ArrayLike, place: str = "") -> Lattice:
        """Return the lattice of one segment's CTC scores, [frames, tokens], or raise a `LatticeError`."""
        checked = checked_scores(scores, id, place)
        return self._search(checked.shape[1]).lattice(id, graph_of_scores(checked, self.options.beam))

    def _search(self, width: int) -> _Search:
        if width not in self._by_width:
            rules = SpellingRules(self.tokens.for_width(width), self.spellings)
            self._by_width[width] = _Search(rules, self.lm, self.options, self.frame_shift)
        return self._by_width[width]


@dataclass(frozen=True, eq=False)
class _Search:
    """The tables of the search for one list of tokens."""

    rules: SpellingRules
    lm: NgramLM | None
    options: SearchOptions
    frame_shift: Seconds

    @cached_property
    def words(self) -> tuple[str, ...]:
        return self.lm.words if self.lm else SPECIAL_WORDS

    @cached_property
    def vocabulary(self) -> Vocabulary:
        options = self.options
        tables = self.lm.tables if self.lm else phrase_automaton({}).tables
        unigrams = tables.score[: len(self.words)].astype(np.float64)
        default_penalty = NEURAL_WORD_PENALTY if self.lm else 0.0
        return Vocabulary(
            tree=build_tree(self.words, self.rules, unigrams, np.zeros(len(unigrams))),
            lm=tables,
            start=int(self.lm.start) if self.lm else ROOT,
            size=len(self.words),
            lm_weight=float(options.lm_weight),
            word_penalty=float(default_penalty if options.word_penalty is None else options.word_penalty),
            unknown_word_cost=float(options.unknown_word_cost if self.lm else 0),
            unknown_letter_cost=float(options.unknown_letter_cost if self.lm else 0),
            unknown_unigram=float(unigrams[UNK]),
        )

    @cached_property
    def no_biasing(self) -> Biasing:
        phrases: PhraseAutomaton = phrase_automaton({})
        zeros = np.zeros(len(phrases.words))
        tree = build_tree(phrases.words, self.rules, zeros, zeros)
        return Biasing(tree, zeros.astype(np.int32), zeros, phrases.tables, phrases.credit)

    def lattice(self, id: str, graph: TokenGraph) -> Lattice:
        options = self.options
        tokens = self.rules.tokens.tables
        room = _LINKS_PER_FRAME * (int(graph.frame[-1]) + 1)
        endings = 0
        while not endings:
            beam = new_beam(options.beam, options.lattice_beam, options.max_active, room)
            active = np.zeros(options.max_active + 1, HYPOTHESIS)
            endings = search(graph, tokens, self.vocabulary, self.no_biasing, beam, active)
            room *= 4
        arcs = trace_back(graph, tokens, beam, endings)
        lattice = build(
            id,
            Symbols(("<eps>", *self._spell(beam, arcs.word_links))),
            arcs.src,
            arcs.dst,
            arcs.label,
            arcs.acoustic,
            np.zeros(len(arcs.src)),
            start=0,
            finals=[len(arcs.frame) - 1],
            time=(arcs.frame * self.frame_shift).round(6),
        )
        return replace(lattice, timing=Timing.CTC if graph.merges_repeats else Timing.TRANSDUCER, neural=True)

    def _spell(self, beam: Beam, links: Ints) -> list[str]:
        words = beam.links["word"][links]
        unknown = iter(spelt_words(beam, self.rules.tokens.tables, links[words == UNK]))
        return [next(unknown) if word == UNK else self.words[word] for word in words.tolist()]
