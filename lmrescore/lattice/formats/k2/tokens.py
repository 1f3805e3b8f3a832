"""This module reads what tokens.txt and lexicon.txt say about where a recogniser's words begin."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_rows
from lmrescore.lattice.lattice import Symbols
from lmrescore.util.arrays import Bools, Ints

BLANK = 0
"""The id of the blank token in k2's graphs."""

TRIE_ROOT = 0
LABEL_BITS = 32
"""A key of a `LexiconTrie` is `node << LABEL_BITS | label`."""

_WORD_START = "\N{LOWER ONE EIGHTH BLOCK}"
_SEPARATORS = {"|", "<space>"}
_BLANK_NAMES = {"<blk>", "<blank>", "<pad>"}
_SILENCES = {"SIL", "sil", "<SIL>", "<sil>"}


class LexiconTrie(NamedTuple):
    """This trie holds a lexicon's pronunciations backwards, from the last token to the first."""

    edges: Ints
    """The sorted keys of a node and the token that leaves it."""
    child: Ints
    """The node that each edge leads to."""
    entries: Ints
    """The sorted keys of a node and a word whose whole pronunciation leads to that node."""


NO_LEXICON = LexiconTrie(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))


@dataclass(frozen=True, eq=False)
class TokenRoles:
    """This class says what part each token plays at the boundaries of words."""

    silent: Bools
    """By token id, whether the token may lie between words, as the blank, a separator and silence may."""
    starts_word: Bools
    """By token id, whether the token is a word piece that is marked as the start of a word."""
    has_separator: bool
    """Whether there is a token, such as `|`, that separates words."""
    lexicon: LexiconTrie

    @property
    def show_word_starts(self) -> bool:
        """Whether the tokens show where words begin, wherever the graph has put the words' labels."""
        return bool(len(self.lexicon.edges) or self.starts_word.any() or self.has_separator)


def are_tokens(table: Symbols) -> bool:
    """Tell whether a table that was given as the words holds word pieces or letters instead."""
    return any(name.startswith(_WORD_START) for name in table.words) or table.words[BLANK] in _BLANK_NAMES


def describe_tokens(tokens: Symbols, words: Symbols, lexicon: PathLike | None = None) -> TokenRoles:
    """Work out the role of each token from its name and, if one is given, from the lexicon."""
    names = tokens.words
    silent = np.array([name in _SEPARATORS or name in _SILENCES for name in names])
    silent[BLANK] = True
    starts_word = np.array([name.startswith(_WORD_START) for name in names])
    has_separator = not _SEPARATORS.isdisjoint(names)
    if lexicon is None:
        return TokenRoles(silent, starts_word, has_separator, NO_LEXICON)

    trie = _read_trie(lexicon, tokens, words, silent_ids=set(np.flatnonzero(silent).tolist()))
    in_no_word = np.ones(len(names), np.bool_)
    in_no_word[trie.edges % (1 << LABEL_BITS)] = False
    return TokenRoles(silent | in_no_word, starts_word, has_separator, trie)


def _read_trie(path: PathLike, tokens: Symbols, words: Symbols, silent_ids: set[int]) -> LexiconTrie:
    children: dict[int, int] = {}
    entries = set()
    for word, pronunciation in _pronunciations(path, tokens, words):
        while pronunciation[-1] in silent_ids and not silent_ids.issuperset(pronunciation):
            pronunciation.pop()  # A closing separator is no part of the word's duration.
        node = TRIE_ROOT
        for token in reversed(pronunciation):
            node = children.setdefault(node << LABEL_BITS | token, len(children) + 1)
        entries.add(node << LABEL_BITS | word)
    if not entries:
        raise InputError(f"{path}: has no word of the word table; give the decoding graph's lexicon.txt")
    edges = np.array(list(children), np.int64)
    order = edges.argsort()
    return LexiconTrie(edges=edges[order], child=order + 1, entries=np.array(sorted(entries), np.int64))


def _pronunciations(path: PathLike, tokens: Symbols, words: Symbols) -> Iterator[tuple[int, list[int]]]:
    """Yield each word's id and token ids, without the disambiguation symbols of lexicon_disambig.txt."""
    token_ids = {name: label for label, name in enumerate(tokens.words)}
    word_ids = {name: label for label, name in enumerate(words.words)}
    for number, (word, *names) in read_rows(path):
        if names and names[-1][0] == "#" and names[-1][1:].isdecimal():
            names.pop()
        unknown = [name for name in names if name not in token_ids]
        if unknown or not names:
            cause = f"{unknown[0]!r} is not in the token table" if unknown else f"{word!r} has no tokens"
            raise InputError(f"{path}:{number}: {cause}; give lines of `word token token ...`")
        if word in word_ids:
            yield word_ids[word], [token_ids[name] for name in names]
