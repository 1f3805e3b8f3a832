"""The kernel of lattice expansion, with optional pruning.

States are taken in topological order, so all that enters a state is known when its turn comes. Each entering
path's history is advanced by one word and looked up in a hash table, and a new history makes a new copy.

Pruning is guided by backward scores. An arc's loss is how much worse the best path on from its source is if
it takes that arc. Each copy knows the least that a path into it has lost so far, and follows only the arcs
that keep this within the beam. It always follows its best arc, so no copy is a dead end.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.context.history import Layout, advance
from lmrescore.lattice.lattice import first_arcs
from lmrescore.ngram.model import EOS, Tables, step
from lmrescore.search.batch import Topology
from lmrescore.search.paths import path_scores
from lmrescore.util.arrays import Bools, Floats, Ints, in_place, inlined, kernel
from lmrescore.util.distinct import GOLDEN, find_or_add

NO_WORD = -1
"""The word id of an arc that leaves the history as it is."""

LM_STATE_BITS = 32
"""The history of two n-gram LMs is one number, with the old LM's state above this many bits of the new's."""

_LM_STATE_MASK = (1 << LM_STATE_BITS) - 1
_CACHE_BITS = 12
_PRUNED = -1
_FIRST_ROOM = 16
"""The work space begins with room for this many times a lattice's arcs, and is quadrupled as needed."""
_WIDEST_CAP_BEAM = 20.0
_NARROWEST_CAP_BEAM = 0.1
_CAP_BEAM_FACTOR = 0.7
"""A lattice that passes the cap is expanded again at beams in this range, and at last as a single path."""
_LEAST_LOSS = 1e-300
"""The loss of an arc that only ties with its state's best, so that each state has a single best arc."""


class LMPair(NamedTuple):
    """The n-gram that is put in and the one that is taken out. If none is taken out, `old` is not used."""

    new: Tables
    old: Tables


class BatchInput(NamedTuple):
    """The lattices to expand, as ragged arrays."""

    topology: Topology
    word: Ints
    """Each arc's id in the new LM, or in the factor vocabulary."""
    old_word: Ints
    """Each arc's id in the old LM. It is empty if there is none."""
    time: Floats
    scores: Floats
    """Each arc's weighted score, for pruning. The LMs' scores are added to it."""
    starts: Ints
    """[lattices, width]: the history of each start state. A row of features' history is given as its bits."""


class _Graph(NamedTuple):
    """One lattice, with its arcs indexed by both of their ends."""

    src: Ints
    dst: Ints
    word: Ints
    old_word: Ints
    time: Floats
    first_arc: Ints
    by_destination: Ints
    """The arcs' indices, sorted by destination."""


class _Guide(NamedTuple):
    """What pruning knows of each arc beforehand."""

    loss: Floats
    lm_estimate: Floats
    """What the LMs were expected to add to its score when the losses were computed."""


class _Copies(NamedTuple):
    """The work space in which one lattice is expanded.

    The copies of state `s` are numbered from `first_copy[s]`. Their arcs follow one another from
    `first_arc[s]`, a copy at a time, and an arc that is pruned keeps its place.
    """

    first_copy: Ints
    first_arc: Ints
    dst: Ints
    lm_score: Floats
    old_lm_score: Floats
    histories: Ints
    """Each copy's row, end to end."""
    histories_as_floats: Floats
    """The same memory."""
    lost: Floats
    slots: Ints
    """The hash table of the current state's copies."""


class _StepCache(NamedTuple):
    """Recent steps of the LMs, by a hash of the history and the word. Most recur, at other times."""

    keys: Ints
    """[slots, (the history, the words, the next history)]."""
    scores: Floats
    """[slots, (the new LM's score, the old LM's)]."""


ExpandedLattice = tuple[Ints, Ints, Ints, Ints, Ints, Floats, Floats]
"""The new arcs' sources and destinations; the arc and the state of the batch that each new one copies; the
new states' histories; and the new arcs' scores under the new LM and the old one."""


