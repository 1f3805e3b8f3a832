"""From a lattice to its expansion: the LMs first, then the history that the model's sources need."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Callable

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import IN_SENTENCE, Layout, Memory, trace
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary, Speller
from lmrescore.context.side import SideContext
from lmrescore.corpus.spelling import is_wordless
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import EPSILON, Lattice, LatticeError, Symbols
from lmrescore.model.model import Model
from lmrescore.model.normaliser import log_normalisers
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import EOS, UNK, NgramLM
from lmrescore.search.expand import NO_WORD, Expanded, Numbered, arc_words, by_history, by_ngram
from lmrescore.search.pruned import searched, shortlist
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.base import Predictor, Source, joint_memory
from lmrescore.sources.unbounded import Unbounded
from lmrescore.util.arrays import Floats, Ints, Seconds

MAX_ARCS = 5_000_000
_MOMENTS_AT_ONCE = 1 << 14


@dataclass(frozen=True, eq=False)
class Expander:
    """`lm` replaces a lattice's own LM score; with `old_lm`, it replaces only that LM's part of it."""

    model: Model | None = None
    lm: NgramLM | None = None
    old_lm: NgramLM | None = None
    max_arcs: int = MAX_ARCS
    search: Mapping[str, Any] = field(default_factory=dict)
    """Fields of `Search` that replace those of every unbounded source."""

    def __post_init__(self) -> None:
        if self.old_lm is not None and self.lm is None:
            raise InputError("--old-arpa takes an LM away and none is put in its place; give --arpa too")
        if self.max_arcs < 1:
            raise InputError(f"--max-arcs is {self.max_arcs}; give a number above 0")

    def with_ngram(self, lattice: Lattice, offset: Seconds, weights: Weights) -> Expansion:
        """The baseline. `weights` matter only if the lattice has to be pruned."""
        expansion = Expansion(lattice, offset, lattice.lm, np.zeros(lattice.num_arcs, np.int32))
        if self.lm is None:
            return expansion
        new = self._numbered(self.lm, lattice.symbols)
        old = None if self.old_lm is None else self._numbered(self.old_lm, lattice.symbols)
        before, found = self._within_cap(expansion, lambda part, cap: by_ngram(part, new, old, cap), weights)
        state = found.rows[:, 0].take(found.lattice.src)
        return Expansion(found.lattice, offset, found.score, state, {}, before.capped)

    def with_factors(
        self,
        baseline: Expansion,
        side_context: SideContext,
        sources: Mapping[str, Source],
        weights: Weights,
        normalised: bool = False,
    ) -> Expansion:
        """The baseline expanded further, with a column for each of `sources`."""
        if not baseline.lattice.aligned:
            raise LatticeError(
                baseline.lattice.id,
                "its words have no true times, which timing factors need; for Kaldi's lattices, first run "
                "`lattice-align-words lang/phones/word_boundary.int final.mdl ark:IN ark:OUT`; "
                "for k2's, give --frame-shift, --tokens and --lexicon",
            )
        if self.lm is None and (needy := [name for name, source in sources.items() if source.needs_lm]):
            raise InputError(
                f"the source {needy[0]} is interpolated with an n-gram, and there is none; give --arpa"
            )
        unbounded = {name: source for name, source in sources.items() if isinstance(source, Unbounded)}
        if unbounded and normalised:
            raise InputError(
                f"--normalised cannot sum over the neural source {next(iter(unbounded))}; omit it"
            )
        expansion = baseline
        if bounded := {name: source for name, source in sources.items() if name not in unbounded}:
            expansion = self._with_bounded(baseline, side_context, bounded, weights, normalised)
        expansion = self.with_unbounded(expansion, side_context, unbounded, weights)
        return replace(expansion, factors={name: expansion.factors[name] for name in sources})

    def with_unbounded(
        self,
        expansion: Expansion,
        side_context: SideContext,
        sources: Mapping[str, Unbounded],
        weights: Weights,
    ) -> Expansion:
        """One after another, each guided by the columns so far."""
        for name, source in sources.items():
            search = replace(source.options.search, **self.search)
            likely = shortlist(expansion, weights, search)
            expansion, arcs, candidates = self.candidates(likely, side_context, source.memory, weights)
            spelling, labels = expansion.lattice.symbols.words, expansion.lattice.word[arcs].tolist()
            reader = source.reader(candidates, [spelling[label] for label in labels])
            expansion = searched(expansion, arcs, reader, name, weights, search, self.max_arcs)
        return expansion

    def _with_bounded(
        self,
        baseline: Expansion,
        side_context: SideContext,
        sources: Mapping[str, Source],
        weights: Weights,
        normalised: bool,
    ) -> Expansion:
        expansion, arcs, candidates = self.candidates(
            baseline, side_context, joint_memory(sources.values()), weights
        )
        factors = {name: np.zeros(expansion.lattice.num_arcs, np.float32) for name in sources}
        done = 0
        for begin in range(0, len(candidates.moments), _MOMENTS_AT_ONCE):
            block = candidates.block(begin, begin + _MOMENTS_AT_ONCE)
            for name, source in sources.items():
                factors[name][arcs[done : done + len(block)]] = source.score(block)
            done += len(block)
        if normalised:
            lm = expansion.lattice.lm.copy()
            lm[arcs] -= self._log_normalisers(candidates, expansion.lm_state[arcs], sources, weights)
            expansion = replace(expansion, lattice=replace(expansion.lattice, lm=lm))
        return replace(expansion, factors=factors)

    def candidates(
        self, baseline: Expansion, side_context: SideContext, memory: Memory, weights: Weights
    ) -> tuple[Expansion, Ints, Candidates]:
        """The expansion that `memory` needs, its arcs with a word or the sentence's end, and those words."""
        offset = baseline.offset
        layout = side_context.once(
            memory, lambda: Layout.of(memory, side_context.factor_vocabulary, side_context.utterance_pause)
        )
        history = _history_before(side_context, memory, layout, offset)
        ids = _ids(baseline.lattice.symbols, side_context.factor_vocabulary)

        def expand(lattice: Lattice, max_arcs: int) -> Expanded | None:
            time = (lattice.time + offset).round(6)
            return by_history(lattice, arc_words(lattice, ids), time, layout, history, max_arcs)

        before, expanded = self._within_cap(baseline, expand, weights)
        lattice, expansion = expanded.lattice, before.with_arcs(expanded.lattice, expanded.origin)
        words, time = arc_words(lattice, ids), (lattice.time + offset).round(6)
        arcs = np.flatnonzero(words != NO_WORD)
        src = lattice.src[arcs]
        is_first = np.diff(src, prepend=-1) > 0
        states = src[is_first]
        moments = Moments(
            side_context, time[states], np.full(len(states), offset), expanded.rows[states], memory, layout
        )
        row = np.cumsum(is_first, dtype=np.int32) - np.int32(1)
        return (
            expansion,
            arcs,
            Candidates(moments, row, words[arcs], time[lattice.dst[arcs]], expansion.backoff[arcs]),
        )

    def unknown_words(self, lattice: Lattice) -> list[str]:
        """Of the arcs whose word the LM lacks."""
        if self.lm is None:
            return []
        ids = _ids(lattice.symbols, self._spellers[self.lm]).take(lattice.word)
        return [lattice.symbols.words[label] for label in lattice.word[ids == UNK].tolist()]

    @cached_property
    def _spellers(self) -> dict[NgramLM, Speller]:
        return {lm: Speller(lm) for lm in (self.lm, self.old_lm) if lm is not None}

    @cached_property
    def _support(self) -> PredictedVocabulary:
        if self.lm is None or self.model is None:
            raise InputError("normalised rescoring sums over an LM's words; give --arpa")
        return PredictedVocabulary(self.lm, self.model.factor_vocabulary)

    def _numbered(self, lm: NgramLM, symbols: Symbols) -> Numbered:
        return Numbered(lm.tables, lm.start, _ids(symbols, self._spellers[lm]))

    def _within_cap(
        self, expansion: Expansion, expand: Callable[[Lattice, int], Expanded | None], weights: Weights
    ) -> tuple[Expansion, Expanded]:
        """What was expanded, and the result.

        While that passes the cap, the beam narrows to drop the worst third of the arcs. One path always fits.
        """
        while True:
            lattice = expansion.lattice
            one_path = lattice.num_arcs == lattice.num_states - 1
            expanded = expand(lattice, lattice.num_arcs if one_path else self.max_arcs)
            if expanded is not None:
                return expansion, expanded
            fewer = expansion.pruned(weights, math.inf, 2 * lattice.num_arcs // 3)
            if fewer.lattice.num_arcs == lattice.num_arcs:
                fewer = expansion.pruned(weights, math.inf, 0)
            expansion = replace(fewer, capped=True)

    def _log_normalisers(
        self, candidates: Candidates, lm_state: Ints, sources: Mapping[str, Source], weights: Weights
    ) -> Floats:
        """What to take from each word's score, so that the predicted words keep the mass the LM gave them."""
        predictors = {name: source for name, source in sources.items() if isinstance(source, Predictor)}
        states = np.zeros(len(candidates.moments), np.int32)
        states[candidates.row] = lm_state
        k = np.array([[weights.factors[name] for name in predictors]])
        baseline, scaled = log_normalisers(
            self._support, [*predictors.values()], k, candidates.moments, states
        )
        return np.where(candidates.word == EOS, 0.0, (scaled[0] - baseline)[candidates.row])


@lru_cache(maxsize=16)
def _ids(symbols: Symbols, vocabulary: Speller | FactorVocabulary) -> Ints:
    ids = vocabulary.ids(symbols.words)
    ids[EPSILON] = NO_WORD
    if isinstance(vocabulary, FactorVocabulary):
        # An LM may have [noise] or !SIL as words. To the factors they are silence, as they were in training.
        ids[[i for i, word in enumerate(symbols.words) if is_wordless(word)]] = NO_WORD
    return ids


def _history_before(side_context: SideContext, memory: Memory, layout: Layout, start: Seconds) -> Floats:
    """The row after those of the side's first-pass words that lie before `start`."""
    words = side_context.own.words
    rows = side_context.once(
        ("history", memory), lambda: trace(layout, side_context.own_ids, words.start, words.end)
    )
    row = rows[np.count_nonzero(words.start + words.end < 2 * start)].copy()
    row[IN_SENTENCE] = 0
    return row
