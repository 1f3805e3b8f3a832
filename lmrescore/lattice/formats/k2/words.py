"""From one arc for each frame to one arc for each word.

Determinising a graph delays a word's label until its tokens have told it from all others, at the latest
to the first token of the next word. So a path is read from its end: a word's label has then been seen by
the time its first token is reached, and can be moved there. `collapse` then joins each word's arcs.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from lmrescore.lattice.formats.k2.arrays import FINAL, FsaArrays
from lmrescore.lattice.formats.k2.tokens import BLANK, NO_LEXICON, Lexicon, Tokens
from lmrescore.lattice.lattice import EPSILON, Alignment, Lattice
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

_BETWEEN = -1
"""In place of a node of the lexicon's trie: outside any word."""

_ROUNDING = 1e-5
"""Scores this close are equal: k2's acoustic score is the difference of two float32 numbers."""


def align_words(frames: Lattice, fsa: FsaArrays, tokens: Tokens | None) -> Lattice | None:
    """The word lattice of `fsa`, or None if its tokens cannot be shared out among its words.

    `frames` is the FSA trimmed and sorted, with the index of each arc as its alignment's row.
    """
    assert frames.alignment is not None
    arc = frames.alignment.row
    if np.any(fsa.word_arc[2:] == fsa.word_arc[:-2]):
        return None
    labels = np.zeros((len(fsa.src), 2), np.int64)  # An arc's last word, and the one before it.
    is_last = np.diff(fsa.word_arc, append=-1) != 0
    labels[fsa.word_arc, np.where(is_last, 0, 1)] = fsa.word
    labels = labels[arc]
    labelled = labels[:, 0] != EPSILON

    token = np.where(fsa.label == FINAL, BLANK, fsa.label)[arc].astype(np.int64)
    silent = token == BLANK if tokens is None else tokens.silent[token]
    lexicon = NO_LEXICON if tokens is None else tokens.lexicon
    if fsa.emitted is not None:
        readings = [fsa.emitted[arc] <= 0]
    else:  # CTC holds a token over several frames; a transducer does not.
        readings = [_is_only_way_in(frames, token) & ~labelled, np.zeros(len(arc), np.bool_)]
    for held in readings:
        fresh = np.where(held, BLANK, token)
        if tokens is not None and tokens.marked.any():
            begins = tokens.marked[fresh]
        elif tokens is not None and tokens.has_separator:
            begins = ~silent & _follows_separator(frames.src, frames.dst, token, silent, frames.num_states)
        else:
            begins = labelled & ~silent
        moved, is_whole, states, between = _move_labels(
            frames.first_arc, frames.dst, labels, token, fresh, silent, begins, lexicon
        )
        # With a lexicon, dead ends are wrong guesses at a word's start. Without, they are lost paths.
        if is_whole or (len(lexicon.edges) and np.bincount(moved[:, 0], minlength=len(arc)).all()):
            origin, src, dst, word = np.ascontiguousarray(moved.T, np.int32)
            cut = np.zeros(len(states), np.bool_)
            cut[dst[between[dst] & ~between[src]]] = cut[dst[between[dst] & (word != EPSILON)]] = True
            return collapse(replace(frames.with_arcs(origin, src, dst, frames.time[states]), word=word), cut)
    return None


def _is_only_way_in(frames: Lattice, token: Ints) -> Bools:
    """Of each arc: whether every arc into its source has the same token as it has."""
    entering = np.full(frames.num_states, -1)
    entering[frames.dst] = token
    entering[frames.dst[entering[frames.dst] != token]] = -1
    return entering[frames.src] == token


@kernel
def _follows_separator(src: Ints, dst: Ints, token: Ints, silent: Bools, num_states: int) -> Bools:
    """Of each arc: whether, blanks aside, only separators or nothing at all can come just before it."""
    in_word = np.zeros(num_states, np.bool_)
    follows = np.empty(len(src), np.bool_)
    for arc in range(len(src)):
        follows[arc] = not in_word[src[arc]]
        if not silent[arc] or (token[arc] == BLANK and in_word[src[arc]]):
            in_word[dst[arc]] = True
    return follows


