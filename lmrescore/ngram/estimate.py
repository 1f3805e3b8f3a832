"""Estimating a back-off model from sentences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat

import numpy as np

from lmrescore.errors import InputError, suggestion
from lmrescore.ngram.build import Level, from_levels
from lmrescore.ngram.counts import Counts, count_ngrams
from lmrescore.ngram.model import BOS, EOS, NEVER, SPECIAL_WORDS, UNK, NgramLM
from lmrescore.ngram.smoothing import Smoothed, katz, kneser_ney, witten_bell
from lmrescore.util.arrays import Ints

SMOOTHINGS = {"kneser-ney": kneser_ney, "katz": katz, "witten-bell": witten_bell}

_RESERVED = {spelling: i for i, word in enumerate(SPECIAL_WORDS) for spelling in (word, word.upper())}


def estimate(
    sentences: Iterable[Sequence[str]],
    order: int,
    smoothing: str = "kneser-ney",
    vocabulary: Sequence[str] | None = None,
) -> NgramLM:
    """A model whose words are `SPECIAL_WORDS` and then `vocabulary`, or else all those of the sentences.

    Other words count as `<unk>`. Every word but `<s>` has a probability above 0 after every history.
    Sentence marks in the text are ignored, since each sentence gets its own.
    """
    if smoothing not in SMOOTHINGS:
        raise InputError(f"unknown smoothing {smoothing!r}; {suggestion(smoothing, SMOOTHINGS)}")
    if order < 1:
        raise InputError(f"the n-gram order is {order}; give 1 or more")
    text = list(sentences)
    known = dict.fromkeys(chain.from_iterable(text) if vocabulary is None else vocabulary)
    words = (*SPECIAL_WORDS, *(word for word in known if word not in _RESERVED))
    orders = list(count_ngrams(_tokens(text, words), len(words), order))
    return from_levels(words, list(_levels(orders, list(SMOOTHINGS[smoothing](orders)))))


def commonest(sentences: Iterable[Sequence[str]], size: int) -> list[str]:
    """The `size` commonest words, the special ones aside. Equal counts go in alphabetical order."""
    counts = Counter(chain.from_iterable(sentences))
    return sorted(counts.keys() - _RESERVED.keys(), key=lambda word: (-counts[word], word))[:size]


def _tokens(sentences: Sequence[Sequence[str]], words: Sequence[str]) -> Ints:
    """The ids of the whole text, with BOS and EOS around each sentence."""
    index = {word: i for i, word in enumerate(words)} | _RESERVED
    ids = np.fromiter(map(index.get, chain.from_iterable(sentences), repeat(UNK)), np.int32)
    sentence = np.repeat(np.arange(len(sentences)), np.fromiter(map(len, sentences), np.int64))
    is_word = (ids != BOS) & (ids != EOS)
    ids, sentence = ids[is_word], sentence[is_word]
    lengths = np.bincount(sentence, minlength=len(sentences)) + 2
    tokens = np.full(lengths.sum(), EOS, np.int32)
    tokens[np.cumsum(lengths) - lengths] = BOS
    tokens[np.arange(len(ids)) + 2 * sentence + 1] = ids
    return tokens


def _levels(orders: Sequence[Counts], smoothed: Sequence[Smoothed]) -> Iterator[Level]:
    """The trie in logs, without the n-grams that are cut off."""
    backoffs = [*(order.backoff for order in smoothed[1:]), np.ones(len(orders[-1].word))]
    place_below: Ints = np.zeros(1, np.int64)
    for counts, (probability, _), backoff in zip(orders, smoothed, backoffs):
        predicted = counts.word != BOS
        score = np.log(probability, out=np.full(len(probability), NEVER), where=predicted & (probability > 0))
        kept = (probability > 0) | ~predicted
        yield Level(place_below[counts.context[kept]], counts.word[kept], score[kept], np.log(backoff[kept]))
        place_below = np.cumsum(kept) - 1
