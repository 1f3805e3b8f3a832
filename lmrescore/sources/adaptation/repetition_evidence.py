"""The inputs of the `repetition` network: how this conversation has used a word, and how others do."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.moments import Moments
from lmrescore.corpus.conversation import Conversation
from lmrescore.ngram.model import BOS
from lmrescore.sources.adaptation.history import (
    ConversationHistory,
    HistoryOptions,
    VisibleSpans,
    recent_words,
)
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

HALF_LIVES = np.array([3, 15, 80, 1000])
"""Each count decays at each of these half-lives, which are numbers of words of either side."""

USAGE_ROWS = 3
"""The number of rows that `word_usage` returns."""

_MAX_AGE = 4000
_MAX_HALVINGS = 60  # This keeps the decayed counts clear of subnormal numbers.
_DECAY = np.exp2(-np.minimum(np.arange(_MAX_AGE)[:, np.newaxis] / HALF_LIVES, _MAX_HALVINGS)).astype(
    np.float32
)
"""[ages, half-lives]: what a word of each age counts for."""

_NGRAM_ORDERS = 3
"""A word is counted alone, in the bigram that it would complete, and in the trigram."""

_OWN_PAST = 0
_OTHER_PAST = 1
_OWN_FUTURE = 2
_OTHER_FUTURE = 3
"""Words are counted apart in these four regions of the history. The last two need `look_ahead`."""

_CORPUS_STATISTICS = 3
_MIN_LOG_BACKOFF = -20
_MATCHES_NO_WORD = -1

# Logarithms are divided by this and then shifted, so that every input is about 1 in size.
_LOG_SCALE = 3
_LOG_SIZE_SHIFT = -1.5
_LOG_BACKOFF_SHIFT = 2
_LOG_FREQUENCY_SHIFT = 3


class RepetitionInputs(NamedTuple):
    """What the network is given about each candidate word."""

    values: Floats
    """The numeric inputs, along the last axis."""
    identity: Ints
    """The word's rank if it is a common word. All other words share the next number."""
    is_scored: Bools
    """Whether the network scores the word, which it does if the word is common or has been said."""


class _Occurrences(NamedTuple):
    """A `ConversationHistory` as the kernel reads it, with an index from each word to its occurrences."""

    indices: Ints
    """The indices of the history, sorted by word and then by time."""
    word_begins: Ints
    """Where each word's occurrences begin in `indices`."""
    is_own: Bools
    own_words_before: Ints
    previous_words: Ints
    token_weights: Floats


class RepetitionEvidence:
    """Computes the network's inputs for any words at some moments of one side."""

    def __init__(
        self,
        history: ConversationHistory,
        moments: Moments,
        options: HistoryOptions,
        common_words: int,
        statistics: Floats,
    ) -> None:
        """`statistics` are the `corpus_statistics`, and `common_words` is how many words have an identity."""
        self._options = options
        self._common_words = common_words
        self._statistics = statistics
        self._spans = history.visible_spans(moments, options)
        # The padding lets the kernel read a trigram's history, however few recent words the hypothesis keeps.
        padding = np.full((_NGRAM_ORDERS - 1, len(moments)), _MATCHES_NO_WORD, np.int32)
        self._recent_words = np.vstack([recent_words(moments, options), padding])
        by_word = np.argsort(history.word, kind="stable")
        self._occurrences = _Occurrences(
            indices=by_word,
            word_begins=np.searchsorted(history.word[by_word], np.arange(len(statistics) + 1)),
            is_own=history.is_own,
            own_words_before=history.own_words_before,
            previous_words=history.previous_words,
            token_weights=history.token_weights(options),
        )
        self._moment_values = _moment_values(history, self._spans, options)

    def inputs(self, rows: Ints, words: Ints, log_backoff: Floats) -> RepetitionInputs:
        """Return the inputs for each word at its row of the moments, given its ln P_backoff."""
        rows = rows.astype(np.int64)
        words = words.astype(np.int64)
        counts = np.zeros(
            (len(words), _region_count(self._options), _NGRAM_ORDERS, len(HALF_LIVES)), np.float32
        )
        _add_decayed_counts(counts, rows, words, self._spans, self._recent_words, _DECAY, self._occurrences)

        recent = self._recent_words[: self._options.recent, rows]
        repeats_word = recent == words
        repeats_bigram = repeats_word[:-1] & (recent[1:] == recent[:1]) & (recent[1:] != BOS)
        scaled_backoff = np.maximum(log_backoff, _MIN_LOG_BACKOFF) / _LOG_SCALE + _LOG_BACKOFF_SHIFT
        columns = [
            np.sqrt(counts).reshape(len(words), -1),
            repeats_word.T,
            repeats_bigram.T,
            self._moment_values[rows],
            self._statistics[words],
            scaled_backoff[:, np.newaxis],
        ]

        slowest_unigram_counts = counts[:, :, 0, -1]
        has_been_said = slowest_unigram_counts.any(axis=1) | repeats_word.any(axis=0)
        identity = np.clip(words - FIRST_WORD, 0, self._common_words)
        is_scored = (words >= FIRST_WORD) & (has_been_said | (identity < self._common_words))
        return RepetitionInputs(np.concatenate(columns, axis=1, dtype=np.float32), identity, is_scored)


