"""The hypotheses of the token search: their records, their recombination and their pruning."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.tokens.prefix_tree import OFF_TREE
from lmrescore.util.arrays import Ints, in_place, inlined
from lmrescore.util.distinct import GOLDEN

BETWEEN_WORDS = 0
IN_WORD = 1
AT_INNER_SPACE = 2
"""The phase of a hypothesis at the space in a spelling such as `um hum`."""
PAST_INNER_SPACE = 3

NO_TOKEN = -1
NO_LINK = -1

HYPOTHESIS = np.dtype(
    [
        ("score", "f8"),  # The weighted LM and hotword scores of its whole words, less its acoustic losses.
        ("look_ahead", "f8"),  # What the unfinished word and phrase are expected to add. It guides pruning.
        ("start_score", "f8"),  # The score before the unfinished word's first token.
        ("end_score", "f8"),  # The score after its latest token.
        ("spelling", "u8"),  # A hash of its letters.
        ("key", "u8"),  # A hash of all that bears on the future. Hypotheses with one key recombine.
        ("state", "i4"),  # In the token graph, as are `start` and `end`.
        ("start", "i4"),
        ("end", "i4"),
        ("phase", "i4"),
        ("token", "i4"),  # The last frame's token, if the next frame could repeat it.
        ("first_token", "i4"),
        ("trail", "i4"),  # The unfinished word's last entry in the table of trails.
        ("letters", "i4"),
        ("node", "i4"),  # In the tree of the LM's words.
        ("hotword_node", "i4"),
        ("lm_state", "i4"),
        ("phrase_state", "i4"),
        ("link", "i4"),  # What came before the unfinished word.
    ],
    align=True,
)

WORD_LINK = 0
MERGE_LINK = 1

LINK = np.dtype(
    [
        ("kind", "i4"),
        ("previous", "i4"),  # The link before a word, or the better of the two that were merged.
        ("other", "i4"),  # The worse of the two.
        ("word", "i4"),
        ("start", "i4"),
        ("end", "i4"),
        ("first_token", "i4"),
        ("trail", "i4"),
        ("identity", "u8"),  # A hash of the word, which tells unknown words apart too.
        ("context", "u8"),  # A hash of the LM and phrase states before the word.
        ("start_score", "f8"),
        ("end_score", "f8"),  # The score after the word's last token, with all the word's own scores.
        ("acoustic", "f4"),  # The word's spelling score, less its acoustic losses.
        ("margin", "f4"),  # By how much `other` was worse.
    ],
    align=True,
)
"""A back-pointer. It records a finished word, or that two histories recombined."""

TRAIL = np.dtype([("previous", "i4"), ("token", "i4")], align=True)
"""A back-pointer within a word, from which the letters of an unknown word are recovered."""

COUNTERS = np.dtype(
    [
        ("cutoff", "f8"),  # A hypothesis that ranks below this is dropped.
        ("width", "f8"),  # The beam in this frame, which is narrower while `max_active` is being reached.
        ("top", "f8"),  # The rank of the best hypothesis.
        ("best", "i8"),
        ("hypotheses", "i8"),
        ("links", "i8"),
        ("trails", "i8"),
    ],
    align=True,
)

_TRAILS_PER_LINK = 4
_SAME_SCORE = 1e-9
_HISTOGRAM_BINS = 64
_BEAM_DELTA = 1.5
"""As in Kaldi, a frame's beam is at most this much wider than what `max_active` left of the last frame's."""


class Beam(NamedTuple):
    """The hypotheses that are being made for the next frame, and the back-pointers of all frames."""

    hypotheses: np.ndarray
    slots: Ints
    """A hash table of the hypotheses, by key."""
    histogram: Ints
    links: np.ndarray
    trails: np.ndarray
    counters: np.ndarray
    """One record of `COUNTERS`."""
    width: float
    lattice_width: float
    max_active: int
    has_lm: bool
    """With an n-gram, only the best spelling of an unknown word goes on, which cannot change the best path.

    Without one, every spelling that could reach the lattice goes on, and no other.
    """


def new_beam(width: float, lattice_width: float, max_active: int, has_lm: bool, room: int) -> Beam:
    """Return an empty beam with `room` for that many links."""
    capacity = 1 << (3 * max_active).bit_length()
    return Beam(
        np.zeros(capacity, HYPOTHESIS),
        np.full(4 * capacity, -1, np.int32),
        np.zeros(_HISTOGRAM_BINS + 1, np.int32),
        np.empty(room, LINK),
        np.empty(_TRAILS_PER_LINK * room, TRAIL),
        np.array([(-np.inf, width, -np.inf, 0, 0, 0, 0)], COUNTERS),
        float(width),
        float(lattice_width),
        max_active,
        has_lm,
    )


@inlined
def mixed(code: int | np.uint64, value: int | np.int64) -> np.uint64:
    """Return the hash `code` with `value` mixed in."""
    product = (np.uint64(code) + np.uint64(value) + np.uint64(1)) * GOLDEN
    return product ^ (product >> np.uint64(29))


@inlined
def rank(hypothesis: np.record) -> float:
    return hypothesis.score + hypothesis.look_ahead


@inlined
def draft(beam: Beam, parent: np.record) -> np.record:
    """Return a copy of `parent`, which the caller changes and then passes to `admit`."""
    at = beam.counters[0].hypotheses
    beam.hypotheses[at] = parent
    return beam.hypotheses[at]


@inlined
def new_link(beam: Beam) -> int:
    """Return the index of a new link. Once the table is full its last row is reused, and `is_full` holds."""
    counters = beam.counters[0]
    counters.links += 1
    return min(counters.links, len(beam.links)) - 1


@inlined
def new_trail(beam: Beam, previous: int, token: int) -> int:
    counters = beam.counters[0]
    counters.trails += 1
    at = min(counters.trails, len(beam.trails)) - 1
    beam.trails[at].previous = previous
    beam.trails[at].token = token
    return at


@inlined
def is_full(beam: Beam) -> bool:
    return beam.counters[0].links > len(beam.links) or beam.counters[0].trails > len(beam.trails)


@inlined
def _slot_of(beam: Beam, key: np.uint64) -> np.uint64:
    """Return the slot that holds this key, or else the empty one where it belongs."""
    mask = np.uint64(len(beam.slots) - 1)
    slot = key & mask
    while beam.slots[slot] >= 0 and beam.hypotheses[beam.slots[slot]].key != key:
        slot = (slot + np.uint64(1)) & mask
    return slot


@in_place
def admit(beam: Beam) -> None:
    """Add the draft to the beam, or recombine it with the hypothesis that has the same future."""
    counters = beam.counters[0]
    new = beam.hypotheses[counters.hypotheses]
    if rank(new) < counters.cutoff:
        return
    context = np.int64(new.lm_state) << 32 | new.phrase_state
    position = np.int64(new.state) << 32 | (new.token + 1) << 2 | new.phase
    is_unknown = new.node == OFF_TREE and new.hotword_node == OFF_TREE
    is_unlikely = new.start_score - new.score > beam.lattice_width and rank(new) < counters.top
    if is_unknown and is_unlikely and not beam.has_lm:
        return
    spelling = np.uint64(1) if is_unknown and beam.has_lm else new.spelling
    new.key = mixed(mixed(spelling, context), position)
    slot = _slot_of(beam, new.key)
    if beam.slots[slot] < 0:
        beam.slots[slot] = counters.hypotheses
        counters.hypotheses += 1
    else:
        _recombine(beam, beam.slots[slot], new)
    # A spelling with a space may come to a dead end, so it must not push all others out of the beam.
    if new.phase <= IN_WORD and rank(new) > counters.top:
        counters.top = rank(new)
        counters.cutoff = max(counters.cutoff, counters.top - counters.width)
        counters.best = beam.slots[slot]
    if counters.hypotheses == len(beam.hypotheses):
        _make_room(beam)


@inlined
def _recombine(beam: Beam, at: int, new: np.record) -> None:
    """Keep the better hypothesis. If the two differ only in their finished words, remember both histories."""
    old = beam.hypotheses[at]
    margin = abs(rank(new) - rank(old))
    is_better = rank(new) > rank(old)
    link = new.link if is_better else old.link
    has_same_word = (
        new.spelling == old.spelling
        and new.start == old.start
        and abs((new.score - new.start_score) - (old.score - old.start_score)) < _SAME_SCORE
    )
    if (
        new.link != old.link
        and margin <= beam.lattice_width
        and (new.phase == BETWEEN_WORDS or has_same_word)
    ):
        merged = new_link(beam)
        beam.links[merged].kind = MERGE_LINK
        beam.links[merged].previous = link
        beam.links[merged].other = old.link if is_better else new.link
        beam.links[merged].margin = margin
        link = merged
    if is_better:
        beam.hypotheses[at] = new
    beam.hypotheses[at].link = link


@in_place
def take_survivors(beam: Beam, survivors: np.ndarray) -> int:
    """Empty the beam into `survivors`, best first, and return how many there are."""
    counters = beam.counters[0]
    mask = np.uint64(len(beam.slots) - 1)
    for at in range(counters.hypotheses):
        slot = beam.hypotheses[at].key & mask
        while beam.slots[slot] >= 0:
            beam.slots[slot] = -1
            slot = (slot + np.uint64(1)) & mask
    counters.width = min(counters.width + _BEAM_DELTA, beam.width)
    if counters.hypotheses > beam.max_active:
        counters.cutoff = max(counters.cutoff, _histogram_cutoff(beam))
        counters.width = min(counters.top - counters.cutoff + _BEAM_DELTA, beam.width)
    survivors[0] = beam.hypotheses[counters.best]
    size = 1
    for at in range(counters.hypotheses):
        if at != counters.best and size < beam.max_active and rank(beam.hypotheses[at]) >= counters.cutoff:
            survivors[size] = beam.hypotheses[at]
            size += 1
    counters.hypotheses = 0
    counters.best = 0
    counters.top = -np.inf
    counters.cutoff = -np.inf
    return size


@in_place
def _histogram_cutoff(beam: Beam) -> float:
    """Return a cutoff that leaves about `max_active` hypotheses. This is histogram pruning."""
    counters = beam.counters[0]
    top = counters.top
    bin_width = beam.width / _HISTOGRAM_BINS
    beam.histogram[:] = 0
    for at in range(counters.hypotheses):
        behind = max(top - rank(beam.hypotheses[at]), 0.0)
        beam.histogram[int(min(behind / bin_width, _HISTOGRAM_BINS))] += 1
    kept = beam.histogram[0]
    bins = 1
    while bins < _HISTOGRAM_BINS and kept + beam.histogram[bins] <= beam.max_active:
        kept += beam.histogram[bins]
        bins += 1
    return top - bins * bin_width


@in_place
def _make_room(beam: Beam) -> None:
    """Prune in the middle of a frame, because the table of hypotheses is full."""
    counters = beam.counters[0]
    cutoff = _histogram_cutoff(beam)
    counters.cutoff = max(counters.cutoff, cutoff)
    best = counters.best
    beam.slots[:] = -1
    size = 0
    for at in range(counters.hypotheses):
        if at == best or (size < beam.max_active and rank(beam.hypotheses[at]) >= cutoff):
            beam.hypotheses[size] = beam.hypotheses[at]
            beam.slots[_slot_of(beam, beam.hypotheses[size].key)] = size
            if at == best:
                counters.best = size
            size += 1
    counters.hypotheses = size
