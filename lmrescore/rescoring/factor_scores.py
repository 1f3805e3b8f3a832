"""Scoring lattices with a model's sources, after expanding them by the history that those sources need."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Callable, NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.history import IN_SENTENCE, Layout, Memory, trace
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.side import SideContext
from lmrescore.corpus.spelling import is_wordless
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import EPSILON, Symbols, Timing
from lmrescore.model.normaliser import log_normalisers
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import EOS, NgramLM
from lmrescore.search.batch import ExpansionBatch, joined
from lmrescore.search.beam_search import BeamSearch, shortlist
from lmrescore.search.expand import Pruning, by_history
from lmrescore.search.expand_kernel import NO_WORD
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.base import Predictor, Source, joint_memory
from lmrescore.sources.unbounded import Unbounded
from lmrescore.util.arrays import Bools, Floats, Ints

_MOMENTS_AT_ONCE = 1 << 13
"""Sources are asked about this many moments at a time, which bounds the size of their matrices."""
_WORDS_CACHED = 1 << 16


class _Repaired(NamedTuple):
    """A lattice with its states' times as the sources see them. The lattice keeps the recogniser's own."""

    expansion: Expansion
    time: Floats
    """In seconds from the start of the recording."""


class WordArcs(NamedTuple):
    """Lattices in which each state has one history, and the words that sources are to score in them."""

    batch: ExpansionBatch
    arcs: Ints
    """The batch's arcs that carry a word or the end of the sentence."""
    candidates: Candidates
    """One candidate for each of `arcs`."""