def input_width(options: HistoryOptions) -> int:
    """Return the number of columns in `RepetitionInputs.values`."""
    regions = _region_count(options)
    counts = regions * _NGRAM_ORDERS * len(HALF_LIVES)
    repeats = options.recent + max(options.recent - 1, 0)
    moment_values = regions + 1
    log_backoff = 1
    return counts + repeats + moment_values + _CORPUS_STATISTICS + log_backoff


def word_usage(conversation: Conversation, vocabulary: FactorVocabulary) -> Ints:
    """Return [3, factor vocabulary]: how often each word is said, by how many sides, and whether at all.

    Summed over conversations, the last row is the number of conversations that have the word.
    """
    counts_by_side = np.array(
        [
            np.bincount(vocabulary.ids(side.words.text), minlength=len(vocabulary))
            for side in conversation.sides
        ]
    )
    tokens = counts_by_side.sum(axis=0)
    sides = (counts_by_side > 0).sum(axis=0)
    return np.array([tokens, sides, tokens > 0], np.int32)


def corpus_statistics(usage: Ints) -> Floats:
    """Return three inputs for each word, from the `word_usage` of a corpus, as [factor vocabulary, 3].

    They are the logarithms of its frequency, of its burstiness (its tokens per side that uses it), and of its
    sides per conversation that uses it. Pseudocounts pull the two ratios of a rare word to 1.5 and 1.2.
    """
    tokens, sides, conversations = usage
    frequency = np.log((tokens + 0.5) / (tokens.sum() + 1)) / _LOG_SCALE + _LOG_FREQUENCY_SHIFT
    burstiness = np.log((tokens + 3) / (sides + 2))
    sharing = 3 * np.log((sides + 2.4) / (conversations + 2))  # The ratio is at most about 2, so scale it up.
    return np.column_stack([frequency, burstiness, sharing]).astype(np.float32)


def _region_count(options: HistoryOptions) -> int:
    return (_OTHER_FUTURE if options.look_ahead else _OTHER_PAST) + 1


def _moment_values(history: ConversationHistory, spans: VisibleSpans, options: HistoryOptions) -> Floats:
    """Return, for each moment, how many words each region has and whether the sentence has begun."""
    own_before = history.own_words_before
    other_before = np.arange(len(history) + 1) - own_before
    region_sizes = [own_before[spans.hidden_begin], other_before[spans.now]]
    if options.look_ahead:
        region_sizes.append(own_before[spans.end] - own_before[spans.hidden_end])
        region_sizes.append(other_before[spans.end] - other_before[spans.now])
    scaled_sizes = [np.log1p(size) / _LOG_SCALE + _LOG_SIZE_SHIFT for size in region_sizes]
    return np.column_stack([*scaled_sizes, spans.recent_count > 0])


@kernel
def _add_decayed_counts(
    counts: Floats,
    rows: Ints,
    words: Ints,
    spans: VisibleSpans,
    recent: Ints,
    decay: Floats,
    occurrences: _Occurrences,
) -> None:
    """Fill `counts`, which is [words, regions, n-gram orders, half-lives], from each word's occurrences."""
    own_before = occurrences.own_words_before
    for query in range(len(words)):
        row = rows[query]
        word = words[query]
        now = spans.now[row]
        hidden_begin = spans.hidden_begin[row]
        for position in range(occurrences.word_begins[word], occurrences.word_begins[word + 1]):
            index = occurrences.indices[position]
            if index >= spans.end[row]:
                break
            is_own = occurrences.is_own[index]
            if is_own and hidden_begin <= index < spans.hidden_end[row]:
                continue
            if index < now:
                region = _OWN_PAST if is_own else _OTHER_PAST
                hidden_between = own_before[now] - own_before[max(hidden_begin, index + 1)]
                age = now - 1 - index - hidden_between + spans.recent_count[row]
            else:
                region = _OWN_FUTURE if is_own else _OTHER_FUTURE
                age = index - now
            age = min(age, len(decay) - 1)
            weight = occurrences.token_weights[index]
            for order in range(_NGRAM_ORDERS):
                if order > 0 and occurrences.previous_words[order - 1, index] != recent[order - 1, row]:
                    break
                for half_life in range(decay.shape[1]):
                    counts[query, region, order, half_life] += weight * decay[age, half_life]
