"""Kaldi's G.carpa, as arpa-to-const-arpa writes it.

Its core is a pool of int32. A node there is a score, a back-off weight, a number of children, and a
(word, link) pair for each child. An even link is the bits of a leaf's score. An odd one is 2d + 1 for a
node d places further on, or -(2i + 1) for the node whose address is item i of the overflow table.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.build import Ngrams, from_ngrams, number_words, spans
from lmrescore.ngram.formats.labels import spell
from lmrescore.ngram.model import NEVER, SPECIAL_WORDS, NgramLM
from lmrescore.util import limits
from lmrescore.util.arrays import Floats, Ints

MAGIC = b"\0B<ConstArpaLm> "


def parse_carpa(data: bytes, symbols: Symbols | None, path: PathLike) -> NgramLM:
    """The model in a G.carpa's bytes. The word that Kaldi uses for unknown ones becomes `<unk>`."""
    try:
        fields = _Fields(data)
        fields.enter("<LmInfo> ")
        bos, eos, unk, order = (fields.integer() for _ in range(4))
        pool = fields.array("</LmInfo> <LmStates> ", "<i4")
        unigrams = fields.array("</LmStates> <LmUnigram> ", "<i8") - 1
        overflow = fields.array("</LmUnigram> <LmOverflow> ", "<i8") - 1
        fields.enter("</LmOverflow> </ConstArpaLm>")
        if order < 1:
            raise ValueError(order)
        limits.SETTINGS["order"].check(order, f"{path}: the order")
        labels = np.flatnonzero(unigrams >= 0)
        spellings = spell(labels, symbols, path)
        for label, special in zip((unk, bos, eos), SPECIAL_WORDS):
            if label in labels and special not in spellings:
                spellings[int(np.searchsorted(labels, label))] = special
        words, ids = number_words(spellings)
        id_of = np.full(len(unigrams), -1, np.int32)
        id_of[labels] = ids
        orders = list(_orders(pool, overflow, unigrams[labels], ids, id_of, order))
    except MALFORMED:
        raise InputError(f"{path}: a damaged G.carpa, or cut short; copy or make it again") from None
    return from_ngrams(words, orders, path)


class _Fields:
    """Kaldi's binary fields, one after another. What does not fit raises ValueError or IndexError."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = len(MAGIC)

    def enter(self, tokens: str) -> None:
        if not self.data.startswith(tokens.encode(), self.at):
            raise ValueError(tokens)
        self.at += len(tokens)

    def integer(self) -> int:
        start = self.at + 1
        self.at = start + self.data[self.at]
        return int.from_bytes(self.data[start : self.at], "little", signed=True)

    def array(self, tokens: str, dtype: str) -> Ints:
        self.enter(tokens)
        count = self.integer()
        if not 0 <= count <= len(self.data):
            raise ValueError(count)
        values = np.frombuffer(self.data, dtype, count, self.at)
        self.at += values.nbytes
        return values


def _orders(pool: Ints, overflow: Ints, nodes: Ints, ids: Ints, id_of: Ints, order: int) -> Iterator[Ngrams]:
    """The n-grams of each order, from the unigrams' `nodes` and `ids` down the trie."""
    histories = ids[:, None]
    yield Ngrams(histories, _logs(pool[nodes]), _logs(pool[nodes + 1]))
    room = len(pool) // 2
    for _ in range(1, order):
        children = pool[nodes + 2].astype(np.int64)
        room -= int(children.sum())
        if room < 0 or np.any(children < 0):
            raise ValueError("more children than the pool can hold")
        parent, child = spans(np.zeros_like(children), children)
        pairs = nodes[parent] + 3 + 2 * child
        labels, links = pool[pairs], pool[pairs + 1]
        if np.any(labels < 0) or np.any(id_of[labels] < 0):
            raise ValueError("a word that is not a unigram")
        words = np.column_stack([histories[parent], id_of[labels]])
        inner = links % 2 == 1
        distance = links[inner].astype(np.int64)
        nodes = nodes[parent[inner]] + distance // 2
        nodes[distance < 0] = overflow[-distance[distance < 0] // 2]
        score, backoff = links, np.zeros_like(links)
        score[inner], backoff[inner] = pool[nodes], pool[nodes + 1]
        yield Ngrams(words, _logs(score), _logs(backoff))
        histories = words[inner]


def _logs(bits: Ints) -> Floats:
    values = bits.view("<f4")
    if not np.all(values < np.inf):
        raise ValueError("not a number")
    return np.where(values == -np.inf, np.float32(NEVER), values)
