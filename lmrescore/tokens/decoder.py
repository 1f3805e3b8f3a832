"""The decoder that makes timed word lattices of CTC scores and of token lattices."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.lattice.build import TIME_DECIMALS, build
from lmrescore.lattice.lattice import Lattice, Symbols, Timing
from lmrescore.ngram.model import ROOT, SPECIAL_WORDS, UNK, NgramLM
from lmrescore.tokens.beam import HYPOTHESIS, Beam, new_beam
from lmrescore.tokens.graph import TokenGraph
from lmrescore.tokens.hotwords import HotwordList
from lmrescore.tokens.phrases import phrase_automaton
from lmrescore.tokens.prefix_tree import PrefixTree, build_tree
from lmrescore.tokens.search import Biasing, Vocabulary, search
from lmrescore.tokens.spellings import SpellingRules, SpellingTable, merged_spellings
from lmrescore.tokens.token_list import TokenList
from lmrescore.tokens.traceback import spelt_words, trace_back
from lmrescore.util.arrays import Floats, Ints, Seconds

NEURAL_LM_WEIGHT = 0.9
NEURAL_WORD_PENALTY = -1.0
"""The default weights for a neural recogniser's scores with an n-gram. Without one the penalty is 0."""

UNKNOWN_HOTWORD_COST = 14.0
"""A hotword that the n-gram lacks is treated as a rare word, whose unigram log probability is minus this."""

LATTICE_BEAM = 14.0
LATTICE_BEAM_WITHOUT_LM = 4.0
"""Any string of letters is a word when there is no n-gram, so the same beam would keep far more."""

_MAX_ACTIVE_LIMIT = 1_000_000
_LINKS_PER_FRAME = 64
"""The room that a search begins with. If it runs out, the search is repeated with four times as much."""
_FEWEST_FRAMES_OF_ROOM = 500
_LEAST_SPELLABLE = 0.5
"""The share of an n-gram's unigram probability that must lie with words that the tokens can spell."""
_NO_HOTWORDS = HotwordList(())


@dataclass(frozen=True)
class SearchOptions:
    """The settings of the token search. Beams are in the acoustic model's natural logs."""

    lm_weight: float = NEURAL_LM_WEIGHT
    word_penalty: float | None = None
    """The default is `NEURAL_WORD_PENALTY` with an n-gram, and 0 without one."""
    beam: float = 13.0
    """A hypothesis that falls this far behind the best is dropped."""
    max_active: int = 150
    """At most this many hypotheses go from one frame to the next."""
    lattice_beam: float | None = None
    """The lattice keeps the words of the paths that end within this of the best."""
    unknown_word_cost: float = 8.0
    """A word that the n-gram lacks has the log probability minus this, less the cost of its letters."""
    unknown_letter_cost: float = 1.5
    hotword_weight: float = 1.0
    """It multiplies the bonus of every hotword."""
    scores_end: bool = True
    """Whether the n-gram scores `</s>` after a segment."""

    def __post_init__(self) -> None:
        for name in ("lm_weight", "beam", "max_active", "lattice_beam"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) <= _MAX_ACTIVE_LIMIT:
                self._refuse(name, "a number above 0 and at most a million")
        for name in ("word_penalty", "unknown_word_cost", "unknown_letter_cost", "hotword_weight"):
            if not math.isfinite(getattr(self, name) or 0.0):
                self._refuse(name, "a finite number")

        if self.unknown_letter_cost < 0:
            self._refuse("unknown_letter_cost", "0 or more")

    def _refuse(self, name: str, wanted: str) -> None:
        raise InputError(
            f"the token search's {name.replace('_', ' ')} is {getattr(self, name)}; give {wanted}"
        )


