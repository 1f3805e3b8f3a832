"""What `repetition` knows of a word: how this call has used it, and how other calls do."""

from __future__ import annotations

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.moments import Moments
from lmrescore.corpus.conversation import Conversation
from lmrescore.ngram.model import BOS
from lmrescore.sources.adaptation.history import ConversationHistory, Hearing, Reach, recent_words
from lmrescore.util.arrays import Bools, Floats, Ints, kernel

HALF_LIVES = np.array([3, 15, 80, 1000])
"""In words of either side."""
_BY_AGE = np.exp2(-np.minimum(np.arange(4000)[:, None] / HALF_LIVES, 60)).astype(np.float32)
_ORDERS = 3
_LEAST_BACKOFF = -20


class Evidence:
    """The network's inputs for words at these moments, each scaled to be about 1 in size."""

    def __init__(self, moments: Moments, options: Hearing, common: int, habits: Floats) -> None:
        self.call = call = ConversationHistory.of(moments.side_context)
        self.options, self.common, self.habits = options, common, habits
        self.reach, self.weight = call.reach(moments, options), call.weight(options)
        matches_nothing = np.full((_ORDERS - 1, len(moments)), -1, np.int32)
        self.recent = np.vstack([recent_words(moments, options), matches_nothing])
        self.places = np.argsort(call.word, kind="stable")
        self.first = np.searchsorted(call.word[self.places], np.arange(len(habits) + 1))

        own, other = call.own_before, np.arange(len(call) + 1) - call.own_before
        _, own_until, until, own_from, last, recent = self.reach
        sizes = [own[own_until], other[until]]
        if options.look_ahead:
            sizes += [own[last] - own[own_from], other[last] - other[until]]
        self.sizes = np.column_stack([*(np.log1p(size) / 3 - 1.5 for size in sizes), recent > 0])
        self.sides = len(sizes)

    @staticmethod
    def width(options: Hearing) -> int:
        """How many inputs `about` gives: counts, repeats, sizes, habits and P_backoff."""
        sides, repeats = 4 if options.look_ahead else 2, max(2 * options.recent - 1, 0)
        return sides * _ORDERS * len(HALF_LIVES) + repeats + (sides + 1) + 3 + 1

    def about(self, rows: Ints, words: Ints, backoff: Floats) -> tuple[Floats, Ints, Bools]:
        """The inputs, each word's number among the common ones, and whether the network is to judge it."""
        call, options = self.call, self.options
        rows, words = rows.astype(np.int64), words.astype(np.int64)
        counts = np.zeros((len(words), self.sides, _ORDERS, len(HALF_LIVES)), np.float32)
        tokens = self.places, self.first, call.own, call.own_before, call.previous, self.weight
        _tally(counts, rows, words, self.reach, self.recent, _BY_AGE, *tokens)
        recent = self.recent[: options.recent, rows]
        again = recent == words
        again_after = again[:-1] & (recent[1:] == recent[:1]) & (recent[1:] != BOS)
        said = counts[:, :, 0, -1].any(axis=1) | again.any(axis=0)
        identity = np.clip(words - FIRST_WORD, 0, self.common)
        in_call = np.sqrt(counts).reshape(len(words), -1), again.T, again_after.T, self.sizes[rows]
        elsewhere = self.habits[words], np.maximum(backoff, _LEAST_BACKOFF)[:, None] / 3 + 2
        inputs = np.concatenate([*in_call, *elsewhere], axis=1, dtype=np.float32)
        return inputs, identity, (words >= FIRST_WORD) & (said | (identity < self.common))


def usage_in(conversation: Conversation, factor_vocabulary: FactorVocabulary) -> Ints:
    """[3, lexicon ids]: how often each word is said, by how many sides, and whether at all."""
    counts = np.array(
        [
            np.bincount(factor_vocabulary.ids(s.words.text), minlength=len(factor_vocabulary))
            for s in conversation.sides
        ]
    )
    return np.array([counts.sum(axis=0), (counts > 0).sum(axis=0), counts.any(axis=0)], np.int32)


def habits_of(usage: Ints) -> Floats:
    """[lexicon ids, 3]: how common a word is, how often a side repeats it, and how often both use it."""
    times, sides, calls = usage
    frequency = np.log((times + 0.5) / (times.sum() + 1))
    columns = frequency / 3 + 3, np.log((times + 3) / (sides + 2)), 3 * np.log((sides + 2.4) / (calls + 2))
    return np.column_stack(columns).astype(np.float32)


@kernel
def _tally(
    counts: Floats,
    rows: Ints,
    words: Ints,
    reach: Reach,
    recent: Ints,
    by_age: Floats,
    places: Ints,
    first: Ints,
    own: Bools,
    own_before: Ints,
    previous: Ints,
    weight: Floats,
) -> None:
    """Fill [words; own, other, own ahead, other ahead; n-gram order; half-life] from each word's places."""
    for n in range(len(words)):
        row = rows[n]
        own_until, until, own_from = reach.own_until[row], reach.until[row], reach.own_from[row]
        for at in range(first[words[n]], first[words[n] + 1]):
            i = places[at]
            if i >= reach.last[row]:
                break
            if own[i] and own_until <= i < own_from:
                continue
            if i < until:
                hidden = own_before[until] - own_before[max(own_until, i + 1)]
                side, age = 1 - own[i], until - 1 - i - hidden + reach.recent[row]
            else:
                side, age = 3 - own[i], i - until
            age = min(age, len(by_age) - 1)
            for order in range(_ORDERS):
                if order and previous[order - 1, i] != recent[order - 1, row]:
                    break
                for scale in range(by_age.shape[1]):
                    counts[n, side, order, scale] += weight[i] * by_age[age, scale]
