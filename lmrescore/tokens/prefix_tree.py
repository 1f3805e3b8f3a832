"""A lexical prefix tree over the UTF-8 bytes of spellings, with language model look-ahead.

The tree is over bytes and not tokens, so that it accepts every way of cutting a word into pieces.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.tokens.spellings import SpellingRules
from lmrescore.util.arrays import Bools, Floats, Ints, inlined, kernel

ROOT_NODE = 0
OFF_TREE = -1
"""Stands for the node of a prefix with which no spelling begins."""


class PrefixTree(NamedTuple):
    """The children of node `n` are the nodes `first_child[n] : first_child[n + 1]`.

    An entry is one spelling of one word. Those that end at node `n` are `first_entry[n] : last_entry[n]`.
    """

    first_child: Ints
    byte: Ints
    """The byte that leads to each node."""
    next_bytes: Ints
    """A quick filter for each node: bit `b % 64` is set if byte `b` leads to a child."""
    look_ahead: Floats
    """The best score that a word below each node can expect."""
    first_entry: Ints
    last_entry: Ints
    word: Ints
    """The word of each entry, as an index into the words from which the tree was built."""
    spelling_score: Floats
    """ln P(spelling | word) of each entry."""
    as_written: Bools
    """Whether each entry spells its word as it is written."""


def build_tree(words: Sequence[str], rules: SpellingRules, expected: Floats, bonus: Floats) -> PrefixTree:
    """Return the tree of all the spellings of `words`.

    A word's `expected` score counts in the look-ahead from its first letter on. Its `bonus` is spread over
    its letters, so that a prefix is credited only with the part that it has spelt.
    """
    fold = rules.tokens.fold
    entries = sorted(
        (spelling.text.encode(errors="replace"), index, spelling.score, spelling.text == fold(word))
        for index, word in enumerate(words)
        for spelling in rules(word)
    )
    texts, indices, scores, as_written = zip(*entries) if entries else ((), (), (), ())
    word = np.array(indices, np.int32)
    spelling_score = np.array(scores, np.float64)
    offsets = np.cumsum([0, *map(len, texts)])
    text = np.frombuffer(b"".join(texts), np.uint8)
    nodes = _grow(text, offsets, expected[word] + spelling_score, bonus[word])
    return PrefixTree(*nodes, word, spelling_score, np.array(as_written, np.bool_))


@kernel
def _grow(
    text: Ints, offsets: Ints, expected: Floats, bonus: Floats
) -> tuple[Ints, Ints, Ints, Floats, Ints, Ints]:
    """Make the nodes breadth first from sorted spellings. Each node covers a run of the spellings."""
    room = len(text) + 2
    first_child = np.zeros(room, np.int32)
    byte = np.zeros(room, np.uint8)
    filters = np.zeros(room, np.int64)
    look_ahead = np.zeros(room, np.float32)
    first_entry = np.zeros(room, np.int32)
    last_entry = np.zeros(room, np.int32)
    run_end = np.zeros(room, np.int32)
    depth = np.zeros(room, np.int32)
    run_end[ROOT_NODE] = len(expected)
    size = 1
    node = ROOT_NODE
    while node < size:
        first_child[node] = size
        last_entry[node] = first_entry[node]
        best = -np.inf
        for entry in range(first_entry[node], run_end[node]):
            length = offsets[entry + 1] - offsets[entry]
            best = max(best, expected[entry] + bonus[entry] * depth[node] / length)
            if length == depth[node]:
                last_entry[node] = entry + 1
                continue
            following = text[offsets[entry] + depth[node]]
            if size == first_child[node] or byte[size - 1] != following:
                byte[size] = following
                filters[node] |= byte_bit(following)
                depth[size] = depth[node] + 1
                first_entry[size] = entry
                size += 1
            run_end[size - 1] = entry + 1
        look_ahead[node] = best
        node += 1
    first_child[size] = size
    return (
        first_child[: size + 1],
        byte[:size],
        filters[:size],
        look_ahead[:size],
        first_entry[:size],
        last_entry[:size],
    )


@inlined
def byte_bit(byte: int) -> np.int64:
    return np.int64(1) << (np.int64(byte) & 63)


@inlined
def next_bytes(tree: PrefixTree, node: int) -> int:
    return 0 if node == OFF_TREE else tree.next_bytes[node]


@inlined
def child(tree: PrefixTree, node: int, byte: int) -> int:
    """Return the node that `byte` leads to, or `OFF_TREE`."""
    found = OFF_TREE
    if node != OFF_TREE and tree.next_bytes[node] & byte_bit(byte):
        for candidate in range(tree.first_child[node], tree.first_child[node + 1]):
            if tree.byte[np.uint32(candidate)] == byte:
                found = candidate
                break
    return found