@kernel
def _find(keys: Ints, node: int, label: int) -> int:
    key = node << 32 | label
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if low < len(keys) and keys[low] == key else -1


@kernel
def _move_labels(
    first_arc: Ints,
    dst: Ints,
    labels: Ints,
    token: Ints,
    fresh: Ints,
    silent: Bools,
    begins: Bools,
    lexicon: Lexicon,
) -> tuple[Ints, bool, Ints, Bools]:
    """Split each state by what follows it, so that a word's label can sit on its first arc.

    A copy of a state is (state, trie node, label, label): how much of a word has been read, and the
    labels that wait for their first tokens. Returns rows of (arc, source, destination, word); whether
    nothing came to a dead end; and of each copy, its state and whether it lies between words.
    """
    has_lexicon = len(lexicon.edges) > 0
    last = len(first_arc) - 2
    copies = [(last, _BETWEEN, 0, 0)]
    bounds = np.zeros(last + 2, np.int64)  # The copies of state `s` are bounds[s + 1] : bounds[s].
    bounds[last] = 1
    arcs = [(0, 0, 0, 0)][:0]
    is_whole = True
    for state in range(last - 1, -1, -1):
        for arc in range(first_arc[state + 1] - 1, first_arc[state] - 1, -1):
            for after in range(bounds[dst[arc] + 1], bounds[dst[arc]]):
                _, node, own, earlier = copies[after]
                if own == EPSILON:
                    own, earlier = labels[arc, 0], labels[arc, 1]
                elif earlier == EPSILON and labels[arc, 1] == EPSILON:
                    earlier = labels[arc, 0]
                elif labels[arc, 0] != EPSILON:
                    is_whole = False
                    continue

                in_gap = node == _BETWEEN and silent[arc]
                in_word = not in_gap or (has_lexicon and token[arc] != BLANK)
                starts = begins[arc] and not has_lexicon
                node = max(node, 0)
                if has_lexicon and fresh[arc] != BLANK:
                    edge = _find(lexicon.edges, node, fresh[arc])
                    in_word, node = edge >= 0, lexicon.child[edge]
                    starts = in_word and _find(lexicon.entries, node, own) >= 0
                choices = (
                    (in_gap, (state, _BETWEEN, own, earlier), 0),
                    (in_word and (has_lexicon or not starts), (state, node, own, earlier), 0),
                    (starts and own != EPSILON, (state, _BETWEEN, earlier, 0), own),
                )
                size = len(arcs)
                for possible, copy, word in choices:
                    if possible:
                        before = bounds[state + 1]
                        while before < len(copies) and copies[before] != copy:
                            before += 1
                        if before == len(copies):
                            copies.append(copy)
                        arcs.append((arc, before, after, word))
                is_whole = is_whole and len(arcs) > size
        bounds[state] = len(copies)

    # Number the copies that the start leads to, in topological order.
    number = np.zeros(len(copies), np.int64)
    for index in range(bounds[1], bounds[0]):
        number[index] = copies[index] == (0, _BETWEEN, 0, 0)
    for index in range(len(arcs) - 1, -1, -1):
        number[arcs[index][2]] |= number[arcs[index][1]]
    states, between, count = np.empty(len(copies), np.int64), np.empty(len(copies), np.bool_), 0
    for index in range(len(copies) - 1, -1, -1):
        if number[index]:
            states[count], between[count] = copies[index][0], copies[index][1] == _BETWEEN
            count += 1
            number[index] = count
    rows, size = np.empty((len(arcs), 4), np.int64), 0
    for index in range(len(arcs) - 1, -1, -1):
        arc, before, after, word = arcs[index]
        if number[before]:
            rows[size, 0], rows[size, 3] = arc, word
            rows[size, 1], rows[size, 2] = number[before] - 1, number[after] - 1
            size += 1
    return rows[:size], is_whole and count == len(copies), states[:count], between[:count]