class _Hotwords(NamedTuple):
    """A list of hotwords as the search reads it, and its words as the lattice spells them."""

    biasing: Biasing
    words: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class TokenSearch:
    """Makes word lattices of one recogniser's tokens, with an n-gram and hotwords inside the search.

    A lattice's `lm` scores are 0, because rescoring applies the n-gram and the hotwords' bonuses. Its
    acoustic scores include those of the spellings, and thus the costs of unknown words.
    """

    tokens: TokenList
    """There is one for each column of the scores, as `TokenList.for_width` returns them."""
    lm: NgramLM | None = None
    options: SearchOptions = field(default_factory=SearchOptions)
    spellings: SpellingTable = field(default_factory=dict)

    def lattice(
        self,
        id: str,
        graph: TokenGraph,
        frame_shift: Seconds,
        hotwords: HotwordList | None = None,
        lm_state: int | None = None,
    ) -> Lattice:
        """Search one segment. The n-gram starts from `lm_state`, if that is given."""
        options = self.options
        prepared = _prepared(self, hotwords or _NO_HOTWORDS)
        vocabulary = self._vocabulary if lm_state is None else self._vocabulary._replace(start=lm_state)
        has_lm = self.lm is not None
        lattice_beam = options.lattice_beam or (LATTICE_BEAM if has_lm else LATTICE_BEAM_WITHOUT_LM)
        room = _LINKS_PER_FRAME * max(int(graph.frame[-1]), _FEWEST_FRAMES_OF_ROOM)
        endings = 0
        while not endings:
            beam = new_beam(options.beam, lattice_beam, int(options.max_active), has_lm, room)
            active = np.zeros(beam.max_active + 1, HYPOTHESIS)
            endings = search(graph, self.tokens.tables, vocabulary, prepared.biasing, beam, active)
            room *= 4
        arcs = trace_back(graph, self.tokens.tables, beam, endings)

        # Different links may spell the same word, as a hotword and as an unknown word.
        labels = {"<eps>": 0}
        spelt = self._spell(beam, arcs.word_links, prepared.words)
        label_of_word = np.array([0, *(labels.setdefault(word, len(labels)) for word in spelt)])
        lattice = build(
            id,
            Symbols(tuple(labels)),
            arcs.src,
            arcs.dst,
            label_of_word[arcs.label],
            arcs.acoustic,
            np.zeros(len(arcs.src)),
            start=0,
            finals=[len(arcs.frame) - 1],
            time=(arcs.frame * frame_shift).round(TIME_DECIMALS),
        )
        return replace(lattice, timing=Timing.CTC if graph.merges_repeats else Timing.TRANSDUCER, neural=True)

    def with_options(self, options: SearchOptions) -> TokenSearch:
        """Return a search with other options, which shares this one's prefix tree."""
        other = replace(self, options=options)
        vars(other)["_tree"] = self._tree
        return other

    @cached_property
    def _words(self) -> tuple[str, ...]:
        return self.lm.words if self.lm else SPECIAL_WORDS

    @cached_property
    def _unigrams(self) -> Floats:
        if self.lm is None:
            return np.zeros(len(SPECIAL_WORDS))
        return self.lm.tables.score[: len(self.lm.words)].astype(np.float64)

    @cached_property
    def _tree(self) -> PrefixTree:
        rules = SpellingRules(self.tokens, self.spellings)
        tree = build_tree(self._words, rules, self._unigrams, np.zeros(len(self._words)))
        probability = np.exp(self._unigrams)
        probability[: len(SPECIAL_WORDS)] = 0.0
        total = probability.sum()
        probability[tree.word] = 0.0
        if probability.sum() > (1 - _LEAST_SPELLABLE) * total:
            example = self._words[probability.argmax()]
            fix = "in the same case and script" if self.tokens.verbatim else "in the recogniser's script"
            raise InputError(
                f"{self.tokens.place}: its tokens cannot spell most of the LM's words, such as {example!r}; "
                f"give an LM of words {fix}"
            )
        return tree

    @cached_property
    def _vocabulary(self) -> Vocabulary:
        options = self.options
        default_penalty = NEURAL_WORD_PENALTY if self.lm else 0.0
        return Vocabulary(
            tree=self._tree,
            lm=self.lm.tables if self.lm else phrase_automaton({}).tables,
            start=int(self.lm.start) if self.lm else ROOT,
            scores_end=bool(options.scores_end),
            size=len(self._words),
            lm_weight=float(options.lm_weight),
            word_penalty=float(default_penalty if options.word_penalty is None else options.word_penalty),
            unknown_word_cost=float(options.unknown_word_cost if self.lm else 0),
            unknown_letter_cost=float(options.unknown_letter_cost if self.lm else 0),
            unknown_unigram=float(self._unigrams[UNK]),
        )

    def _prepare(self, hotwords: HotwordList) -> _Hotwords:
        automaton = hotwords.automaton
        weight = self.options.hotword_weight
        lm_word = np.array([self._lm_ids.get(word, UNK) for word in automaton.words], np.int32)
        is_unknown = lm_word == UNK
        vocabulary = self._vocabulary
        letters = np.array([len(word) for word in automaton.words])
        usual_cost = vocabulary.unknown_word_cost + vocabulary.unknown_letter_cost * letters
        unigrams = np.where(
            is_unknown, -np.minimum(usual_cost, UNKNOWN_HOTWORD_COST), self._unigrams[lm_word]
        )
        rules = SpellingRules(self.tokens, merged_spellings(self.spellings, hotwords.spellings))
        biasing = Biasing(
            tree=build_tree(automaton.words, rules, unigrams, weight * automaton.share),
            lm_word=lm_word,
            unknown_score=np.where(is_unknown, unigrams - self._unigrams[UNK], 0.0),
            phrases=automaton.weighted(weight),
            credit=weight * automaton.credit,
        )
        words = zip(automaton.words, lm_word.tolist())
        return _Hotwords(
            biasing, tuple(self._words[id] if id != UNK else self._cased(word) for word, id in words)
        )

    @cached_property
    def _lm_ids(self) -> dict[str, int]:
        """The likeliest word of the n-gram for each folded spelling."""
        rarest_first = np.argsort(self._unigrams).tolist()
        return {self.tokens.fold(self._words[id]): id for id in rarest_first if id >= len(SPECIAL_WORDS)}

    @cached_property
    def _writes_capitals(self) -> bool:
        return not self.tokens.verbatim and is_in_capitals(self._words)

    def _cased(self, word: str) -> str:
        """Return a word that the n-gram lacks in the letter case of those that it has."""
        return word.upper() if self._writes_capitals else word

    def _spell(self, beam: Beam, links: Ints, hotwords: tuple[str, ...]) -> list[str]:
        ids = beam.links["word"][links]
        unknown = map(self._cased, spelt_words(beam, self.tokens.tables, links[ids == UNK]))
        known = self._words
        return [
            next(unknown) if id == UNK else known[id] if id < len(known) else hotwords[id - len(known)]
            for id in ids.tolist()
        ]


def is_in_capitals(words: tuple[str, ...]) -> bool:
    """Tell whether most of these words or tokens are written in capitals."""
    spelt = [word for word in words if not word.startswith(("<", "["))]
    return sum(map(str.isupper, spelt)) > sum(map(str.islower, spelt))


@lru_cache(maxsize=8)
def _prepared(token_search: TokenSearch, hotwords: HotwordList) -> _Hotwords:
    return token_search._prepare(hotwords)