@kernel
def expand_each(
    batch: BatchInput, lms: LMPair | None, layout: Layout | None, beam: float, max_arcs: int
) -> tuple[list[ExpandedLattice], Bools]:
    """Expand each lattice by the states of `lms` or by the rows of `layout`, and say which passed the cap."""
    arc_splits, state_splits, src, dst = batch.topology
    width = batch.starts.shape[1]
    cache_size = 0 if lms is None else 1 << _CACHE_BITS
    cache = _StepCache(np.zeros((cache_size, 3), np.int64), np.empty((cache_size, 2)))
    capped = np.zeros(len(batch.starts), np.bool_)
    results = []
    for i in range(len(batch.starts)):
        arcs = slice(arc_splits[i], arc_splits[i + 1])
        time = batch.time[state_splits[i] : state_splits[i + 1]]
        first_arc = first_arcs(src[arcs], len(time))
        by_destination = _by_destination(dst[arcs], len(time))
        graph = _Graph(
            src[arcs], dst[arcs], batch.word[arcs], batch.old_word[arcs], time, first_arc, by_destination
        )
        num_arcs = len(graph.src)

        guide = _Guide(np.empty(0), np.empty(0))
        own_beam = beam
        limit = num_arcs if num_arcs == len(time) - 1 else max_arcs  # A single path always fits.
        room = min(_FIRST_ROOM * num_arcs, limit)
        while True:
            if own_beam < np.inf and not len(guide.loss):
                guide = _guide(graph, batch.scores[arcs], batch.starts[i, 0], lms, cache)
            copies = _work_space(len(time), room, batch.starts[i])
            if _split_states(graph, width, lms, layout, cache, guide, own_beam, copies):
                break
            if room < limit:
                room = min(4 * room, limit)
                continue
            capped[i] = True
            own_beam = min(_CAP_BEAM_FACTOR * own_beam, _WIDEST_CAP_BEAM)
            if own_beam < _NARROWEST_CAP_BEAM:
                own_beam = -np.inf
                room = limit = num_arcs
        results.append(_collect(graph, copies, width, lms is not None, arc_splits[i], state_splits[i]))
    return results, capped


@kernel
def _by_destination(dst: Ints, num_states: int) -> Ints:
    """Sort the arcs' indices by destination, with a counting sort."""
    position = first_arcs(dst, num_states)
    order = np.empty(len(dst), np.int32)
    for arc in range(len(dst)):
        order[position[dst[arc]]] = arc
        position[dst[arc]] += 1
    return order


@kernel
def _work_space(num_states: int, room: int, start: Ints) -> _Copies:
    """Allocate room for so many arcs. Only the part that is used ever takes up memory."""
    max_copies = room + 2
    histories = np.empty(max_copies * len(start), np.int64)
    for column in range(len(start)):
        histories[column] = start[column]
    lost = np.empty(max_copies)
    lost[0] = 0.0
    return _Copies(
        np.zeros(num_states + 1, np.int64),
        np.zeros(num_states + 1, np.int64),
        np.empty(room, np.int32),
        np.empty(room),
        np.empty(room),
        histories,
        histories.view(np.float64),
        lost,
        np.empty(4 * max_copies, np.int32),
    )


@kernel
def _guide(graph: _Graph, scores: Floats, start: int, lms: LMPair | None, cache: _StepCache) -> _Guide:
    """Compute each arc's loss.

    An arc's LM score depends on a history that is not known yet. It is estimated by a Viterbi search that
    keeps only the best history of each state, which takes one step of the LMs for each arc.
    """
    num_states = len(graph.time)
    lm_estimate = np.zeros(len(scores))
    scores = scores.copy()
    if lms is not None:
        best = np.full(num_states, -np.inf)
        best[0] = 0.0
        histories = np.full(num_states, start)
        for arc in range(len(scores)):
            history = histories[graph.src[arc]]
            if graph.word[arc] != NO_WORD:
                slot = _cached_step(lms, cache, graph, arc, history)
                history = cache.keys[slot, 2]
                lm_estimate[arc] = cache.scores[slot, 0] - cache.scores[slot, 1]
                scores[arc] += lm_estimate[arc]
            if best[graph.src[arc]] + scores[arc] > best[graph.dst[arc]]:
                best[graph.dst[arc]] = best[graph.src[arc]] + scores[arc]
                histories[graph.dst[arc]] = history

    ahead = path_scores(graph.dst, graph.src, scores, num_states, np.bool_(True), np.bool_(False))
    loss = np.empty(len(scores))
    for state in range(num_states - 1):
        best_arc = graph.first_arc[state]
        for arc in range(graph.first_arc[state], graph.first_arc[state + 1]):
            loss[arc] = max(ahead[state] - (ahead[graph.dst[arc]] + scores[arc]), _LEAST_LOSS)
            if loss[arc] < loss[best_arc]:
                best_arc = arc
        loss[best_arc] = 0.0
    return _Guide(loss, lm_estimate)


