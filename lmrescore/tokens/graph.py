"""The token graph, which is the one form that CTC scores and token lattices take for the search."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.lattice.lattice import Lattice, first_arcs
from lmrescore.util.arrays import Floats, Ints, kernel

MAX_TOKENS_PER_FRAME = 32
"""Of a frame's CTC scores, only this many of the best are searched."""

_IMPOSSIBLE = 1e4
"""A token that is this far below a frame's best has been masked out."""


class TokenGraph(NamedTuple):
    """An acyclic graph in which every arc is one frame and one token. State 0 is the start.

    The arcs of state `s` are `first_arc[s] : first_arc[s + 1]`, best first. Their weights are pushed: an
    arc's `loss` is what a path gives up by taking it and not the best way on. A stretch of a path from
    state `a` to state `b` therefore scores `to_end[a] - to_end[b]` less its losses.
    """

    first_arc: Ints
    token: Ints
    dst: Ints
    loss: Floats
    to_end: Floats
    """The score of the best path from each state to the end."""
    frame: Ints
    """The number of frames before each state. The last state is one of those after the last frame."""
    merges_repeats: bool
    """Whether a token on neighbouring frames is written once, as in CTC, or twice, as in a transducer."""


def graph_of_scores(scores: Floats) -> TokenGraph:
    """Return the chain of frames of a CTC model's logits or log probabilities."""
    first_arc, token, dst, loss, to_end = _likely_tokens(np.ascontiguousarray(scores, np.float32))
    return TokenGraph(first_arc, token, dst, loss, to_end, np.arange(len(to_end), dtype=np.int32), True)


@kernel
def _likely_tokens(scores: Floats) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    frames, width = scores.shape
    room = frames * min(width, MAX_TOKENS_PER_FRAME) + 1
    first_arc = np.zeros(frames + 2, np.int32)
    tokens = np.empty(room, np.int32)
    dst = np.empty(room, np.int32)
    losses = np.empty(room, np.float32)
    to_end = np.zeros(frames + 1)
    size = 0
    for frame in range(frames):
        best = scores[frame, 0]
        for token in range(width):
            best = max(best, scores[frame, token])
        first = size
        total = 0.0
        for token in range(width):
            loss = best - scores[frame, token]
            total += np.exp(-loss)
            if loss < _IMPOSSIBLE:
                at = size  # This is an insertion sort, from which the worst token drops out.
                while at > first and losses[at - 1] > loss:
                    losses[at] = losses[at - 1]
                    tokens[at] = tokens[at - 1]
                    at -= 1
                losses[at] = loss
                tokens[at] = token
                size = min(size + 1, first + MAX_TOKENS_PER_FRAME)
        dst[first:size] = frame + 1
        first_arc[frame + 1] = size
        to_end[frame] = -np.log(total)
    first_arc[frames + 1] = size
    for frame in range(frames - 1, -1, -1):
        to_end[frame] += to_end[frame + 1]
    return first_arc, tokens[:size], dst[:size], losses[:size], to_end


def graph_of_lattice(lattice: Lattice, token: Ints, frame: Ints, merges_repeats: bool) -> TokenGraph:
    """Return the graph of a lattice whose arcs are frames, but for those into its last state.

    `token` is each arc's token, and `frame` the number of frames before each state.
    """
    score = lattice.acoustic + lattice.lm
    to_end = _best_to_end(lattice.src, lattice.dst, score, lattice.num_states)
    loss = to_end[lattice.src] - (score + to_end[lattice.dst])
    arcs = np.flatnonzero(lattice.dst != lattice.num_states - 1)
    arcs = arcs[np.lexsort((loss[arcs], lattice.src[arcs]))]
    return TokenGraph(
        first_arcs(lattice.src[arcs], lattice.num_states),
        token[arcs].astype(np.int32),
        lattice.dst[arcs].astype(np.int32),
        loss[arcs].astype(np.float32),
        to_end,
        frame.astype(np.int32),
        merges_repeats,
    )


@kernel
def _best_to_end(src: Ints, dst: Ints, score: Floats, num_states: int) -> Floats:
    to_end = np.full(num_states, -np.inf)
    to_end[-1] = 0.0
    for arc in range(len(src) - 1, -1, -1):
        to_end[src[arc]] = max(to_end[src[arc]], score[arc] + to_end[dst[arc]])
    return to_end
