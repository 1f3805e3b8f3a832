"""Lists of n-grams are turned into the automaton of `model.py`, and back.

The n-grams are first sorted into a trie with one level for each order. The automaton then gets no more
states than the scores need.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.ngram.model import BOS, EOS, ROOT, SPECIAL_WORDS, UNK, NgramLM, Tables, stand_in_for_unk, step
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

log = logging.getLogger(__name__)

_ABSENT = -1
"""This stands for the index of an n-gram that the trie does not hold."""


class Ngrams(NamedTuple):
    """The n-grams of one order as a file lists them, in any sequence. Scores are natural logs."""

    words: Ints
    """The word ids, with axes (n-gram, position)."""
    score: Floats
    backoff: Floats

    def select(self, rows: slice | Ints | Bools) -> Ngrams:
        """Return only the n-grams of the given rows."""
        return Ngrams(self.words[rows], self.score[rows], self.backoff[rows])


class TrieLevel(NamedTuple):
    """The n-grams of one order as a level of a trie, sorted by context and then by word."""

    context: Ints
    """The index, in the level below, of each n-gram's first n - 1 words. It is 0 for unigrams."""
    word: Ints
    score: Floats
    """NaN marks an n-gram that is here only as a context. It will get the score that backing off gives."""
    backoff: Floats


class _Trie(NamedTuple):
    levels: list[TrieLevel]
    num_orphans: int
    """This many n-grams were left out, because their first n - 1 words are not an n-gram of the model."""
    repeats: list[Ints]
    """The words of each n-gram that was left out because an earlier line lists it too."""


