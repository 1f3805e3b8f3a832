"""This module word-aligns a k2 lattice: it turns one arc for each frame into one arc for each word.

Determinising a graph delays a word's label until its tokens have told it from all other words, at the latest
to the first token of the next word. So paths are read backwards. A word's label has then been seen by the
time that its first token is reached, and can be moved there. `collapse` then joins each word's arcs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.lattice.formats.k2.arrays import FINAL, FsaArrays
from lmrescore.lattice.formats.k2.collapse import collapse
from lmrescore.lattice.formats.k2.tokens import (
    BLANK,
    LABEL_BITS,
    NO_LEXICON,
    TRIE_ROOT,
    LexiconTrie,
    TokenRoles,
)
from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.util.arrays import Bools, Ints, kernel

_BETWEEN_WORDS = -1
"""This value takes the place of a node of the lexicon's trie outside any word."""

_NOT_FOUND = -1
_NO_COMMON_TOKEN = -1


class _FrameLabels(NamedTuple):
    """What each arc of the frame-level lattice carries."""

    last_word: Ints
    earlier_word: Ints
    """The word before `last_word`, on an arc that has two labels, and otherwise epsilon."""
    token: Ints
    new_token: Ints
    """The token, or the blank if the arc only repeats the token of the frame before."""
    silent: Bools
    starts_word: Bools
    """Whether the token begins a word. It is not used when there is a lexicon."""


class _StateCopy(NamedTuple):
    """A state of the frame-level lattice, together with what has been read backwards from the end to it."""

    state: int
    node: int
    """The node of the lexicon's trie that the current word's tokens lead to, or `_BETWEEN_WORDS`."""
    word: int
    """The label that is waiting for its word's first token."""
    earlier_word: int
    """The label of the word before that one, if it has been seen too."""


class _ArcCopy(NamedTuple):
    """A copy of a frame-level arc, between two `_StateCopy`s that are given by their indices."""

    origin: int
    src: int
    dst: int
    word: int


class _Relabelled(NamedTuple):
    """A frame-level lattice in which each word's label is on the arc of its first token."""

    origin: Ints
    """The arc of the original lattice that each arc copies."""
    src: Ints
    dst: Ints
    word: Ints
    state_origin: Ints
    """The state of the original lattice that each state copies."""
    between_words: Bools
    """Whether each state lies outside any word."""
    no_dead_ends: bool


def align_words(frames: Lattice, fsa: FsaArrays, tokens: TokenRoles | None) -> Lattice | None:
    """Return the word-aligned lattice of `fsa`, or None if its tokens cannot be divided among its words.

    `frames` is the FSA trimmed and sorted, with the index of each arc as its alignment's row.
    """
    assert frames.alignment is not None
    fsa_arc = frames.alignment.row
    if np.any(fsa.word_arc[2:] == fsa.word_arc[:-2]):
        return None  # An arc has three words or more.
    is_last = np.diff(fsa.word_arc, append=-1) != 0
    last_word = _word_of_each_arc(fsa, is_last)[fsa_arc]
    earlier_word = _word_of_each_arc(fsa, ~is_last)[fsa_arc]
    has_word = last_word != EPSILON

    token = np.where(fsa.label == FINAL, BLANK, fsa.label)[fsa_arc].astype(np.int64)
    silent = token == BLANK if tokens is None else tokens.silent[token]
    lexicon = NO_LEXICON if tokens is None else tokens.lexicon
    if fsa.emitted is not None:
        repeat_masks = [fsa.emitted[fsa_arc] <= 0]
    else:  # CTC repeats a token over several frames and a transducer does not, so both are tried.
        repeat_masks = [_repeats_token(frames, token) & ~has_word, np.zeros(frames.num_arcs, np.bool_)]

    for is_repeat in repeat_masks:
        new_token = np.where(is_repeat, BLANK, token)
        if tokens is not None and tokens.starts_word.any():
            starts_word = tokens.starts_word[new_token]
        elif tokens is not None and tokens.has_separator:
            starts_word = ~silent & _follows_separator(
                frames.src, frames.dst, token, silent, frames.num_states
            )
        else:
            starts_word = has_word & ~silent
        labels = _FrameLabels(last_word, earlier_word, token, new_token, silent, starts_word)
        moved = _move_labels(frames.first_arc, frames.dst, labels, lexicon)
        # With a lexicon, a dead end is only a wrong guess at a word's start. Without one, it is a lost path.
        if moved.no_dead_ends or (len(lexicon.edges) and _keeps_every_arc(moved, frames.num_arcs)):
            return _join_words(frames, moved)
    return None


def _word_of_each_arc(fsa: FsaArrays, chosen: Bools) -> Ints:
    """Return a label for each of the FSA's arcs, given at most one `chosen` entry of `fsa.word` on each."""
    words = np.zeros(len(fsa.src), np.int64)
    words[fsa.word_arc[chosen]] = fsa.word[chosen]
    return words


def _keeps_every_arc(moved: _Relabelled, num_arcs: int) -> bool:
    return bool(np.bincount(moved.origin, minlength=num_arcs).all())


def _join_words(frames: Lattice, moved: _Relabelled) -> Lattice:
    """Collapse the relabelled arcs, with a boundary at the end of each word."""
    in_word = ~moved.between_words[moved.src] | (moved.word != EPSILON)
    ends_word = in_word & moved.between_words[moved.dst]
    is_boundary = np.zeros(len(moved.state_origin), np.bool_)
    is_boundary[moved.dst[ends_word]] = True
    copied = frames.with_arcs(moved.origin, moved.src, moved.dst, frames.time[moved.state_origin])
    return collapse(replace(copied, word=moved.word), is_boundary)