@dataclass(frozen=True, eq=False)
class FactorScorer:
    """Gives lattices one column of ln S for each source."""

    sources: Mapping[str, Source]
    factor_vocabulary: FactorVocabulary
    lm: NgramLM | None
    weights: Weights
    """They guide the search with a neural source, and the normaliser. The columns are not weighted."""
    pruning: Pruning
    """How the expansion for the other sources is pruned."""
    normalised: bool
    neural_search: Mapping[str, float]
    """Fields of `Search` that override those of every source with an unbounded history."""

    def __post_init__(self) -> None:
        needing_lm = [name for name, source in self.sources.items() if source.needs_lm]
        if self.lm is None and needing_lm:
            raise InputError(
                f"the source {needing_lm[0]} is interpolated with an n-gram, and there is none; give --arpa"
            )
        if self.normalised and self._unbounded:
            name = next(iter(self._unbounded))
            raise InputError(f"--normalised cannot sum over the neural source {name}; omit it")

    def score(self, expansions: Sequence[Expansion], side_context: SideContext) -> list[Expansion]:
        """Return lattices of one side expanded further, with a new column for each source.

        Sources with a bounded history are each asked once about all the lattices. The others follow one at
        a time, each in a beam search that the columns so far guide.
        """
        if self._bounded:
            expansions = self._with_bounded(expansions, side_context)
        if not self._unbounded:
            return list(expansions)
        return [self._with_unbounded(expansion, side_context) for expansion in expansions]

    def word_arcs(
        self,
        expansions: Sequence[Expansion],
        side_context: SideContext,
        memory: Memory,
        pruning: Pruning | None = None,
    ) -> WordArcs:
        """Expand lattices of one side until each state has one history, of the kind in `memory`."""
        layout = side_context.once(
            memory, lambda: Layout.of(memory, side_context.factor_vocabulary, side_context.utterance_pause)
        )
        repaired = [self._with_repaired_times(expansion, side_context) for expansion in expansions]
        batch = ExpansionBatch.of([each.expansion for each in repaired])
        time = joined([each.time for each in repaired])
        words = batch.word_ids(lambda symbols: _factor_ids(symbols, self.factor_vocabulary), EOS)
        starts = _histories_before(side_context, memory, layout, batch.offsets)
        batch, derivation, histories = by_history(batch, words, time, layout, starts, pruning or self.pruning)

        words = words.take(derivation.arc_map)
        time = time.take(derivation.state_map)
        arcs = np.flatnonzero(words != NO_WORD)
        first_state = batch.first_state.take(arcs)
        src = first_state + batch.topology.src.take(arcs)
        dst = first_state + batch.topology.dst.take(arcs)

        # The arcs that leave one state share a moment.
        starts_moment = np.ones(len(src), bool)
        starts_moment[1:] = src[1:] != src[:-1]
        states = src[starts_moment]
        openings = batch.per_state(batch.offsets).take(states)
        moments = Moments(
            side_context, time.take(states), openings, histories.take(states, axis=0), memory, layout
        )
        rows = starts_moment.cumsum(dtype=np.int32) - np.int32(1)
        candidates = Candidates(moments, rows, words.take(arcs), time.take(dst), batch.backoff.take(arcs))
        return WordArcs(batch, arcs, candidates)

    def _with_repaired_times(self, expansion: Expansion, side_context: SideContext) -> _Repaired:
        edges = side_context.edges
        is_word = _is_word(expansion.lattice.symbols, self.factor_vocabulary)
        if edges.timing is not Timing.ALIGNED:
            expansion = expansion.with_arcs(*edges.split(expansion.lattice, expansion.offset, is_word))
        return _Repaired(expansion, edges.state_times(expansion.lattice, expansion.offset, is_word))

    @cached_property
    def _unbounded(self) -> Mapping[str, Unbounded]:
        return {name: source for name, source in self.sources.items() if isinstance(source, Unbounded)}

    @cached_property
    def _bounded(self) -> Mapping[str, Source]:
        return {name: source for name, source in self.sources.items() if name not in self._unbounded}

    def _with_bounded(self, expansions: Sequence[Expansion], side_context: SideContext) -> list[Expansion]:
        memory = joint_memory(self._bounded.values())
        batch, arcs, candidates = self.word_arcs(expansions, side_context, memory)
        columns = {name: np.zeros(len(batch.word), np.float32) for name in self._bounded}
        done = 0
        for begin in range(0, len(candidates.moments), _MOMENTS_AT_ONCE):
            block = candidates.block(begin, begin + _MOMENTS_AT_ONCE)
            for name, source in self._bounded.items():
                columns[name][arcs[done : done + len(block)]] = source.score(block)
            done += len(block)
        if self.normalised:
            batch.lm[arcs] -= self._log_normalisers(candidates, batch.lm_state[arcs])
        return replace(batch, factors={**batch.factors, **columns}).split()

    def _with_unbounded(self, expansion: Expansion, side_context: SideContext) -> Expansion:
        max_arcs = self.pruning.max_arcs
        for name, source in self._unbounded.items():
            search = replace(source.options.search, **self.neural_search)
            likely = shortlist(expansion, self.weights, search)
            only_cap = Pruning(self.weights, math.inf, max_arcs)
            batch, arcs, candidates = self.word_arcs([likely], side_context, source.memory, only_cap)
            spellings = expansion.lattice.symbols.words
            scorer = source.scorer(candidates, [spellings[label] for label in batch.word[arcs].tolist()])
            expansion = BeamSearch(batch.split()[0], arcs, scorer, name, self.weights).run(search, max_arcs)
        in_the_models_order = {name: expansion.factors[name] for name in self.sources}
        return replace(expansion, factors={**in_the_models_order, **expansion.factors})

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
    ids = np.fromiter(map(_word_id_cache(factor_vocabulary), symbols.words), np.int32, len(symbols.words))
    ids[EPSILON] = NO_WORD
    return ids


@lru_cache(maxsize=4)
def _word_id_cache(factor_vocabulary: FactorVocabulary) -> Callable[[str], int]:
    """Return a function from a word to its id. SLF lattices each have their own table of the same words."""

    @lru_cache(maxsize=_WORDS_CACHED)
    def word_id(word: str) -> int:
        # An LM may have [noise] or !SIL as words. To the factors they are silence, as they were in training.
        return NO_WORD if is_wordless(word) else factor_vocabulary.ids([word]).item()

    return word_id


@lru_cache(maxsize=16)
def _is_word(symbols: Symbols, factor_vocabulary: FactorVocabulary) -> Bools:
    """Say of each label whether the factors take it for a word."""
    return _factor_ids(symbols, factor_vocabulary) != NO_WORD


def _histories_before(side_context: SideContext, memory: Memory, layout: Layout, starts: Floats) -> Floats:
    """Return the history that each lattice starts with: that of the side's context words before it."""
    words = side_context.own.words
    rows = side_context.once(
        ("history", memory), lambda: trace(layout, side_context.own_ids, words.start, words.end)
    )
    middles = side_context.once("sorted middles", lambda: np.sort(words.start + words.end) / 2)
    histories = rows.take(middles.searchsorted(starts), axis=0)
    histories[:, IN_SENTENCE] = 0
    return histories
