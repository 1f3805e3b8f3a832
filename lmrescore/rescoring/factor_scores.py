"""Scoring lattices with a model's sources, after expanding them by the history that those sources need."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import IN_SENTENCE, Layout, Memory, trace
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.side import SideContext
from lmrescore.context.word_edges import repaired_times, split_by_next_onset
from lmrescore.corpus.spelling import is_wordless
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import EPSILON, Lattice, Symbols, Timing
from lmrescore.model.normaliser import log_normalisers
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import EOS, NgramLM
from lmrescore.rescoring.cap import expand_within_cap
from lmrescore.search.expand import NO_WORD, Expanded, arc_words, by_history
from lmrescore.search.pruned import searched, shortlist
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.base import Predictor, Source, joint_memory
from lmrescore.sources.unbounded import Unbounded
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds

_MOMENTS_AT_ONCE = 1 << 14
"""Sources are asked about this many moments at a time, which bounds the size of their matrices."""


class WordArcs(NamedTuple):
    """A lattice in which each state has one history, and the words that sources are to score in it."""

    expansion: Expansion
    arcs: Ints
    """The arcs that carry a word or the end of the sentence."""
    candidates: Candidates
    """One candidate for each of `arcs`."""


@dataclass(frozen=True, eq=False)
class FactorScorer:
    """Gives a lattice one column of ln S for each source."""

    sources: Mapping[str, Source]
    factor_vocabulary: FactorVocabulary
    lm: NgramLM | None
    weights: Weights
    """They guide any pruning, and the normaliser. The columns themselves are not weighted."""
    normalised: bool
    neural_search: Mapping[str, float]
    """Fields of `Search` that override those of every source with an unbounded history."""
    max_arcs: int

    def __post_init__(self) -> None:
        needing_lm = [name for name, source in self.sources.items() if source.needs_lm]
        if self.lm is None and needing_lm:
            raise InputError(
                f"the source {needing_lm[0]} is interpolated with an n-gram, and there is none; give --arpa"
            )
        if self.normalised and self._unbounded:
            name = next(iter(self._unbounded))
            raise InputError(f"--normalised cannot sum over the neural source {name}; omit it")

    def score(self, expansion: Expansion, side_context: SideContext) -> Expansion:
        """Return the lattice expanded further, with a new column for each source.

        Sources with a bounded history are scored exactly, on one expansion. The others follow one at a
        time, each in a beam search that the columns so far guide.
        """
        if self._bounded:
            expansion = self._with_bounded(expansion, side_context)
        for name, source in self._unbounded.items():
            expansion = self._with_unbounded(expansion, side_context, name, source)
        in_order = {name: expansion.factors[name] for name in self.sources}
        return replace(expansion, factors={**in_order, **expansion.factors})

    def word_arcs(self, expansion: Expansion, side_context: SideContext, memory: Memory) -> WordArcs:
        """Expand a lattice until each state has one history of the kind that `memory` describes."""
        offset = expansion.offset
        layout = side_context.once(
            memory, lambda: Layout.of(memory, side_context.factor_vocabulary, side_context.utterance_pause)
        )
        history = _history_before(side_context, memory, layout, offset)
        ids = _factor_ids(expansion.lattice.symbols, side_context.factor_vocabulary)
        timing = side_context.timing
        is_word = _is_word(expansion.lattice.symbols, side_context.factor_vocabulary)
        next_opening = side_context.own.next_opening(offset) - offset
        if timing is not Timing.ALIGNED:
            expansion = expansion.with_arcs(*split_by_next_onset(expansion.lattice, is_word, timing))

        def times(lattice: Lattice) -> Floats:
            """Return the states' times as the sources see them. The lattice keeps the recogniser's own."""
            return (repaired_times(lattice, is_word, timing, next_opening) + offset).round(6)

        def expand(lattice: Lattice, max_arcs: int) -> Expanded | None:
            return by_history(lattice, arc_words(lattice, ids), times(lattice), layout, history, max_arcs)

        kept, expanded = expand_within_cap(expansion, expand, self.weights, self.max_arcs)
        lattice = expanded.lattice
        expansion = kept.with_arcs(lattice, expanded.origin)
        words = arc_words(lattice, ids)
        time = times(lattice)
        arcs = np.flatnonzero(words != NO_WORD)

        # The arcs that leave one state share a moment.
        src = lattice.src[arcs]
        starts_moment = np.diff(src, prepend=-1) > 0
        states = src[starts_moment]
        openings = np.full(len(states), offset)
        moments = Moments(side_context, time[states], openings, expanded.rows[states], memory, layout)
        rows = np.cumsum(starts_moment, dtype=np.int32) - np.int32(1)
        candidates = Candidates(moments, rows, words[arcs], time[lattice.dst[arcs]], expansion.backoff[arcs])
        return WordArcs(expansion, arcs, candidates)

    @cached_property
    def _unbounded(self) -> Mapping[str, Unbounded]:
        return {name: source for name, source in self.sources.items() if isinstance(source, Unbounded)}

    @cached_property
    def _bounded(self) -> Mapping[str, Source]:
        return {name: source for name, source in self.sources.items() if name not in self._unbounded}

    def _with_bounded(self, expansion: Expansion, side_context: SideContext) -> Expansion:
        memory = joint_memory(self._bounded.values())
        expansion, arcs, candidates = self.word_arcs(expansion, side_context, memory)
        columns = {name: np.zeros(expansion.num_arcs, np.float32) for name in self._bounded}
        done = 0
        for begin in range(0, len(candidates.moments), _MOMENTS_AT_ONCE):
            block = candidates.block(begin, begin + _MOMENTS_AT_ONCE)
            for name, source in self._bounded.items():
                columns[name][arcs[done : done + len(block)]] = source.score(block)
            done += len(block)
        if self.normalised:
            lm = expansion.lattice.lm.copy()
            lm[arcs] -= self._log_normalisers(candidates, expansion.lm_state[arcs])
            expansion = replace(expansion, lattice=replace(expansion.lattice, lm=lm))
        return replace(expansion, factors={**expansion.factors, **columns})

    def _with_unbounded(
        self, expansion: Expansion, side_context: SideContext, name: str, source: Unbounded
    ) -> Expansion:
        search = replace(source.options.search, **self.neural_search)
        likely = shortlist(expansion, self.weights, search)
        expansion, arcs, candidates = self.word_arcs(likely, side_context, source.memory)
        spellings = expansion.lattice.symbols.words
        reader = source.reader(
            candidates, [spellings[label] for label in expansion.lattice.word[arcs].tolist()]
        )
        return searched(expansion, arcs, reader, name, self.weights, search, self.max_arcs)

    @cached_property
    def _predicted_vocabulary(self) -> PredictedVocabulary:
        if self.lm is None:
            raise InputError("normalised rescoring sums over an LM's words; give --arpa")
        return PredictedVocabulary(self.lm, self.factor_vocabulary)

    def _log_normalisers(self, candidates: Candidates, lm_state: Ints) -> Floats:
        """Return what to subtract from each score so that the predicted words keep the LM's total mass."""
        predictors = {name: source for name, source in self._bounded.items() if isinstance(source, Predictor)}
        states = np.zeros(len(candidates.moments), np.int32)
        states[candidates.row] = lm_state
        k = np.array([[self.weights.factors[name] for name in predictors]])
        baseline, scaled = log_normalisers(
            self._predicted_vocabulary, [*predictors.values()], k, candidates.moments, states
        )
        return np.where(candidates.word == EOS, 0.0, (scaled[0] - baseline)[candidates.row])