def number_words(spellings: Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """Return a vocabulary that starts with `SPECIAL_WORDS`, and the id that each spelling has in it.

    `<UNK>`, `<S>` and `</S>` are the special words unless their lower-case forms are there too.
    """
    index = {word: word_id for word_id, word in enumerate(SPECIAL_WORDS)}
    aliases = {word.upper(): word for word in SPECIAL_WORDS if word not in spellings}
    ids = [index.setdefault(aliases.get(word, word), len(index)) for word in spellings]
    return tuple(index), np.array(ids, np.int32)


def expand_ranges(start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """List every index of the ranges `start[i] : end[i]`. Return the `i` of each index, and the indices."""
    sizes = end - start
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (end - np.cumsum(sizes))[owner]


def from_ngrams(words: tuple[str, ...], orders: Sequence[Ngrams], path: PathLike) -> NgramLM:
    """Build the model that the file at `path` lists. `orders` holds its unigrams, its bigrams, and so on.

    Each of `words`, the special ones aside, must be a unigram.
    """
    unigrams = orders[0]
    for mark in (BOS, EOS):
        if mark not in unigrams.words:
            raise InputError(f"{path}: no unigram {words[mark]}; make the model with sentence marks")
    has_unk = UNK in unigrams.words
    if not has_unk:
        unigrams = _appended(unigrams, np.array([[UNK]]), stand_in_for_unk(unigrams.score))
        orders = [unigrams, *orders[1:]]
    trie = _sort_into_trie(orders, len(words))
    if trie.num_orphans:
        trie = _sort_into_trie(_with_implied_contexts(orders), len(words))
    if trie.num_orphans:
        log.warning("%s: skipped %d n-grams whose context is not in the model", path, trie.num_orphans)
    if trie.repeats:
        example = " ".join(words[word] for word in trie.repeats[0])
        log.warning(
            "%s: %d n-grams are listed again, such as %r; as in KenLM, the first line of each is used",
            *(path, len(trie.repeats), example),
        )
    return from_levels(words, trie.levels, has_unk)


def from_levels(words: tuple[str, ...], levels: Sequence[TrieLevel], has_unk: bool = True) -> NgramLM:
    """Build the automaton of a trie.

    An n-gram becomes a state only if a longer n-gram extends it, or if a word after it pays a back-off
    weight. Any other n-gram predicts exactly as its suffix does, and leads to the suffix's state.
    """
    # Each of these lists gets one array for each order. The first two begin with the root.
    entries_per_state = [np.array([len(words)])]
    backoffs = [np.zeros(1)]
    own_states = []
    num_states = 1
    for level, above in zip(levels, levels[1:]):
        num_extensions = np.bincount(above.context, minlength=len(level.word))
        is_state = (num_extensions > 0) | ((level.backoff != 0) & (level.word != EOS))
        own_states.append(np.where(is_state, num_states + np.cumsum(is_state) - 1, ROOT))
        entries_per_state.append(num_extensions[is_state])
        backoffs.append(level.backoff[is_state])
        num_states += int(np.count_nonzero(is_state))
    own_states.append(np.full(len(levels[-1].word), ROOT))
    tables = Tables(
        first=np.cumsum(np.concatenate([np.zeros(1, np.int64), *entries_per_state])).astype(np.int32),
        word=np.concatenate([level.word for level in levels], dtype=np.int32),
        score=np.concatenate([level.score for level in levels], dtype=np.float32),
        next_state=np.concatenate(own_states, dtype=np.int32),
        backoff=np.concatenate(backoffs, dtype=np.float32),
        lower=np.full(num_states, ROOT, np.int32),
    )
    _link_suffixes(tables)
    return NgramLM(words, len(levels), int(tables.next_state[BOS]), tables, has_unk)


def to_ngrams(lm: NgramLM) -> Iterator[Ngrams]:
    """List the model's n-grams, one order at a time and sorted by their word ids.

    The automaton does not store histories, so they are recovered by a breadth-first walk from the root:
    a state's history is the first n-gram that leads to it. The unigrams always include `<unk>`.
    """
    tables = lm.tables
    is_reached = np.arange(len(tables.lower)) == ROOT
    states: Ints = np.array([ROOT])
    histories: Ints = np.empty((1, 0), np.int32)
    for _ in range(lm.order):
        owner, entries = expand_ranges(tables.first[states], tables.first[states + 1])
        words = np.column_stack([histories[owner], tables.word[entries]])
        destinations, first_rows = np.unique(tables.next_state[entries], return_index=True)
        is_new = ~is_reached[destinations]
        states = destinations[is_new]
        rows = first_rows[is_new]
        is_reached[states] = True
        histories = words[rows]
        backoff = np.zeros(len(entries), np.float32)
        backoff[rows] = tables.backoff[states]
        yield Ngrams(words, tables.score[entries], backoff)


@kernel
def _link_suffixes(tables: Tables) -> None:
    """Fill in `lower`, the scores that are NaN, and `next_state` of the entries that are not states.

    All three come from taking the entry's word after a shorter history, whose state is already linked.
    """
    for state in range(ROOT + 1, len(tables.lower)):
        for entry in range(tables.first[state], tables.first[state + 1]):
            lower_score, suffix_state = step(tables, tables.lower[state], tables.word[entry])
            if tables.next_state[entry] == ROOT:
                tables.next_state[entry] = suffix_state
            else:
                tables.lower[tables.next_state[entry]] = suffix_state
            if np.isnan(tables.score[entry]):
                tables.score[entry] = tables.backoff[state] + lower_score


def _sort_into_trie(orders: Sequence[Ngrams], num_words: int) -> _Trie:
    """Sort each order by a key that joins the index of an n-gram's context with its last word."""
    levels = []
    keys_by_order: list[Ints] = []
    num_orphans = 0
    repeats: list[Ints] = []
    for ngrams in orders:
        context = _find_histories(keys_by_order, ngrams.words[:, :-1], num_words)
        keys = context * num_words + ngrams.words[:, -1]
        num_left_out = int(np.count_nonzero(context == _ABSENT))
        rows = np.argsort(keys)[num_left_out:]  # The keys of orphans are negative, so they come first.
        keys = keys[rows]
        is_repeat = keys[1:] == keys[:-1]
        if is_repeat.any():
            repeats.extend(ngrams.words[rows[1:][is_repeat]])
            keys, run_starts = np.unique(keys, return_index=True)
            rows = np.minimum.reduceat(rows, run_starts)
        last_words = ngrams.words[rows, -1]
        levels.append(TrieLevel(context[rows], last_words, ngrams.score[rows], ngrams.backoff[rows]))
        keys_by_order.append(keys)
        num_orphans += num_left_out
    return _Trie(levels, num_orphans, repeats)


def _find_histories(keys_by_order: Sequence[Ints], histories: Ints, num_words: int) -> Ints:
    """Return the index of each history in the last level whose sorted keys are given, or `_ABSENT`."""
    if not keys_by_order:
        return np.zeros(len(histories), np.int64)
    index = histories[:, 0].astype(np.int64)
    for keys, next_words in zip(keys_by_order[1:], histories.T[1:]):
        wanted = index * num_words + next_words
        index = np.searchsorted(keys, wanted)
        found = np.append(keys, np.iinfo(np.int64).max)[index]
        index[found != wanted] = _ABSENT
    return index


def _with_implied_contexts(orders: Sequence[Ngrams]) -> list[Ngrams]:
    """Add the contexts that pruning removed but that end a longer n-gram, as KenLM does."""
    filled = list(orders)
    for length in range(len(orders) - 1, 1, -1):
        contexts = np.unique(filled[length].words[:, :-1], axis=0)
        missing = contexts[~_is_among(contexts, filled[length - 1].words)]
        suffixes = (longer.words[:, -length:] for longer in orders[length:])
        is_implied = np.any([_is_among(missing, each) for each in suffixes], axis=0)
        filled[length - 1] = _appended(filled[length - 1], missing[is_implied], np.nan)
    return filled


def _is_among(rows: Ints, others: Ints) -> Bools:
    """Tell for each row of word ids whether `others` has the same row."""
    whole_row = f"V{np.dtype(np.int32).itemsize * rows.shape[1]}"
    ours, theirs = (np.ascontiguousarray(each, np.int32).view(whole_row).ravel() for each in (rows, others))
    return np.isin(ours, theirs)


def _appended(ngrams: Ngrams, new_words: Ints, score: float) -> Ngrams:
    """Return the n-grams followed by new ones, which all have this score and no back-off weight."""
    return Ngrams(
        np.concatenate([ngrams.words, new_words], dtype=np.int32),
        np.append(ngrams.score, np.full(len(new_words), score, np.float32)),
        np.append(ngrams.backoff, np.zeros(len(new_words), np.float32)),
    )
