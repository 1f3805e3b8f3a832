"""The best paths of a rescored batch at many LM weights, as chains of the arcs that k2 gave."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.api.rescorer import Rescored
from lmrescore.lattice.formats.k2.unfold import NO_ORIGIN, UnfoldedArcs
from lmrescore.lattice.lattice import EPSILON
from lmrescore.search.batch import ExpansionBatch, joined, row_splits
from lmrescore.search.scored_lattice import language_scores
from lmrescore.util.arrays import Ints


class FramePaths(NamedTuple):
    """One linear FSA for each LM weight and each lattice, weight by weight. A bad lattice's is empty."""

    arcs: UnfoldedArcs
    splits: Ints
    """FSA `i` has the arcs `splits[i] : splits[i + 1]`."""


def best_frame_paths(results: Sequence[Rescored], lm_weights: Sequence[float]) -> FramePaths:
    """Search all the lattices at each weight, and replace each word by the arcs that it was made from.

    The first arc of a word carries its LM score, less the word penalty.
    """
    sizes = np.zeros((len(lm_weights), len(results)), np.int64)
    expansions = [result.expansion for result in results if result.expansion is not None]
    if not expansions or not len(lm_weights):
        nothing = np.empty(0, np.int64)
        return FramePaths(UnfoldedArcs(nothing, nothing, nothing, np.empty(0)), np.append(0, sizes))

    batch = ExpansionBatch.of(expansions)
    weights = results[0].weights
    lm = language_scores(batch.lm, batch.factors, weights) - weights.word_penalty * (batch.word != EPSILON)
    paths = [batch.best_paths(batch.acoustic / lm_weight + lm) for lm_weight in lm_weights]
    word_arcs = joined([each.arcs for each in paths])
    words_in_path = joined([each.splits[1:] - each.splits[:-1] for each in paths])

    chains = _Chains.of(batch)
    begin = chains.begin[word_arcs]
    is_empty = chains.end[word_arcs] == begin
    length = chains.end[word_arcs] - begin + is_empty  # A word with no arc of its own still needs one.
    head = length.cumsum() - length
    origin = chains.values.take(np.arange(length.sum()) + (begin - head).repeat(length), mode="clip")
    origin[head[is_empty]] = NO_ORIGIN
    frame_lm = np.zeros(len(origin))
    frame_lm[head] = lm[word_arcs]

    is_usable = np.array([result.expansion is not None for result in results])
    path_sizes = np.add.reduceat(length, words_in_path.cumsum() - words_in_path)
    sizes[:, is_usable] = path_sizes.reshape(len(lm_weights), -1)
    splits = np.append(0, sizes.cumsum())
    src = np.arange(len(origin)) - splits[:-1].repeat(sizes.ravel())
    return FramePaths(UnfoldedArcs(src, src + 1, origin, frame_lm), splits)


class _Chains(NamedTuple):
    """The alignments of a whole batch. Its arc `a` was made from k2's arcs `values[begin[a] : end[a]]`."""

    begin: Ints
    end: Ints
    values: Ints

    @classmethod
    def of(cls, batch: ExpansionBatch) -> _Chains:
        alignments = [member.lattice.alignment for member in batch.members if member.lattice.alignment]
        assert batch.alignment_row is not None and len(alignments) == len(batch.members)
        offsets = [alignment.offsets for alignment in alignments]
        values = [alignment.values for alignment in alignments]
        row = batch.alignment_row + batch.per_arc(row_splits(offsets)[:-1])
        first_value = batch.per_arc(row_splits(values)[:-1])
        all_offsets = joined(offsets)
        begin = all_offsets.take(row) + first_value
        return cls(begin, all_offsets.take(row + 1) + first_value, joined(values).astype(np.int64))
