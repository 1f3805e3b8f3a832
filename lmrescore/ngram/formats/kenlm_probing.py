"""The n-grams of KenLM's probing format are recovered from its hash tables here.

The file stores no n-gram's words, but only a 64-bit hash of them. However, both the first n - 1 words and
the last n - 1 words of an n-gram are in the order below. So each order is recovered by joining every two
overlapping n-grams of the order below, and looking the hash of each such candidate up. The bigrams need
every pair of words, so the time grows with the square of the vocabulary.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.io.files import PathLike
from lmrescore.jobs.progress import progress
from lmrescore.ngram.build import Ngrams, expand_ranges
from lmrescore.ngram.formats.sections import Sections
from lmrescore.util.arrays import Bools, Ints, in_place, inlined
from lmrescore.util.limits import Limit

log = logging.getLogger(__name__)

CANDIDATES = Limit(5_000_000_000_000, "candidates")
"""How many n-grams of one order may be tried. This many take hours."""

_SUFFIX_MULTIPLIER = np.uint64(8978948897894561157)
_WORD_MULTIPLIER = np.uint64(17894857484156487943)
"""An n-gram's hash is (its suffix's hash * the first) XOR ((its first word + 1) * the second)."""

_VOCABULARY_ENTRY_BYTES = 12
_EMPTY = 0
"""The hash in an unused slot."""
_KEYS_PER_FILTER_WORD = 2
_TILE = 256
"""So many left parts at a time are tried with all right parts, which keeps the filter in the cache."""
_CANDIDATES_PER_CALL = 1_000_000_000
_SLOW = 10_000_000_000
"""With more candidates than this, the user is told how to avoid the wait next time."""
_SPARE_MATCHES = 1000
"""A candidate may match by a hash collision. It is kept, since KenLM too would give it that entry's score."""


class _RecoveredOrder(NamedTuple):
    """The n-grams of one order, with what the next order needs to know of them."""

    words: Ints
    entries: np.ndarray
    """The file's entry for each n-gram."""
    hashes: Ints
    context: Ints
    """The index, in the order below, of each n-gram's first n - 1 words."""
    suffix: Ints
    """The index, in the order below, of each n-gram's last n - 1 words."""


class _JoinSide(NamedTuple):
    """The n-grams that may be the left or the right part of a longer one, sorted by overlap and by term."""

    rows: Ints
    overlap: Ints
    """The index of the n - 2 words that the two parts must share."""
    term: Ints
    """What the part contributes to the longer n-gram's hash, by XOR."""


def read_probing(
    sections: Sections, counts: Sequence[int], multiplier: float, has_rest_costs: bool, path: PathLike
) -> list[Ngrams]:
    """Skip the vocabulary's hashes, and read the n-grams. Their scores are logs to base 10."""

    def num_slots(count: int) -> int:
        with np.errstate(over="ignore"):
            return max(count + 1, int(np.float32(multiplier) * np.float32(count)))

    _, num_words = sections.read("<u4", 2).tolist()
    sections.read("u1", num_slots(counts[0]) * _VOCABULARY_ENTRY_BYTES)
    weights = [("score", "<f4"), ("backoff", "<f4"), *([("rest", "<f4")] if has_rest_costs else [])]
    unigrams = sections.read(weights, counts[0] + 1)[:num_words]
    tables = [sections.read([("hash", "<u8"), *weights], num_slots(count)) for count in counts[1:-1]]
    tables.append(sections.read([("hash", "<u8"), ("score", "<f4")], num_slots(counts[-1])))

    ids = np.arange(len(unigrams), dtype=np.int32)
    empty_ngram = np.zeros(len(unigrams), np.int32)
    below = _RecoveredOrder(ids[:, None], unigrams, ids.astype(np.uint64), empty_ngram, empty_ngram)
    orders = [_as_ngrams(below)]
    for table in tables:
        below = _recover_next_order(below, table, path)
        orders.append(_as_ngrams(below))
    return orders


def _as_ngrams(order: _RecoveredOrder) -> Ngrams:
    entries = order.entries
    backoff = (
        entries["backoff"].copy()
        if "backoff" in (entries.dtype.names or ())
        else np.zeros(len(entries), "f4")
    )
    return Ngrams(order.words, -np.abs(entries["score"]), backoff)


def _recover_next_order(below: _RecoveredOrder, table: np.ndarray, path: PathLike) -> _RecoveredOrder:
    """Find the n-gram behind each hash of the table."""
    # KenLM marks an n-gram that nothing extends to the right by a back-off weight of -0.0, and one that
    # something extends to the left by clearing the sign of its score.
    backoff = below.entries["backoff"]
    extends_right = (backoff != 0) | ~np.signbit(backoff)
    extends_left = ~np.signbit(below.entries["score"])
    left = _join_side(
        extends_right, below.suffix, (below.words[:, 0] + 1).astype(np.uint64) * _WORD_MULTIPLIER
    )
    right = _join_side(extends_left, below.context, below.hashes * _SUFFIX_MULTIPLIER)

    hashes = table["hash"].copy()
    matches = _join(left, right, hashes, f"{path}: recovering the {below.words.shape[1] + 1}-grams")
    context = left.rows[matches[:, 0]]
    suffix = right.rows[matches[:, 1]]
    slots = matches[:, 2]
    is_unexplained = hashes != _EMPTY
    is_unexplained[slots] = False
    # An n-gram that the ARPA file listed twice fills two slots, of which KenLM finds the first.
    if is_unexplained.any() and not np.isin(hashes[is_unexplained], hashes[slots]).all():
        raise ValueError("a hash is that of no n-gram")
    words = np.column_stack([below.words[context, 0], below.words[suffix]])
    return _RecoveredOrder(words, table[slots], hashes[slots], context, suffix)


