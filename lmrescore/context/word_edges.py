"""Edge repair: word ends like a forced alignment's, from the times of a CTC model's or a transducer's tokens.

Such a recogniser marks where each token was emitted, not how long it lasted. Its words therefore seem short,
with a false pause after each. Their onsets are good, apart from a delay that all words share, and that no
difference of two times contains. So the repair moves only the ends: a short gap is closed, and the word
before a long gap is lengthened. Transcripts, context words and lattices are all repaired by this one rule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.lattice import Lattice, Timing
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds, kernel


class EdgeRule(NamedTuple):
    """How the words of one timing are repaired."""

    shortest_pause: Seconds
    """A shorter gap is part of the word before it. The value lies between the multiples of a frame."""
    tail: Seconds
    """How much is added to a word that a pause follows. It is less than `shortest_pause`."""
    delay: Seconds
    """How long after a word's true onset its first token usually comes. Only audio features need it."""


EDGE_RULES = {
    Timing.ALIGNED: EdgeRule(shortest_pause=0.0, tail=0.0, delay=0.0),
    Timing.CTC: EdgeRule(shortest_pause=0.215, tail=0.12, delay=0.04),
    Timing.TRANSDUCER: EdgeRule(shortest_pause=0.415, tail=0.24, delay=0.08),
}
"""Stored models were trained on times that these rules repaired, so a change needs a new model version."""

_PAUSE_FOLLOWS = np.inf
"""It stands in place of the next word's onset where no word follows soon."""


def repair_words(words: Timeline, openings: Floats, timing: Timing) -> Timeline:
    """Return one side's words with their ends repaired.

    `openings` are the times at which the side's sentences open, in order. Each sentence is repaired by
    itself, as its lattice is, and no word is lengthened into the next sentence.
    """
    if timing is Timing.ALIGNED or not len(words):
        return words
    rule = EDGE_RULES[timing]
    sentence = np.searchsorted(openings, (words.start + words.end) / 2, side="right")
    next_opening = np.append(openings, np.inf)[sentence]
    next_onset = np.where(np.diff(sentence, append=-1) == 0, np.append(words.start[1:], np.inf), np.inf)
    is_closed = next_onset - words.end < rule.shortest_pause
    end = np.where(is_closed, np.maximum(next_onset, words.end), _with_tail(words.end, rule, next_opening))
    return replace(words, end=end.round(6))


class SplitLattice(NamedTuple):
    """A lattice with the paths and times of another, in which all paths from a state share the next onset."""

    lattice: Lattice
    origin: Ints
    """For each arc, the arc that it copies."""


def split_by_next_onset(lattice: Lattice, is_word: Bools, timing: Timing) -> SplitLattice:
    """Split a lattice's states so that each word has one repaired end, whichever path is taken after it.

    `is_word` says of each label whether it is a word, rather than silence or noise.
    """
    shortest_pause = EDGE_RULES[timing].shortest_pause
    parent, origin, src, dst = _split(
        lattice.first_arc, lattice.dst, is_word[lattice.word], lattice.time, shortest_pause
    )
    return SplitLattice(lattice.with_arcs(origin, src, dst, lattice.time[parent]), origin)


def repaired_times(lattice: Lattice, is_word: Bools, timing: Timing, next_opening: Seconds) -> Floats:
    """Return a time for each state, such that every path has the word ends that `repair_words` would give it.

    The lattice must come from `split_by_next_onset`, though it may have been expanded or pruned since.
    `next_opening` is when the side's next segment begins, counted from the start of this one.
    """
    if timing is Timing.ALIGNED:
        return lattice.time
    rule = EDGE_RULES[timing]
    next_onset = _next_onsets(
        lattice.first_arc, lattice.dst, is_word[lattice.word], lattice.time, rule.shortest_pause
    )
    time = np.where(next_onset == _PAUSE_FOLLOWS, _with_tail(lattice.time, rule, next_opening), next_onset)
    time[0] = lattice.time[0]
    return time


def _with_tail(end: Floats, rule: EdgeRule, next_opening: Floats | Seconds) -> Floats:
    return np.clip(next_opening, end, end + rule.tail)


@kernel
def _next_onsets(
    first_arc: Ints, dst: Ints, has_word: Bools, time: Floats, shortest_pause: Seconds
) -> Floats:
    """Return when the next word begins after each state of a split lattice, where any arc can tell."""
    onsets = np.full(len(time), _PAUSE_FOLLOWS)
    for state in range(len(time) - 2, -1, -1):
        arc = first_arc[state]
        onset = time[state] if has_word[arc] else onsets[dst[arc]]
        if onset - time[state] < shortest_pause:
            onsets[state] = onset
    return onsets


@kernel
def _split(
    first_arc: Ints, dst: Ints, has_word: Bools, time: Floats, shortest_pause: Seconds
) -> tuple[Ints, Ints, Ints, Ints]:
    """Copy each state once for each onset that the next word can have, working back from the last state.

    Returns the state that each copy is of, and each new arc's origin, source and destination. The start
    state ends no word, so it keeps a single copy.
    """
    last = len(time) - 1
    parents = [last]
    onsets = [_PAUSE_FOLLOWS]
    arcs = [(0, 0, 0)][:0]  # Each is (origin, source, destination). The slice gives Numba the type.
    bounds = np.zeros(last + 2, np.int64)  # The copies of state `s` are bounds[s + 1] : bounds[s].
    bounds[last] = 1
    for state in range(last - 1, -1, -1):
        for arc in range(first_arc[state], first_arc[state + 1]):
            for after in range(bounds[dst[arc] + 1], bounds[dst[arc]]):
                onset = time[state] if has_word[arc] else onsets[after]
                if state == 0 or onset - time[state] >= shortest_pause:
                    onset = _PAUSE_FOLLOWS
                copy = bounds[state + 1]
                while copy < len(onsets) and onsets[copy] != onset:
                    copy += 1
                if copy == len(onsets):
                    parents.append(state)
                    onsets.append(onset)
                arcs.append((arc, copy, after))
        bounds[state] = len(onsets)

    # The copies were numbered from the end, and a lattice is numbered from its start.
    table = np.array(arcs)
    sources = len(onsets) - 1 - table[:, 1]
    order = np.argsort(sources, kind="mergesort")
    return (
        np.array(parents[::-1]),
        table[order, 0],
        sources[order].astype(np.int32),
        (len(onsets) - 1 - table[order, 2]).astype(np.int32),
    )
