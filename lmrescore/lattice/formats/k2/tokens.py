"""What a recogniser's tokens say about where its words begin: tokens.txt and lexicon.txt."""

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

_WORD_START = "\N{LOWER ONE EIGHTH BLOCK}"
_SEPARATORS = {"|", "<space>"}
_SILENCES = {"SIL", "sil", "<SIL>", "<sil>"}


class Lexicon(NamedTuple):
    """Pronunciations in a trie that is read from their ends. The root is node 0."""

    edges: Ints
    """Sorted `node << 32 | token`."""
    child: Ints
    """The node that each edge leads to."""
    entries: Ints
    """Sorted `node << 32 | word`: the tokens read on the way to the node are all of that word's."""


NO_LEXICON = Lexicon(*(np.empty(0, np.int64) for _ in range(3)))


@dataclass(frozen=True, eq=False)
class Tokens:
    """Flags by token id."""

    silent: Bools
    """May lie between words: the blank, a separator, or silence."""
    marked: Bools
    """A BPE piece that begins a word."""
    has_separator: bool
    lexicon: Lexicon

    @property
    def tell_words(self) -> bool:
        """Whether the tokens show where words begin, wherever the words' labels are."""
        return bool(len(self.lexicon.edges) or self.marked.any() or self.has_separator)


def describe_tokens(tokens: Symbols, words: Symbols, lexicon: PathLike | None = None) -> Tokens:
    names = tokens.words
    silent = np.array([name in _SEPARATORS or name in _SILENCES for name in names])
    silent[BLANK] = True
    marked = np.array([name.startswith(_WORD_START) for name in names])
    has_separator = not _SEPARATORS.isdisjoint(names)
    if lexicon is None:
        return Tokens(silent, marked, has_separator, NO_LEXICON)

    edges: dict[int, int] = {}
    entries = set()
    unused = np.ones(len(names), np.bool_)
    quiet = set(np.flatnonzero(silent).tolist())
    for word, spelling in _pronunciations(lexicon, tokens, words):
        while spelling[-1] in quiet and not quiet.issuperset(spelling):
            spelling.pop()  # A closing separator is no part of the word's duration.
        node = 0
        for token in reversed(spelling):
            node = edges.setdefault(node << 32 | token, len(edges) + 1)
        entries.add(node << 32 | word)
    if not entries:
        raise InputError(f"{lexicon}: has no word of the word table; give the decoding graph's lexicon.txt")
    keys = np.array(list(edges), np.int64)
    order = keys.argsort()
    unused[keys & 0xFFFFFFFF] = False
    trie = Lexicon(keys[order], order + 1, np.array(sorted(entries), np.int64))
    return Tokens(silent | unused, marked, has_separator, trie)


def _pronunciations(path: PathLike, tokens: Symbols, words: Symbols) -> Iterator[tuple[int, list[int]]]:
    """Each word's id and token ids. The `#1` and the like of lexicon_disambig.txt are left out."""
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