def _join_side(is_wanted: Bools, overlap: Ints, terms: Ints) -> _JoinSide:
    rows = np.flatnonzero(is_wanted)
    rows = rows[np.lexsort((terms[rows], overlap[rows]))]
    return _JoinSide(rows, overlap[rows], terms[rows])


def _join(left: _JoinSide, right: _JoinSide, hashes: Ints, title: str) -> Ints:
    """Return a row of (left part, right part, slot) for each candidate whose hash is in the table."""
    overlaps, group_start, group_size = np.unique(left.overlap, return_index=True, return_counts=True)
    group, tile_number = expand_ranges(np.zeros_like(group_size), -(-group_size // _TILE))
    left_start = group_start[group] + _TILE * tile_number
    left_end = np.minimum(left_start + _TILE, (group_start + group_size)[group])
    right_start = np.searchsorted(right.overlap, overlaps)[group]
    right_end = np.searchsorted(right.overlap, overlaps, side="right")[group]
    tiles = np.column_stack([left_start, left_end, right_start, right_end])

    candidates_so_far = np.cumsum((left_end - left_start) * (right_end - right_start))
    num_candidates = int(candidates_so_far.max(initial=0))
    CANDIDATES.check(num_candidates, f"{title} (which a trie or an ARPA file would not need)")
    if num_candidates > _SLOW:
        log.info("%s from their hashes; `lmrescore compile-lm` does this once and keeps the result", title)
    edges = np.searchsorted(candidates_so_far, np.arange(0, num_candidates, _CANDIDATES_PER_CALL)[1:])
    batches = np.split(tiles, edges)

    filter_bits = max((len(hashes) // _KEYS_PER_FILTER_WORD).bit_length(), 1)
    bloom_filter = np.zeros(1 << filter_bits, np.uint64)
    shift = np.uint64(64 - filter_bits)
    _fill_filter(hashes, bloom_filter, shift)
    matches = np.empty((len(hashes) + _SPARE_MATCHES, 3), np.int64)
    num_matches = 0
    num_done = 0
    with progress(title, lambda: num_done, "steps", len(batches)):
        for batch in batches:
            num_matches += _try_tiles(
                batch, left.term, right.term, bloom_filter, shift, hashes, matches[num_matches:]
            )
            if num_matches == len(matches):
                raise ValueError("far more candidates match than chance allows")
            num_done += 1
    return matches[:num_matches]


@inlined
def _filter_mask(hashed: np.uint64) -> np.uint64:
    """Return the three bits that a hash sets in its word of the blocked Bloom filter."""
    one = np.uint64(1)
    six_bits = np.uint64(63)
    first = one << ((hashed >> np.uint64(12)) & six_bits)
    second = one << ((hashed >> np.uint64(18)) & six_bits)
    return first | second | (one << ((hashed >> np.uint64(24)) & six_bits))


@in_place
def _fill_filter(hashes: Ints, bloom_filter: Ints, shift: np.uint64) -> None:
    for slot in range(len(hashes)):
        if hashes[slot] != _EMPTY:
            bloom_filter[hashes[slot] >> shift] |= _filter_mask(hashes[slot])


@in_place
def _try_tiles(
    tiles: Ints,
    left_terms: Ints,
    right_terms: Ints,
    bloom_filter: Ints,
    shift: np.uint64,
    hashes: Ints,
    matches: Ints,
) -> int:
    """Write the tiles' matches until there is no more room, and return how many were written.

    The filter is indexed by a hash's top bits, and both lists of terms are sorted, so candidates that are
    tried one after another fall near each other in it. The few that pass it are looked up as KenLM would.
    """
    count = 0
    for tile in range(len(tiles)):
        for right in range(tiles[tile, 2], tiles[tile, 3]):
            right_term = right_terms[right]
            for left in range(np.uint64(tiles[tile, 0]), np.uint64(tiles[tile, 1])):
                hashed = right_term ^ left_terms[left]
                mask = _filter_mask(hashed)
                if bloom_filter[hashed >> shift] & mask != mask:
                    continue
                slot = _find_slot(hashes, hashed)
                if slot >= 0:
                    matches[count, 0] = left
                    matches[count, 1] = right
                    matches[count, 2] = slot
                    count += 1
                    if count == len(matches):
                        return count
    return count


@in_place
def _find_slot(hashes: Ints, hashed: np.uint64) -> int:
    """Find a hash by linear probing, or return -1."""
    slot = np.int64(hashed % np.uint64(len(hashes)))
    for _ in range(len(hashes)):
        if hashes[slot] == _EMPTY:
            break
        if hashes[slot] == hashed:
            return int(slot)
        slot = (slot + 1) % len(hashes)
    return -1
