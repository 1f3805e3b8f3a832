"""Lattice expansion: each state is split until all the paths into a copy leave the same history.

The history is either the state of an n-gram LM, or the row of numbers that a model's features ask for. With
an infinite beam the result has exactly the paths of the input. With a finite one, paths are pruned while
they are expanded, as in Kaldi's lattice-lmrescore-pruned. `expand_kernel` has the algorithm.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.context.history import Layout
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import Tables
from lmrescore.search.batch import Derivation, ExpansionBatch, joined
from lmrescore.search.expand_kernel import LM_STATE_BITS, BatchInput, LMPair, expand_each
from lmrescore.search.scored_lattice import add_acoustic_scores
from lmrescore.util.arrays import Bools, Floats, Ints

_NO_WORDS = np.empty(0, np.int32)


class Pruning(NamedTuple):
    """How much of an expansion is kept."""

    weights: Weights
    """The weights by which paths are compared."""
    beam: float
    """A path is not followed once it is expected to end further than this behind the best."""
    max_arcs: int
    """The beam narrows for a lattice that would have more arcs than this, and the lattice is marked."""


class ArcLM(NamedTuple):
    """An n-gram LM, with the id that it has for the word of each arc of a batch."""

    tables: Tables
    start: int
    words: Ints


class HistoryExpansion(NamedTuple):
    """A batch in which every state has one row of history."""

    batch: ExpansionBatch
    derivation: Derivation
    histories: Floats
    """[states, the layout's width]."""


class _KernelResult(NamedTuple):
    derivation: Derivation
    histories: Ints
    lm_score: Floats
    old_lm_score: Floats
    capped: Bools


def by_ngram(batch: ExpansionBatch, new: ArcLM, old: ArcLM | None, pruning: Pruning) -> ExpansionBatch:
    """Expand each lattice by the states of `new` and of `old`, and put in the scores of `new`.

    They replace the scores of `old`, or if there is none the lattices' whole LM scores.
    """
    remaining_lm = batch.lm.copy() if old else np.zeros(len(batch.lm))
    scores = add_acoustic_scores(remaining_lm, batch.acoustic, batch.word, pruning.weights)
    start = (old.start if old else 0) << LM_STATE_BITS | new.start
    starts = np.full((len(batch.members), 1), start, np.int64)
    given = BatchInput(batch.topology, new.words, old.words if old else _NO_WORDS, batch.time, scores, starts)
    result = _expand(given, LMPair(new.tables, (old or new).tables), None, pruning)

    expanded = batch.derived(result.derivation)
    lm_states = result.histories.astype(np.int32)  # This keeps the low bits, which are the new LM's state.
    return replace(
        expanded,
        lm=expanded.lm - result.old_lm_score + result.lm_score if old else result.lm_score,
        backoff=result.lm_score,
        lm_state=lm_states.take(expanded.first_state + expanded.topology.src),
        capped=batch.capped | result.capped,
    )


def by_history(
    batch: ExpansionBatch, words: Ints, time: Floats, layout: Layout, starts: Floats, pruning: Pruning
) -> HistoryExpansion:
    """Expand each lattice until each state has one row of history.

    `words` are the arcs' ids in the factor vocabulary, and `time` holds the states' times in the recording.
    `starts` is [lattices, the layout's width], and has the history before each lattice.
    """
    scores = batch.scores(pruning.weights)
    given = BatchInput(batch.topology, words, _NO_WORDS, time, scores, starts.view(np.int64))
    result = _expand(given, None, layout, pruning)
    expanded = replace(batch.derived(result.derivation), capped=batch.capped | result.capped)
    return HistoryExpansion(
        expanded, result.derivation, result.histories.view(float).reshape(-1, layout.width)
    )


def _expand(given: BatchInput, lms: LMPair | None, layout: Layout | None, pruning: Pruning) -> _KernelResult:
    parts, capped = expand_each(given, lms, layout, float(pruning.beam), pruning.max_arcs)
    src, dst, arc_maps, state_maps, histories, lm_scores, old_lm_scores = zip(*parts)
    derivation = Derivation.joined(src, dst, arc_maps, state_maps)
    return _KernelResult(derivation, joined(histories), joined(lm_scores), joined(old_lm_scores), capped)
