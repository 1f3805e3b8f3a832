"""A back-off model is estimated from sentences in three steps: count, smooth, and build the automaton."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat

import numpy as np

from lmrescore.errors import InputError, suggestion
from lmrescore.ngram.build import TrieLevel, from_levels
from lmrescore.ngram.counts import NgramCounts, count_ngrams
from lmrescore.ngram.model import BOS, EOS, NEVER, SPECIAL_WORDS, UNK, NgramLM
from lmrescore.ngram.smoothing import SmoothedOrder, katz, kneser_ney, witten_bell
from lmrescore.util.arrays import Ints

SMOOTHINGS = {"kneser-ney": kneser_ney, "katz": katz, "witten-bell": witten_bell}

_SPECIAL_IDS = {
    spelling: word_id for word_id, word in enumerate(SPECIAL_WORDS) for spelling in (word, word.upper())
}
_MARKS_PER_SENTENCE = 2


def estimate(
    sentences: Iterable[Sequence[str]],
    order: int,
    smoothing: str = "kneser-ney",
    vocabulary: Sequence[str] | None = None,
) -> NgramLM:
    """Estimate a model whose words are `SPECIAL_WORDS` and then `vocabulary`, or else those of the text.

    Other words count as `<unk>`. Every word but `<s>` has a probability above 0 after every history.
    Sentence marks in the text are ignored, since each sentence gets its own.
    """
    if smoothing not in SMOOTHINGS:
        raise InputError(f"unknown smoothing {smoothing!r}; {suggestion(smoothing, SMOOTHINGS)}")
    if order < 1:
        raise InputError(f"the n-gram order is {order}; give 1 or more")
    text = list(sentences)
    known = dict.fromkeys(chain.from_iterable(text) if vocabulary is None else vocabulary)
    words = (*SPECIAL_WORDS, *(word for word in known if word not in _SPECIAL_IDS))
    counts = list(count_ngrams(text_as_ids(text, words), len(words), order))
    smoothed = list(SMOOTHINGS[smoothing](counts))
    return from_levels(words, list(_trie_levels(counts, smoothed)))


def commonest(sentences: Iterable[Sequence[str]], size: int) -> list[str]:
    """Return the `size` most frequent words, the special ones aside. Ties go in alphabetical order."""
    counts = Counter(chain.from_iterable(sentences))
    return sorted(counts.keys() - _SPECIAL_IDS.keys(), key=lambda word: (-counts[word], word))[:size]


def text_as_ids(sentences: Sequence[Sequence[str]], words: Sequence[str]) -> Ints:
    """Return the whole text as ids in the vocabulary `words`, with BOS and EOS around each sentence."""
    index = {word: word_id for word_id, word in enumerate(words)} | _SPECIAL_IDS
    ids = np.fromiter(map(index.get, chain.from_iterable(sentences), repeat(UNK)), np.int32)
    sentence_of = np.repeat(np.arange(len(sentences)), np.fromiter(map(len, sentences), np.int64))
    is_word = (ids != BOS) & (ids != EOS)
    ids = ids[is_word]
    sentence_of = sentence_of[is_word]
    lengths = np.bincount(sentence_of, minlength=len(sentences)) + _MARKS_PER_SENTENCE
    tokens = np.full(lengths.sum(), EOS, np.int32)
    tokens[np.cumsum(lengths) - lengths] = BOS
    marks_before = _MARKS_PER_SENTENCE * sentence_of + 1
    tokens[np.arange(len(ids)) + marks_before] = ids
    return tokens


def _trie_levels(orders: Sequence[NgramCounts], smoothed: Sequence[SmoothedOrder]) -> Iterator[TrieLevel]:
    """Take logs of the smoothed model, and leave out the n-grams that smoothing has cut off."""
    backoffs = [*(above.backoff for above in smoothed[1:]), np.ones(len(orders[-1].word))]
    new_index_below: Ints = np.zeros(1, np.int64)
    for counts, (probability, _), backoff in zip(orders, smoothed, backoffs):
        is_predicted = counts.word != BOS
        score = np.full(len(probability), NEVER)
        np.log(probability, out=score, where=is_predicted & (probability > 0))
        kept = (probability > 0) | ~is_predicted
        context = new_index_below[counts.context[kept]]
        yield TrieLevel(context, counts.word[kept], score[kept], np.log(backoff[kept]))
        new_index_below = np.cumsum(kept) - 1