def collapse(fine: Lattice, cut: Bools) -> Lattice:
    """Join runs of arcs into one arc each. A run ends at a state in `cut`, before a word, or before the end.

    Of the runs with the same ends and word, those stay that are best at some weighting of their two scores,
    so the best path is kept whatever the LM weight. The arcs of `fine` may be in any order.
    """
    assert fine.alignment is not None
    last = fine.num_states - 1
    cut = cut.copy()
    cut[[0, last]] = cut[fine.src[(fine.word != EPSILON) | (fine.dst == last)]] = True
    by_dst = np.argsort(fine.dst, kind="stable")
    runs, scores, offsets, steps = _runs(by_dst, fine.src, fine.dst, fine.word, fine.acoustic, fine.lm, cut)

    rows = fine.alignment.row[steps]  # Each holds one of k2's arcs, or none.
    starts = fine.alignment.offsets[rows]
    filled = fine.alignment.offsets[rows + 1] > starts
    offsets = np.concatenate([[0], np.cumsum(filled)])[offsets]
    order = np.argsort(runs[:, 0], kind="stable")
    number = np.cumsum(cut, dtype=np.int32) - 1
    return replace(
        fine,
        src=number[runs[order, 0]],
        dst=number[runs[order, 1]],
        word=runs[order, 2],
        acoustic=scores[order, 0],
        lm=scores[order, 1],
        time=fine.time[cut],
        alignment=Alignment(order.astype(np.int32), offsets, fine.alignment.values[starts[filled]]),
    )


@kernel
def _runs(
    by_dst: Ints, src: Ints, dst: Ints, word: Ints, acoustic: Floats, lm: Floats, cut: Bools
) -> tuple[Ints, Floats, Ints, Ints]:
    """Rows of (source, destination, word) and of (acoustic, LM), and each run's arcs as a ragged array."""
    # A partial run is (source, word, last arc, the run before that arc, a rival, acoustic, LM).
    # Rivals have the same source and have reached the same state; `newest` heads their list.
    partial: list[Any] = [(0, 0, 0, 0, 0, 0.0, 0.0)][:0]
    low, high = np.zeros(len(cut), np.int64), np.zeros(len(cut), np.int64)
    newest = np.zeros(len(cut), np.int64) - 1
    for arc in by_dst:
        here, there = np.int64(src[arc]), dst[arc]
        if high[there] == 0:
            low[there] = len(partial)
        for before in range(-1, 0) if cut[here] else range(low[here], high[here]):
            source, label, sound, grammar = here, np.int64(word[arc]), acoustic[arc], lm[arc]
            if before >= 0:
                source, label = partial[before][0], partial[before][1]
                sound, grammar = sound + partial[before][5], grammar + partial[before][6]
            rival = newest[source]
            while rival >= low[there]:
                _, its_label, _, _, following, its_sound, its_grammar = partial[rival]
                if its_label == label:
                    if its_sound >= sound - _ROUNDING and its_grammar >= grammar - _ROUNDING:
                        break
                    if sound >= its_sound - _ROUNDING and grammar >= its_grammar - _ROUNDING:
                        partial[rival] = (source, label, arc, before, following, sound, grammar)
                        break
                rival = following
            if rival < low[there]:
                partial.append((source, label, arc, before, newest[source], sound, grammar))
                newest[source] = len(partial) - 1
        high[there] = len(partial)

    whole = [index for index in range(len(partial)) if cut[dst[partial[index][2]]]]
    runs, scores = np.empty((len(whole), 3), np.int32), np.empty((len(whole), 2))
    offsets = np.zeros(len(whole) + 1, np.int64)
    for run, index in enumerate(whole):
        runs[run, 0], runs[run, 2], arc, _, _, scores[run, 0], scores[run, 1] = partial[index]
        runs[run, 1] = dst[arc]
        offsets[run + 1] = offsets[run]
        while index >= 0:
            offsets[run + 1] += 1
            index = partial[index][3]
    steps = np.empty(offsets[-1], np.int64)
    for run, index in enumerate(whole):
        for step in range(offsets[run + 1] - 1, offsets[run] - 1, -1):
            steps[step], index = partial[index][2], partial[index][3]
    return runs, scores, offsets, steps