@lru_cache(maxsize=16)
def _factor_ids(symbols: Symbols, factor_vocabulary: FactorVocabulary) -> Ints:
    """Return the factor vocabulary's id for each label, or `NO_WORD` for silence."""
    ids = factor_vocabulary.ids(symbols.words)
    ids[EPSILON] = NO_WORD
    # An LM may have [noise] or !SIL as words. To the factors they are silence, as they were in training.
    ids[[label for label, word in enumerate(symbols.words) if is_wordless(word)]] = NO_WORD
    return ids


@lru_cache(maxsize=16)
def _is_word(symbols: Symbols, factor_vocabulary: FactorVocabulary) -> Bools:
    """Say of each label whether the factors take it for a word."""
    return _factor_ids(symbols, factor_vocabulary) != NO_WORD


def _history_before(side_context: SideContext, memory: Memory, layout: Layout, start: Seconds) -> Floats:
    """Return the history that a lattice starts with: that of the side's recognised words before `start`."""
    words = side_context.own.words
    rows = side_context.once(
        ("history", memory), lambda: trace(layout, side_context.own_ids, words.start, words.end)
    )
    words_before = np.count_nonzero(words.start + words.end < 2 * start)
    row = rows[words_before].copy()
    row[IN_SENTENCE] = 0
    return row