@in_place
def _split_states(
    graph: _Graph,
    width: int,
    lms: LMPair | None,
    layout: Layout | None,
    cache: _StepCache,
    guide: _Guide,
    beam: float,
    copies: _Copies,
) -> bool:
    """Fill in `copies`, or return False if it has too little room."""
    last_state = len(graph.time) - 1
    is_pruning = beam < np.inf
    begin = 0
    for state in range(last_state + 1):
        # The arcs into this state are `by_destination[begin:end]`.
        end = begin
        entering = 0
        while end < len(graph.dst) and graph.dst[graph.by_destination[end]] == state:
            source = graph.src[graph.by_destination[end]]
            entering += copies.first_copy[source + 1] - copies.first_copy[source]
            end += 1
        num_slots = 4
        while num_slots < 2 * entering:
            num_slots *= 2
        for slot in range(num_slots):
            copies.slots[slot] = -1

        # Each path's new history is written in the next free row, and stays only if no copy has it yet.
        free = copies.first_copy[state]
        for position in range(begin, end):
            arc = graph.by_destination[position]
            source = graph.src[arc]
            word = graph.word[arc]
            out_degree = graph.first_arc[source + 1] - graph.first_arc[source]
            new_arc = copies.first_arc[source] + arc - graph.first_arc[source] - out_degree
            for copy in range(copies.first_copy[source], copies.first_copy[source + 1]):
                new_arc += out_degree
                lost = 0.0
                if is_pruning:
                    lost = copies.lost[copy] + guide.loss[arc]
                    if lost > beam and guide.loss[arc] > 0:
                        copies.dst[new_arc] = _PRUNED
                        continue
                if lms is not None:
                    history = copies.histories[copy]
                    lm_score = old_lm_score = 0.0
                    if word != NO_WORD:
                        cached = _cached_step(lms, cache, graph, arc, history)
                        history = cache.keys[cached, 2]
                        lm_score = cache.scores[cached, 0]
                        old_lm_score = cache.scores[cached, 1]
                    copies.histories[free] = history
                    copies.lm_score[new_arc] = lm_score
                    copies.old_lm_score[new_arc] = old_lm_score
                    if is_pruning:
                        lost += guide.lm_estimate[arc] - (lm_score - old_lm_score)
                if layout is not None:
                    for column in range(width):
                        copies.histories[free * width + column] = copies.histories[copy * width + column]
                    if word != NO_WORD and word != EOS:
                        rows = copies.histories_as_floats
                        advance(layout, rows, free * width, word, graph.time[source], graph.time[state])
                if state == last_state:
                    copies.dst[new_arc] = free
                    continue
                target = find_or_add(copies.slots, num_slots, copies.histories, width, free)
                copies.dst[new_arc] = target
                if is_pruning and (target == free or lost < copies.lost[target]):
                    copies.lost[target] = lost
                free += target == free
        begin = end

        num_copies = 1 if state == 0 or state == last_state else free - copies.first_copy[state]
        out_degree = graph.first_arc[state + 1] - graph.first_arc[state]
        copies.first_copy[state + 1] = copies.first_copy[state] + num_copies
        copies.first_arc[state + 1] = copies.first_arc[state] + num_copies * out_degree
        if copies.first_arc[state + 1] > len(copies.dst):
            return False
    return True


@inlined
def _cached_step(lms: LMPair, cache: _StepCache, graph: _Graph, arc: int, history: int) -> int:
    """Advance both LMs by an arc's word, and return the slot of the cache that holds the result."""
    word = graph.word[arc]
    old_word = graph.old_word[arc] if len(graph.old_word) else NO_WORD
    words = np.int64(old_word) << LM_STATE_BITS | word + 1  # This is never 0, which marks an empty slot.
    slot = (np.uint64(history) * GOLDEN + np.uint64(words)) * GOLDEN >> np.uint64(64 - _CACHE_BITS)
    if cache.keys[slot, 0] != history or cache.keys[slot, 1] != words:
        cache.scores[slot, 0], state = step(lms.new, history & _LM_STATE_MASK, word)
        cache.scores[slot, 1] = 0.0
        old_state = 0
        if old_word != NO_WORD:
            cache.scores[slot, 1], old_state = step(lms.old, history >> LM_STATE_BITS, old_word)
        cache.keys[slot, 0] = history
        cache.keys[slot, 1] = words
        cache.keys[slot, 2] = old_state << LM_STATE_BITS | state
    return slot  # type: ignore[return-value]


@kernel
def _collect(
    graph: _Graph, copies: _Copies, width: int, has_lms: bool, first_arc: int, first_state: int
) -> ExpandedLattice:
    """Copy the result out of the work space. The lattice's arcs and states begin at these in the batch."""
    num_copies = copies.first_copy[-1]
    size = 0
    for place in range(copies.first_arc[-1]):
        size += copies.dst[place] != _PRUNED
    src = np.empty(size, np.int32)
    dst = np.empty(size, np.int32)
    arc_map = np.empty(size, np.int64)
    state_map = np.empty(num_copies, np.int64)
    lm_score = np.empty(size if has_lms else 0)
    old_lm_score = np.empty(size if has_lms else 0)
    place = new_arc = 0
    for state in range(len(graph.time)):
        for copy in range(copies.first_copy[state], copies.first_copy[state + 1]):
            state_map[copy] = first_state + state
            for arc in range(graph.first_arc[state], graph.first_arc[state + 1]):
                if copies.dst[place] != _PRUNED:
                    src[new_arc] = copy
                    dst[new_arc] = copies.dst[place]
                    arc_map[new_arc] = first_arc + arc
                    if has_lms:
                        lm_score[new_arc] = copies.lm_score[place]
                        old_lm_score[new_arc] = copies.old_lm_score[place]
                    new_arc += 1
                place += 1
    histories = copies.histories[: num_copies * width].copy()
    return src, dst, arc_map, state_map, histories, lm_score, old_lm_score
