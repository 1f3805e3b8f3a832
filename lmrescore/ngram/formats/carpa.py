"""Kaldi's G.carpa is read here, as arpa-to-const-arpa writes it.

The core of the file is a trie in a pool of int32. A node there is a score, a back-off weight, a number
of children, and a (word, link) pair for each child. An even link is the bits of a leaf's score. An odd
one is 2d + 1 for a node d places further on, or -(2i + 1) for the node whose address is item i of the
overflow table.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.build import Ngrams, expand_ranges, from_ngrams, number_words
from lmrescore.ngram.formats.labels import spell
from lmrescore.ngram.model import NEVER, SPECIAL_WORDS, NgramLM
from lmrescore.util import limits
from lmrescore.util.arrays import Floats, Ints

MAGIC = b"\0B<ConstArpaLm> "

_SCORE, _BACKOFF, _NUM_CHILDREN, _FIRST_CHILD = range(4)
"""These are the offsets of a node's fields from its address."""
_CELLS_PER_CHILD = 2


class _ConstArpa(NamedTuple):
    """The fields of a G.carpa. A label is a word's id in Kaldi's words.txt."""

    special_labels: tuple[int, int, int]
    """The labels of `SPECIAL_WORDS`."""
    order: int
    pool: Ints
    unigram_nodes: Ints
    """The address in the pool of each label's unigram, or -1 if it has none."""
    overflow: Ints


def parse_carpa(data: bytes, symbols: Symbols | None, path: PathLike) -> NgramLM:
    """Return the model in a G.carpa's bytes. The word that Kaldi uses for unknown ones becomes `<unk>`."""
    try:
        carpa = _read_fields(data)
        limits.SETTINGS["order"].check(carpa.order, f"{path}: the order")
        labels = np.flatnonzero(carpa.unigram_nodes >= 0)
        spellings = spell(labels, symbols, path)
        for label, special in zip(carpa.special_labels, SPECIAL_WORDS):
            if label in labels and special not in spellings:
                spellings[int(np.searchsorted(labels, label))] = special
        words, ids = number_words(spellings)
        id_of_label = np.full(len(carpa.unigram_nodes), -1, np.int32)
        id_of_label[labels] = ids
        orders = list(_walk_trie(carpa, labels, id_of_label))
    except MALFORMED:
        raise InputError(f"{path}: a damaged G.carpa, or cut short; copy or make it again") from None
    return from_ngrams(words, orders, path)


def _read_fields(data: bytes) -> _ConstArpa:
    stream = _KaldiFields(data)
    stream.expect("<LmInfo> ")
    bos, eos, unk, order = (stream.integer() for _ in range(4))
    if order < 1:
        raise ValueError(order)
    pool = stream.array("</LmInfo> <LmStates> ", "<i4")
    # The file counts addresses from 1, so that 0 can mean none.
    unigram_nodes = stream.array("</LmStates> <LmUnigram> ", "<i8") - 1
    overflow = stream.array("</LmUnigram> <LmOverflow> ", "<i8") - 1
    stream.expect("</LmOverflow> </ConstArpaLm>")
    return _ConstArpa((unk, bos, eos), order, pool, unigram_nodes, overflow)


class _KaldiFields:
    """Reads Kaldi's binary fields one after another. What does not fit raises ValueError or IndexError."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = len(MAGIC)

    def expect(self, tokens: str) -> None:
        """Move past these tokens, which must come next."""
        if not self.data.startswith(tokens.encode(), self.position):
            raise ValueError(tokens)
        self.position += len(tokens)

    def integer(self) -> int:
        """Read an integer, which follows a byte that gives its size."""
        start = self.position + 1
        self.position = start + self.data[self.position]
        return int.from_bytes(self.data[start : self.position], "little", signed=True)

    def array(self, tokens: str, dtype: str) -> Ints:
        """Read these tokens, a length, and that many values."""
        self.expect(tokens)
        count = self.integer()
        if not 0 <= count <= len(self.data):
            raise ValueError(count)
        values = np.frombuffer(self.data, dtype, count, self.position)
        self.position += values.nbytes
        return values


def _walk_trie(carpa: _ConstArpa, unigram_labels: Ints, id_of_label: Ints) -> Iterator[Ngrams]:
    """Yield the n-grams of each order, by a breadth-first walk from the unigrams."""
    pool = carpa.pool
    nodes = carpa.unigram_nodes[unigram_labels]
    histories = id_of_label[unigram_labels, None]
    yield Ngrams(histories, _as_logs(pool[nodes + _SCORE]), _as_logs(pool[nodes + _BACKOFF]))
    room = len(pool) // _CELLS_PER_CHILD
    for _ in range(1, carpa.order):
        num_children = pool[nodes + _NUM_CHILDREN].astype(np.int64)
        room -= int(num_children.sum())
        if room < 0 or np.any(num_children < 0):
            raise ValueError("more children than the pool can hold")
        parent, child = expand_ranges(np.zeros_like(num_children), num_children)
        pairs = nodes[parent] + _FIRST_CHILD + _CELLS_PER_CHILD * child
        labels = pool[pairs]
        links = pool[pairs + 1]
        if np.any(labels < 0) or np.any(id_of_label[labels] < 0):
            raise ValueError("a word that is not a unigram")
        words = np.column_stack([histories[parent], id_of_label[labels]])

        is_node = links % 2 == 1
        node_links = links[is_node].astype(np.int64)
        overflows = node_links < 0
        nodes = nodes[parent[is_node]] + node_links // 2
        nodes[overflows] = carpa.overflow[-node_links[overflows] // 2]

        score_bits = links.copy()
        score_bits[is_node] = pool[nodes + _SCORE]
        backoff_bits = np.zeros_like(links)
        backoff_bits[is_node] = pool[nodes + _BACKOFF]
        yield Ngrams(words, _as_logs(score_bits), _as_logs(backoff_bits))
        histories = words[is_node]


def _as_logs(bits: Ints) -> Floats:
    """Read cells of the pool as floats, which are natural logs."""
    values = bits.view("<f4")
    if not np.all(values < np.inf):
        raise ValueError("not a number")
    return np.where(values == -np.inf, np.float32(NEVER), values)
