"""The n-grams of KenLM's trie format are unpacked here, with or without build_binary's -q, -b and -a.

The trie is reversed: the children of an n-gram extend it by one word to the left. Each order is an array
of records, packed with no regard to byte boundaries. A record holds the new word, the n-gram's weights,
and a pointer to its first child in the next order.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.ngram.build import Ngrams
from lmrescore.ngram.formats.sections import Sections
from lmrescore.util.arrays import Floats, Ints

_UNIGRAM = np.dtype([("score", "<f4"), ("backoff", "<f4"), ("first_child", "<i8")])
_FLOAT_BITS = 32
_SCORE_BITS = 31
"""A score is never positive, so its sign bit is not stored."""
_QUANTISER_VERSION = 2
_MOST_QUANTISER_BITS = 25
_POINTER_TABLE_VERSION = 0
_WORD_BYTES = 8
"""Packed fields are read from unaligned words of this size."""


class _Codebooks(NamedTuple):
    """The values that one order's quantised weights stand for. The top order has no back-off weights."""

    score: Floats
    backoff: Floats


class _PackedRecords:
    """Reads one order's records a field at a time, from the first field to the last."""

    def __init__(self, sections: Sections, count: int, record_bits: int) -> None:
        # One more record holds the pointer that ends the last one's children, and a spare word follows.
        packed = sections.read("u1", ((count + 1) * record_bits + 7) // 8 + _WORD_BYTES)
        self.words = np.ndarray((len(packed) - _WORD_BYTES + 1,), "<i8", packed, strides=(1,))
        self.bit_offsets = np.arange(count + 1, dtype=np.int64) * record_bits

    def field(self, bits: int) -> Ints:
        """Return the next field of every record, the extra one included."""
        values = (self.words[self.bit_offsets >> 3] >> (self.bit_offsets & 7)) & ((1 << bits) - 1)
        self.bit_offsets += bits
        return values

    def floats(self, bits: int) -> Floats:
        return self.field(bits).astype(np.uint32).view(np.float32)


def read_trie(
    sections: Sections, counts: Sequence[int], is_quantised: bool, has_short_pointers: bool
) -> list[Ngrams]:
    """Skip the vocabulary's hashes, and read the n-grams. Their scores are logs to base 10."""
    sections.read("<u8", 1 + counts[0])
    codebooks = _read_codebooks(sections, len(counts)) if is_quantised else None
    unigrams = sections.read(_UNIGRAM, counts[0] + 2)
    words = np.arange(counts[0], dtype=np.int32)[:, None]
    orders = [Ngrams(words, unigrams["score"][: counts[0]], unigrams["backoff"][: counts[0]])]
    first_child = unigrams["first_child"][: counts[0] + 1]
    word_bits = counts[0].bit_length()
    for order, count in enumerate(counts[1:], 2):
        is_top = order == len(counts)
        codebook = codebooks[order - 2] if codebooks else None
        pointer_bits = 0 if is_top else counts[order].bit_length()
        high_bits_table: Ints = np.zeros(1, np.int64)
        if has_short_pointers and not is_top:
            high_bits_table, pointer_bits = _read_pointer_table(sections, count + 1, counts[order])
        if codebook is None:
            score_bits = _SCORE_BITS
            backoff_bits = 0 if is_top else _FLOAT_BITS
        else:
            score_bits, backoff_bits = (len(values).bit_length() - 1 for values in codebook)

        records = _PackedRecords(sections, count, word_bits + score_bits + backoff_bits + pointer_bits)
        new_word = records.field(word_bits)[:count]
        if codebook is None:
            score = -records.floats(score_bits)
            backoff = records.floats(backoff_bits)
        else:
            backoff = codebook.backoff[records.field(backoff_bits)]
            score = codebook.score[records.field(score_bits)]
        num_children = np.diff(first_child)
        if (
            first_child[0] != 0
            or first_child[-1] != count
            or not np.all((num_children >= 0) & (num_children <= count))
        ):
            raise ValueError("the pointers do not cover the next order")
        words = np.column_stack([new_word.astype(np.int32), np.repeat(words, num_children, axis=0)])
        orders.append(Ngrams(words, score[:count], backoff[:count]))
        high_bits = np.searchsorted(high_bits_table, np.arange(count + 1), side="right") - 1
        first_child = (high_bits << pointer_bits) | records.field(pointer_bits)
    return orders


def _read_codebooks(sections: Sections, top_order: int) -> list[_Codebooks]:
    """Read the codebooks of each order from the bigrams up."""
    version, score_bits, backoff_bits = sections.read("u1", _WORD_BYTES)[:3].tolist()
    if version != _QUANTISER_VERSION or max(score_bits, backoff_bits) > _MOST_QUANTISER_BITS:
        raise ValueError("the quantiser is of an unknown kind")
    codebooks = []
    for order in range(2, top_order + 1):
        scores = sections.read("<f4", 1 << score_bits)
        backoffs = sections.read("<f4", 1 << backoff_bits) if order < top_order else np.zeros(1, np.float32)
        codebooks.append(_Codebooks(scores, backoffs))
    return codebooks


def _read_pointer_table(sections: Sections, num_pointers: int, largest: int) -> tuple[Ints, int]:
    """Read the table of Raj and Whittaker's compression, and say how many bits stay in each record.

    Pointers never decrease, so their high bits are stored as the first record that has each value. The file
    does not say how many bits moved to the table. It is the number that makes the two smallest together.
    """
    start = sections.position
    version, most_moved = sections.data[start : start + 2]
    if version != _POINTER_TABLE_VERSION:
        raise ValueError("the pointer table is of an unknown kind")
    full_bits = largest.bit_length()

    def growth_in_bits(moved: int) -> int:
        return (largest >> (full_bits - moved)) * 8 * _WORD_BYTES - num_pointers * moved

    low_bits = full_bits - min(range(min(full_bits, most_moved) + 1), key=growth_in_bits)
    sections.align()
    table = sections.read("<i8", 1 + (largest >> low_bits) + 1)
    sections.position = start + table.nbytes + _WORD_BYTES - 1  # The file always leaves room to align.
    return table[1:], low_bits
