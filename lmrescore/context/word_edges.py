"""Edge repair: word ends like a forced alignment's, from the times of a CTC model's or a transducer's tokens.

Such a recogniser marks where each token was emitted, not how long it lasted. Its words therefore seem short,
with a false pause after each. Their onsets are good, apart from a delay that all words share, and that no
difference of two times contains. So the repair moves only the ends: a short gap is closed, and the word
before a long gap is lengthened. Transcripts, context words and lattices are all repaired by this one rule.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Timeline
from lmrescore.lattice.lattice import Lattice, Timing
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds, kernel

if TYPE_CHECKING:
    from lmrescore.prosody.silences import Silences


class EdgeRule(NamedTuple):
    """The constants by which the words of one timing are repaired."""

    tail: Seconds
    """How long speech usually lasts after a word's last token, if a pause follows."""
    least_pause: Seconds
    """A shorter silence after that is no pause. With `tail`, it lies between the multiples of a frame."""
    delay: Seconds
    """How long after a word's true onset its first token usually comes. It matters only beside audio."""


EDGE_RULES = {
    Timing.ALIGNED: EdgeRule(tail=0.0, least_pause=0.0, delay=0.0),
    Timing.CTC: EdgeRule(tail=0.12, least_pause=0.095, delay=0.04),
    Timing.TRANSDUCER: EdgeRule(tail=0.24, least_pause=0.175, delay=0.08),
}
"""Stored models were trained on times that these rules repaired, so a change needs a new model version."""

_LONGEST_TAIL: Seconds = 0.4
"""Sound that lasts longer than this after a word's last token is not taken for part of the word."""
_PAUSE_FOLLOWS = np.inf
"""It stands in place of the next word's onset where no word follows soon."""


class SplitLattice(NamedTuple):
    """A lattice with the paths and times of another, in which all paths from a state share the next onset."""

    lattice: Lattice
    origin: Ints
    """For each arc, the arc that it copies."""


@dataclass(frozen=True, eq=False)
class EdgeRepair:
    """Repairs the word ends of one side. All times are seconds from the start of the recording."""

    timing: Timing
    openings: Floats
    """When each of the side's sentences opens, in order. No word is lengthened into the next sentence."""
    silences: Silences | None = None
    """Where the side's audio is silent. If that is known, it says where speech stops, in place of `tail`."""

    def words(self, words: Timeline) -> Timeline:
        """Return the words with their ends repaired. Each sentence is taken by itself, as its lattice is."""
        if self.timing is Timing.ALIGNED or not len(words):
            return words
        sentence = np.searchsorted(self.openings, (words.start + words.end) / 2, side="right")
        next_opening = np.append(self.openings, np.inf)[sentence]
        next_onset = np.where(np.diff(sentence, append=-1) == 0, np.append(words.start[1:], np.inf), np.inf)
        before_pause = np.clip(next_opening, words.end, self._speech_ends(words.end))
        end = np.where(next_onset < self._reach(words.end), np.maximum(next_onset, words.end), before_pause)
        return replace(words, end=end.round(6))

    def split(self, lattice: Lattice, offset: Seconds, is_word: Bools) -> SplitLattice:
        """Split a lattice's states so that each word has one repaired end, whichever path follows it.

        The lattice begins at `offset`. `is_word` says of each label whether it is more than silence or noise.
        """
        time = (lattice.time + offset).round(6)
        parent, origin, src, dst = _split(
            lattice.first_arc, lattice.dst, is_word[lattice.word], time, self._reach(time)
        )
        return SplitLattice(lattice.with_arcs(origin, src, dst, lattice.time[parent]), origin)

    def state_times(self, lattice: Lattice, offset: Seconds, is_word: Bools) -> Floats:
        """Return a time for each state, such that every path has the ends that `words` would give it.

        Unless its words are aligned, the lattice must come from `split`. It may have been expanded or pruned.
        """
        time = (lattice.time + offset).round(6)
        if self.timing is Timing.ALIGNED:
            return time
        next_onset = _next_onsets(
            lattice.first_arc, lattice.dst, is_word[lattice.word], time, self._reach(time)
        )
        next_opening = np.min(self.openings[self.openings > offset], initial=np.inf)
        before_pause = np.clip(next_opening, time, self._speech_ends(time))
        repaired = np.where(next_onset == _PAUSE_FOLLOWS, before_pause, next_onset)
        repaired[0] = time[0]
        return repaired.round(6)

    def _speech_ends(self, token_ends: Floats) -> Floats:
        """Return when speech stops after each of these ends of tokens, if no word follows."""
        rule = EDGE_RULES[self.timing]
        if self.silences is None:
            return token_ends + rule.tail
        next_silence = np.searchsorted(self.silences.end, token_ends - rule.delay, side="right")
        stops = np.append(self.silences.start, np.inf)[next_silence] + rule.delay
        return np.clip(stops, token_ends, token_ends + _LONGEST_TAIL)

    def _reach(self, token_ends: Floats) -> Floats:
        """Return the times before which a word follows with no pause. They never fall as the ends rise."""
        return self._speech_ends(token_ends) + EDGE_RULES[self.timing].least_pause


@kernel
def _next_onsets(first_arc: Ints, dst: Ints, has_word: Bools, time: Floats, reach: Floats) -> Floats:
    """Return when the next word begins after each state of a split lattice, where any arc can tell."""
    onsets = np.full(len(time), _PAUSE_FOLLOWS)
    for state in range(len(time) - 2, -1, -1):
        arc = first_arc[state]
        onset = time[state] if has_word[arc] else onsets[dst[arc]]
        if onset < reach[state]:
            onsets[state] = onset
    return onsets


@kernel
def _split(
    first_arc: Ints, dst: Ints, has_word: Bools, time: Floats, reach: Floats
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
                if state == 0 or onset >= reach[state]:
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
