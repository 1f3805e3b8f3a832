"""Kaldi's G.fst is read as a back-off model: a back-off arc is taken only where a state lacks the word."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.build import expand_ranges, number_words
from lmrescore.ngram.formats.fst_arcs import Fst, parse_fst
from lmrescore.ngram.formats.labels import spell
from lmrescore.ngram.model import BOS, EOS, NEVER, ROOT, UNK, NgramLM, Tables, stand_in_for_unk
from lmrescore.util.arrays import Floats, Ints

_EPSILON = 0
_BACK_OFF_SYMBOL = "#0"
_BACK_OFF = -1
"""A back-off arc bears this in place of a word id."""

_LONGEST_HISTORY = 100
"""A longer chain of back-off arcs is taken to be a cycle."""


class _NotBackOff(Exception):
    """The FST has a shape that no back-off model has."""


class _WordArcs(NamedTuple):
    """The arcs that will be the model's entries, between the FST's own states."""

    src: Ints
    word: Ints
    score: Floats
    dst: Ints

    def with_arc(self, src: int, word: int, score: float, dst: int) -> _WordArcs:
        return _WordArcs(*(np.append(column, value) for column, value in zip(self, (src, word, score, dst))))


def parse_gfst(data: bytes, symbols: Symbols | None, path: PathLike) -> NgramLM:
    """Return the model in a G.fst's bytes. Its own symbol table, if it has one, is preferred to `symbols`.

    Back-off arcs may bear `#0` or epsilon. Sentence marks may be arcs, or the start and the final weights.
    """
    fst = parse_fst(data, path)
    labels, label_index = np.unique(fst.label, return_inverse=True)
    spellings = spell(labels, fst.symbols or symbols, path)
    is_word = (labels != _EPSILON) & np.array([spelling != _BACK_OFF_SYMBOL for spelling in spellings], bool)
    words, ids = number_words([spelling for spelling, keep in zip(spellings, is_word) if keep])
    word_ids = np.full(len(labels), _BACK_OFF, np.int32)
    word_ids[is_word] = ids
    try:
        return _to_model(words, _without_sentence_start(fst._replace(label=word_ids[label_index])))
    except _NotBackOff as cause:
        raise InputError(
            f"{path}: not a back-off n-gram model, as {cause}; check --words, or give the ARPA file"
        ) from None


def _without_sentence_start(fst: Fst) -> Fst:
    """Remove the arcs for `<s>`. If the FST begins with one, start after it."""
    opening = np.flatnonzero((fst.src == fst.start) & (fst.label == BOS))
    start = int(fst.dst[opening[0]]) if len(opening) else fst.start
    src, dst, label, score = (array[fst.label != BOS] for array in (fst.src, fst.dst, fst.label, fst.score))
    return fst._replace(start=start, src=src, dst=dst, label=label, score=score)


def _to_model(words: tuple[str, ...], fst: Fst) -> NgramLM:
    """Renumber the FST's states from the shortest history up, and sort each state's arcs by word."""
    backs_off = fst.label == _BACK_OFF
    if np.bincount(fst.src[backs_off]).max(initial=0) > 1:
        raise _NotBackOff("a state has two back-off arcs")
    lower = np.arange(len(fst.final))
    lower[fst.src[backs_off]] = fst.dst[backs_off]
    backoff = np.zeros(len(fst.final), np.float32)
    backoff[fst.src[backs_off]] = fst.score[backs_off]
    states = _shortest_history_first(lower, fst.start)
    new_number = np.full(len(lower), -1, np.int32)
    new_number[states] = np.arange(len(states))

    root = int(states[ROOT])
    arcs = _word_arcs(fst, root)
    has_unk = bool(np.any(arcs.word == UNK))
    if not has_unk:
        arcs = arcs.with_arc(root, UNK, stand_in_for_unk(arcs.score[arcs.src == root]), root)
    keys = new_number[arcs.src].astype(np.int64) * len(words) + arcs.word
    rows = np.argsort(keys)[np.count_nonzero(keys < 0) :]  # The states that were left out have negative keys.
    keys = keys[rows]
    next_state = new_number[arcs.dst[rows]]
    if np.any(next_state < 0):
        raise _NotBackOff("some states do not back off to the unigrams")
    if np.any(keys[1:] == keys[:-1]):
        raise _NotBackOff("a state has two arcs for one word")
    vocabulary = np.arange(len(words))
    if not np.array_equal(keys[: len(words)], vocabulary):
        raise _NotBackOff(f"{words[np.setdiff1d(vocabulary, keys)[0]]!r} is not a unigram")

    tables = Tables(
        first=np.searchsorted(keys, np.arange(len(states) + 1) * len(words)).astype(np.int32),
        word=arcs.word[rows].astype(np.int32),
        score=_finite(arcs.score[rows]),
        next_state=next_state,
        backoff=_finite(backoff[states]),
        lower=new_number[lower[states]],
    )
    return NgramLM(words, _order(tables), int(new_number[fst.start]), tables, has_unk)


def _finite(scores: Floats) -> Floats:
    return np.nan_to_num(scores, neginf=NEVER).astype(np.float32)


def _word_arcs(fst: Fst, root: int) -> _WordArcs:
    """Collect the arcs that bear words. Each final weight becomes an arc for EOS, and BOS gets one too."""
    on_word = fst.label != _BACK_OFF
    arcs = _WordArcs(fst.src, fst.label, fst.score, np.where(fst.label == EOS, root, fst.dst))
    finals = np.flatnonzero(fst.final > -np.inf)
    endings = _WordArcs(finals, np.full(len(finals), EOS), fst.final[finals], np.full(len(finals), root))
    joined = _WordArcs._make(np.concatenate([column[on_word], more]) for column, more in zip(arcs, endings))
    return joined.with_arc(root, BOS, NEVER, fst.start)


def _shortest_history_first(lower: Ints, start: int) -> Ints:
    """Return the states that back off to the same last state as `start` does, the nearest to it first."""
    last: Ints = np.arange(len(lower))
    depth = np.zeros(len(lower), np.int32)
    for _ in range(_LONGEST_HISTORY):
        moves = lower[last] != last
        if not moves.any():
            states = np.flatnonzero(last == last[start])
            return states[np.argsort(depth[states], kind="stable")]
        last = lower[last]
        depth += moves
    raise _NotBackOff("its back-off arcs form a cycle")


def _order(tables: Tables) -> int:
    """Return the model's order, which is one more than the most words needed to reach a state from `ROOT`."""
    is_reached = np.arange(len(tables.lower)) == ROOT
    frontier = np.flatnonzero(is_reached)
    order = 0
    while len(frontier):
        was_reached = is_reached.copy()
        _, entries = expand_ranges(tables.first[frontier], tables.first[frontier + 1])
        is_reached[tables.next_state[entries]] = True
        frontier = np.flatnonzero(is_reached & ~was_reached)
        order += 1
    return order