def _repeats_token(frames: Lattice, token: Ints) -> Bools:
    """Tell for each arc whether every arc into its source state has the same token as it has."""
    entering = np.full(frames.num_states, _NO_COMMON_TOKEN)
    entering[frames.dst] = token
    entering[frames.dst[entering[frames.dst] != token]] = _NO_COMMON_TOKEN
    return entering[frames.src] == token


@kernel
def _follows_separator(src: Ints, dst: Ints, token: Ints, silent: Bools, num_states: int) -> Bools:
    """Tell for each arc whether, blanks aside, only a separator or the start can come just before it."""
    in_word = np.zeros(num_states, np.bool_)
    follows = np.empty(len(src), np.bool_)
    for arc in range(len(src)):
        follows[arc] = not in_word[src[arc]]
        if not silent[arc] or (token[arc] == BLANK and in_word[src[arc]]):
            in_word[dst[arc]] = True
    return follows


@kernel
def _find_key(keys: Ints, node: int, label: int) -> int:
    """Return the index of a node and a label among a trie's sorted keys, by binary search."""
    key = node << LABEL_BITS | label
    low = 0
    high = len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if low < len(keys) and keys[low] == key else _NOT_FOUND


@kernel
def _move_labels(first_arc: Ints, dst: Ints, labels: _FrameLabels, lexicon: LexiconTrie) -> _Relabelled:
    """Split each state by what follows it, so that each word's label can move to the word's first arc."""
    last_word, earlier_word, token, new_token, silent, starts_word = labels
    has_lexicon = len(lexicon.edges) > 0
    last = len(first_arc) - 2
    copies = [_StateCopy(last, _BETWEEN_WORDS, EPSILON, EPSILON)]
    bounds = np.zeros(last + 2, np.int64)  # The copies of state `s` are `copies[bounds[s + 1] : bounds[s]]`.
    bounds[last] = 1
    arcs = [_ArcCopy(0, 0, 0, 0)][:0]  # The slice gives Numba an empty list's type.
    no_dead_ends = True
    for state in range(last - 1, -1, -1):
        for arc in range(first_arc[state + 1] - 1, first_arc[state] - 1, -1):
            for target in range(bounds[dst[arc] + 1], bounds[dst[arc]]):
                _, node, word, earlier = copies[target]

                # The arc's own labels join those that are waiting, of which there can be only two.
                if word == EPSILON:
                    word = last_word[arc]
                    earlier = earlier_word[arc]
                elif earlier == EPSILON and earlier_word[arc] == EPSILON:
                    earlier = last_word[arc]
                elif last_word[arc] != EPSILON:
                    no_dead_ends = False
                    continue

                # The arc may lie in a pause, inside a word, or at the start of one.
                in_pause = node == _BETWEEN_WORDS and silent[arc]
                in_word = not in_pause or (has_lexicon and token[arc] != BLANK)
                at_start = starts_word[arc] and not has_lexicon
                node = max(node, TRIE_ROOT)
                if has_lexicon and new_token[arc] != BLANK:
                    edge = _find_key(lexicon.edges, node, new_token[arc])
                    in_word = edge != _NOT_FOUND
                    node = lexicon.child[edge]
                    at_start = in_word and _find_key(lexicon.entries, node, word) != _NOT_FOUND
                inside_word = in_word and (has_lexicon or not at_start)
                choices = (
                    (in_pause, _StateCopy(state, _BETWEEN_WORDS, word, earlier), EPSILON),
                    (inside_word, _StateCopy(state, node, word, earlier), EPSILON),
                    (at_start and word != EPSILON, _StateCopy(state, _BETWEEN_WORDS, earlier, EPSILON), word),
                )

                arcs_before = len(arcs)
                for is_possible, copy, label in choices:
                    if is_possible:
                        source = bounds[state + 1]
                        while source < len(copies) and copies[source] != copy:
                            source += 1
                        if source == len(copies):
                            copies.append(copy)
                        arcs.append(_ArcCopy(arc, source, target, label))
                no_dead_ends = no_dead_ends and len(arcs) > arcs_before
        bounds[state] = len(copies)
    return _keep_reachable(copies, arcs, no_dead_ends)


@kernel
def _keep_reachable(copies: list[_StateCopy], arcs: list[_ArcCopy], no_dead_ends: bool) -> _Relabelled:
    """Keep what the start state leads to. The lists are in reverse order, and the result is in order."""
    start = _StateCopy(0, _BETWEEN_WORDS, EPSILON, EPSILON)
    reached = np.zeros(len(copies), np.bool_)
    for index in range(len(copies)):
        reached[index] = copies[index] == start
    num_arcs = 0
    for index in range(len(arcs) - 1, -1, -1):
        if reached[arcs[index].src]:
            reached[arcs[index].dst] = True
            num_arcs += 1

    new_state = np.empty(len(copies), np.int32)
    state_origin = np.empty(len(copies), np.int64)
    between_words = np.empty(len(copies), np.bool_)
    num_states = 0
    for index in range(len(copies) - 1, -1, -1):
        if reached[index]:
            new_state[index] = num_states
            state_origin[num_states] = copies[index].state
            between_words[num_states] = copies[index].node == _BETWEEN_WORDS
            num_states += 1

    origin = np.empty(num_arcs, np.int32)
    src = np.empty(num_arcs, np.int32)
    dst = np.empty(num_arcs, np.int32)
    word = np.empty(num_arcs, np.int32)
    position = num_arcs
    for arc in arcs:
        if reached[arc.src]:
            position -= 1
            origin[position] = arc.origin
            src[position] = new_state[arc.src]
            dst[position] = new_state[arc.dst]
            word[position] = arc.word
    no_dead_ends = no_dead_ends and num_states == len(copies)
    return _Relabelled(
        origin, src, dst, word, state_origin[:num_states], between_words[:num_states], no_dead_ends
    )
