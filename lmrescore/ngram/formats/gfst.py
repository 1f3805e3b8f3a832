"""Kaldi's G.fst as a back-off model: a back-off arc is taken only where a state lacks the word."""

from __future__ import annotations

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Symbols
from lmrescore.ngram.build import number_words, spans
from lmrescore.ngram.formats.fst_arcs import Fst, parse_fst
from lmrescore.ngram.formats.labels import spell
from lmrescore.ngram.model import BOS, EOS, NEVER, ROOT, UNK, NgramLM, Tables, stand_in_for_unk
from lmrescore.util.arrays import Ints

_BACK_OFF = -1
"""In place of a word id, on a back-off arc."""

_LONGEST_HISTORY = 100


class _NotBackOff(Exception):
    """The FST has a shape that no back-off model has."""


def parse_gfst(data: bytes, symbols: Symbols | None, path: PathLike) -> NgramLM:
    """The model in a G.fst's bytes. Its own symbol table, if it has one, goes before `symbols`.

    Back-off arcs may bear `#0` or epsilon. Sentence marks may be arcs, or the start and the final weights.
    """
    fst = parse_fst(data, path)
    labels, which = np.unique(fst.label, return_inverse=True)
    spellings = spell(labels, fst.symbols or symbols, path)
    is_word = (labels != 0) & np.array([spelling != "#0" for spelling in spellings], bool)
    words, ids = number_words([spelling for spelling, keep in zip(spellings, is_word) if keep])
    id_of = np.full(len(labels), _BACK_OFF, np.int32)
    id_of[is_word] = ids
    try:
        return _model(words, _without_sentence_start(fst._replace(label=id_of[which])))
    except _NotBackOff as cause:
        raise InputError(
            f"{path}: not a back-off n-gram model, as {cause}; check --words, or give the ARPA file"
        ) from None


def _without_sentence_start(fst: Fst) -> Fst:
    """Start after the arc for `<s>`, if the FST begins with one."""
    opening = np.flatnonzero((fst.src == fst.start) & (fst.label == BOS))
    start = int(fst.dst[opening[0]]) if len(opening) else fst.start
    src, dst, label, score = (array[fst.label != BOS] for array in (fst.src, fst.dst, fst.label, fst.score))
    return fst._replace(start=start, src=src, dst=dst, label=label, score=score)


def _model(words: tuple[str, ...], fst: Fst) -> NgramLM:
    backs_off = fst.label == _BACK_OFF
    if np.bincount(fst.src[backs_off]).max(initial=0) > 1:
        raise _NotBackOff("a state has two back-off arcs")
    lower, backoff = np.arange(len(fst.final)), np.zeros(len(fst.final), np.float32)
    lower[fst.src[backs_off]], backoff[fst.src[backs_off]] = fst.dst[backs_off], fst.score[backs_off]
    states = _shortest_first(lower, fst.start)
    number = np.full(len(lower), -1, np.int32)
    number[states] = np.arange(len(states))

    src, word, score, dst = _entries(fst, root=int(states[ROOT]))
    has_unk = bool(np.any(word == UNK))
    if not has_unk:
        unk = (states[ROOT], UNK, stand_in_for_unk(score[src == states[ROOT]]), states[ROOT])
        src, word, score, dst = (np.append(*pair) for pair in zip((src, word, score, dst), unk))
    key = number[src].astype(np.int64) * len(words) + word
    rows = np.argsort(key)[np.count_nonzero(key < 0) :]
    key, next_state = key[rows], number[dst[rows]]
    if np.any(next_state < 0):
        raise _NotBackOff("some states do not back off to the unigrams")
    if np.any(key[1:] == key[:-1]):
        raise _NotBackOff("a state has two arcs for one word")
    if not np.array_equal(key[: len(words)], np.arange(len(words))):
        raise _NotBackOff(f"{words[np.setdiff1d(np.arange(len(words)), key)[0]]!r} is not a unigram")

    first = np.searchsorted(key, np.arange(len(states) + 1) * len(words)).astype(np.int32)
    score, backoff = (np.nan_to_num(each, neginf=NEVER).astype(np.float32) for each in (score, backoff))
    tables = Tables(
        first, word[rows].astype(np.int32), score[rows], next_state, backoff[states], number[lower[states]]
    )
    return NgramLM(words, _order(tables), int(number[fst.start]), tables, has_unk)


def _entries(fst: Fst, root: int) -> list[np.ndarray]:
    """The source, word, score and destination of the word arcs, the final weights (as EOS), and BOS."""
    on_word = fst.label != _BACK_OFF
    arcs = (fst.src, fst.label, fst.score, np.where(fst.label == EOS, root, fst.dst))
    ends = np.flatnonzero(fst.final > -np.inf)
    finals = (ends, np.full(len(ends), EOS), fst.final[ends], np.full(len(ends), root))
    opening = (root, BOS, NEVER, fst.start)
    return [np.concatenate([a[on_word], b, [c]]) for a, b, c in zip(arcs, finals, opening)]


def _shortest_first(lower: Ints, start: int) -> Ints:
    """The states that back off to the same last state as `start` does, those nearest to it first."""
    last: Ints = np.arange(len(lower))
    depth = np.zeros(len(lower), np.int32)
    for _ in range(_LONGEST_HISTORY):
        moves = lower[last] != last
        if not moves.any():
            states = np.flatnonzero(last == last[start])
            return states[np.argsort(depth[states], kind="stable")]
        last, depth = lower[last], depth + moves
    raise _NotBackOff("its back-off arcs form a cycle")


def _order(tables: Tables) -> int:
    """One more than the longest history, which is the most words needed to reach a state from `ROOT`."""
    reached = np.arange(len(tables.lower)) == ROOT
    states, order = np.flatnonzero(reached), 0
    while len(states):
        before = reached.copy()
        reached[tables.next_state[spans(tables.first[states], tables.first[states + 1])[1]]] = True
        states, order = np.flatnonzero(reached & ~before), order + 1
    return order
