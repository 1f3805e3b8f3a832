"""From lists of n-grams to the automaton, with no more states than the scores need."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.ngram.model import BOS, EOS, ROOT, SPECIAL_WORDS, UNK, NgramLM, Tables, stand_in_for_unk, step
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

log = logging.getLogger(__name__)


class Ngrams(NamedTuple):
    """The n-grams of one order as a file lists them, in any sequence."""

    words: Ints
    """Axes: n-gram, position."""
    score: Floats
    backoff: Floats

    def part(self, rows: slice) -> Ngrams:
        return Ngrams(self.words[rows], self.score[rows], self.backoff[rows])


class Level(NamedTuple):
    """The n-grams of one order as a level of a trie, sorted by context and then by word."""

    context: Ints
    """The index of the first n - 1 words in the level below; 0 for unigrams."""
    word: Ints
    score: Floats
    """NaN for an n-gram that is here only as a context: it gets the score that backing off gives."""
    backoff: Floats


def number_words(spellings: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """A vocabulary that starts with `SPECIAL_WORDS`, and the id in it of each spelling.

    `<UNK>`, `<S>` and `</S>` are the special words unless their lower-case forms are there too.
    """
    index = {word: i for i, word in enumerate(SPECIAL_WORDS)}
    aliases = {word.upper(): word for word in SPECIAL_WORDS if word not in spellings}
    ids = [index.setdefault(aliases.get(word, word), len(index)) for word in spellings]
    return tuple(index), np.array(ids, np.int32)


def spans(start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every index of the ranges `start[i] : end[i]`, as a pair of arrays: its `i`, and itself."""
    sizes = end - start
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (end - np.cumsum(sizes))[owner]


def from_ngrams(words: tuple[str, ...], orders: Sequence[Ngrams], path: PathLike) -> NgramLM:
    """The model that a file lists. Each of `words`, the special ones aside, must be a unigram."""
    unigrams = orders[0]
    for mark in (BOS, EOS):
        if mark not in unigrams.words:
            raise InputError(f"{path}: no unigram {words[mark]}; make the model with sentence marks")
    has_unk = UNK in unigrams.words
    if not has_unk:
        orders = [_extended(unigrams, np.array([[UNK]]), stand_in_for_unk(unigrams.score)), *orders[1:]]
    levels, orphans = _trie(words, orders, path)
    if orphans:
        levels, orphans = _trie(words, _with_implied_contexts(orders), path)
    if orphans:
        log.warning("%s: skipped %d n-grams whose context is not in the model", path, orphans)
    return from_levels(words, levels, has_unk)


def from_levels(words: tuple[str, ...], levels: Sequence[Level], has_unk: bool = True) -> NgramLM:
    """An n-gram becomes a state only if a longer one extends it, or a word after it pays a back-off."""
    sizes, backoffs, own_states = [np.array([len(words)])], [np.zeros(1)], []
    states = 1
    for level, above in zip(levels, levels[1:]):
        extensions = np.bincount(above.context, minlength=len(level.word))
        is_state = (extensions > 0) | ((level.backoff != 0) & (level.word != EOS))
        own_states.append(np.where(is_state, states + np.cumsum(is_state) - 1, ROOT))
        sizes.append(extensions[is_state])
        backoffs.append(level.backoff[is_state])
        states += len(sizes[-1])
    tables = Tables(
        first=np.cumsum(np.concatenate([np.zeros(1, np.int64), *sizes])).astype(np.int32),
        word=np.concatenate([level.word for level in levels], dtype=np.int32),
        score=np.concatenate([level.score for level in levels], dtype=np.float32),
        next_state=np.concatenate([*own_states, np.full(len(levels[-1].word), ROOT)], dtype=np.int32),
        backoff=np.concatenate(backoffs, dtype=np.float32),
        lower=np.full(states, ROOT, np.int32),
    )
    _link(tables)
    return NgramLM(words, len(levels), int(tables.next_state[BOS]), tables, has_unk)


@kernel
def _link(tables: Tables) -> None:
    """Fill in `lower`, the scores that are NaN, and `next_state` of the entries that are not states.

    All three come from taking the entry's word after a shorter history, whose state is already linked.
    """
    for state in range(1, len(tables.lower)):
        for entry in range(tables.first[state], tables.first[state + 1]):
            score, suffix = step(tables, tables.lower[state], tables.word[entry])
            if tables.next_state[entry] == ROOT:
                tables.next_state[entry] = suffix
            else:
                tables.lower[tables.next_state[entry]] = suffix
            if np.isnan(tables.score[entry]):
                tables.score[entry] = tables.backoff[state] + score


def _trie(words: tuple[str, ...], orders: Sequence[Ngrams], path: PathLike) -> tuple[list[Level], int]:
    """The levels, and how many n-grams were left out of them for want of a context."""
    levels, orphans = [], 0
    keys: list[Ints] = []
    for ngrams in orders:
        context = _find(keys, ngrams.words[:, :-1], len(words))
        key = context * len(words) + ngrams.words[:, -1]
        left_out = int(np.count_nonzero(context < 0))
        rows = np.argsort(key)[left_out:]
        key = key[rows]
        repeats = rows[1:][key[1:] == key[:-1]]
        if len(repeats):
            text = " ".join(words[word] for word in ngrams.words[repeats[0]])
            raise InputError(f"{path}: the n-gram {text!r} is listed twice; remove one")
        levels.append(Level(context[rows], ngrams.words[rows, -1], ngrams.score[rows], ngrams.backoff[rows]))
        keys.append(key)
        orphans += left_out
    return levels, orphans


def _find(keys: Sequence[Ints], histories: Ints, size: int) -> Ints:
    """The index of each history in the last of the levels whose sorted `keys` are given, or -1."""
    if not keys:
        return np.zeros(len(histories), np.int64)
    index = histories[:, 0].astype(np.int64)
    for level, column in zip(keys[1:], histories.T[1:]):
        wanted = index * size + column
        index = np.searchsorted(level, wanted)
        index[np.append(level, np.iinfo(np.int64).max)[index] != wanted] = -1
    return index


def _with_implied_contexts(orders: Sequence[Ngrams]) -> list[Ngrams]:
    """Add the contexts that pruning removed but that end a longer n-gram, as KenLM does."""
    filled = list(orders)
    for n in range(len(orders) - 1, 1, -1):
        contexts = np.unique(filled[n].words[:, :-1], axis=0)
        missing = contexts[~_among(contexts, filled[n - 1].words)]
        implied = np.any([_among(missing, longer.words[:, -n:]) for longer in orders[n:]], axis=0)
        filled[n - 1] = _extended(filled[n - 1], missing[implied], np.nan)
    return filled


def _among(rows: Ints, others: Ints) -> Bools:
    whole_row = f"V{4 * rows.shape[1]}"
    ours, theirs = (np.ascontiguousarray(each, np.int32).view(whole_row).ravel() for each in (rows, others))
    return np.isin(ours, theirs)


def _extended(ngrams: Ngrams, rows: Ints, score: float) -> Ngrams:
    return Ngrams(
        np.concatenate([ngrams.words, rows], dtype=np.int32),
        np.append(ngrams.score, np.full(len(rows), score, np.float32)),
        np.append(ngrams.backoff, np.zeros(len(rows), np.float32)),
    )
