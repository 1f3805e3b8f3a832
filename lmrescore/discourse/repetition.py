"""A fitted cache: ln S is a small network's reading of how a word has been used in this call.

It sees decaying counts of the word, and of the bigram and trigram that it would complete, for each side
apart; how common and how bursty the word is elsewhere; and P_backoff. It is fitted to what the n-gram lacks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lmrescore.archive import Arrays, require_shape
from lmrescore.arrays import Bools, Floats, Ints, kernel
from lmrescore.context.history import Memory
from lmrescore.context.lexicon import FIRST_WORD, Lexicon
from lmrescore.context.moments import Candidates, Moments
from lmrescore.corpus.conversation import Conversation
from lmrescore.discourse.heard import Call, Hearing, Reach, Remembering, recent_words
from lmrescore.errors import InputError
from lmrescore.factors.rivals import contests
from lmrescore.factors.source import Training
from lmrescore.ngram.model import BOS, EOS
from lmrescore.options import require_positive

HALF_LIVES = np.array([3, 15, 80, 1000])
"""In words of either side."""
_BY_AGE = np.exp2(-np.minimum(np.arange(4000)[:, None] / HALF_LIVES, 60)).astype(np.float32)
_ORDERS = 3
_LEAST_BACKOFF = -20
_RIVALS = 31
_AT_ONCE = 1 << 12


@dataclass(frozen=True)
class RepetitionOptions(Hearing):
    hidden: int = 48
    common: int = 100
    """This many of the commonest words are told apart, and are judged even while they have not been said."""
    examples: int = 150_000
    """The most training words that the fit looks at."""
    epochs: int = 3
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "hidden", "common", "examples", "epochs")
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}; it cannot be negative")


class Repetition(Remembering):
    """Rare words that the call has not used share one S, "unsaid"."""

    Options = RepetitionOptions
    needs_lm = True

    def __init__(self, options: RepetitionOptions, lexicon: Lexicon, arrays: Arrays) -> None:
        super().__init__(options, lexicon, arrays)
        self.habits = _habits(arrays["usage"].reshape(3, len(lexicon)))

    @classmethod
    def fit(cls, options: RepetitionOptions, training: Training) -> Arrays:
        from lmrescore.discourse.contest import fit_scorer

        usage = reduce(np.add, (_usage(conversation, training.lexicon) for conversation in training.train))
        inputs, identity, judged = map(np.concatenate, zip(*_contests(options, training, usage)))
        shape = options.common + 1, options.hidden
        return {"usage": usage, **fit_scorer(inputs, identity, judged, shape, options.epochs, options.seed)}

    def check(self) -> None:
        arrays, options = self.arrays, self.options
        require_shape(arrays, "usage", 3, len(self.lexicon), kinds="i", least=0)
        _, hidden = require_shape(arrays, "weight0", Evidence.width(options), None)
        require_shape(arrays, "identity", options.common + 1, hidden)
        _, narrow = require_shape(arrays, "weight1", hidden, None)
        for name, size in (("bias1", narrow), ("weight2", narrow), ("unsaid", 1)):
            require_shape(arrays, name, size)

    def score(self, candidates: Candidates) -> Floats:
        return self._log_s(candidates.moments, candidates.row, candidates.word, candidates.backoff)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        """Only common words and those of this call can differ from the rest."""
        said = np.union1d(Call.of(moments.scene).vocabulary, recent_words(moments, self.options))
        words = np.union1d(said, np.arange(len(self.lexicon))[: FIRST_WORD + self.options.common])
        rows = np.repeat(np.arange(len(moments)), len(words))
        log_s = np.full(backoff.shape, self.arrays["unsaid"], np.float32)
        log_backoff = np.log(np.maximum(backoff[:, words], np.float32(1e-30))).ravel()
        found = self._log_s(moments, rows, np.tile(words, len(moments)), log_backoff)
        log_s[:, words] = found.reshape(-1, len(words))
        return log_s

    def _log_s(self, moments: Moments, rows: Ints, words: Ints, backoff: Floats) -> Floats:
        arrays, evidence = self.arrays, Evidence(moments, self.options, self.habits)
        log_s = np.where(words != EOS, arrays["unsaid"], 0).astype(np.float32)
        for begin in range(0, len(words), _AT_ONCE):
            ours = slice(begin, begin + _AT_ONCE)
            inputs, identity, judged = evidence.about(rows[ours], words[ours], backoff[ours])
            hidden = np.maximum(inputs[judged] @ arrays["weight0"] + arrays["identity"][identity[judged]], 0)
            hidden = np.maximum(hidden @ arrays["weight1"] + arrays["bias1"], 0)
            log_s[ours][judged] = hidden @ arrays["weight2"]
        return log_s


class Evidence:
    """The network's inputs for words at these moments, each scaled to be about 1 in size."""

    def __init__(self, moments: Moments, options: RepetitionOptions, habits: Floats) -> None:
        self.call = call = Call.of(moments.scene)
        self.options, self.habits = options, habits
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
    def width(options: RepetitionOptions) -> int:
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
        identity = np.clip(words - FIRST_WORD, 0, options.common)
        in_call = np.sqrt(counts).reshape(len(words), -1), again.T, again_after.T, self.sizes[rows]
        elsewhere = self.habits[words], np.maximum(backoff, _LEAST_BACKOFF)[:, None] / 3 + 2
        inputs = np.concatenate([*in_call, *elsewhere], axis=1, dtype=np.float32)
        return inputs, identity, (words >= FIRST_WORD) & (said | (identity < options.common))


def _usage(conversation: Conversation, lexicon: Lexicon) -> Ints:
    """[3, lexicon ids]: how often each word is said, by how many sides, and whether at all."""
    counts = np.array(
        [np.bincount(lexicon.ids(s.words.text), minlength=len(lexicon)) for s in conversation.sides]
    )
    return np.array([counts.sum(axis=0), (counts > 0).sum(axis=0), counts.any(axis=0)], np.int32)


def _habits(usage: Ints) -> Floats:
    """[lexicon ids, 3]: how common a word is, how often a side repeats it, and how often both use it."""
    times, sides, calls = usage
    frequency = np.log((times + 0.5) / (times.sum() + 1))
    columns = frequency / 3 + 3, np.log((times + 3) / (sides + 2)), 3 * np.log((sides + 2.4) / (calls + 2))
    return np.column_stack(columns).astype(np.float32)


def _contests(
    options: RepetitionOptions, training: Training, usage: Ints
) -> Iterator[tuple[Floats, Ints, Bools]]:
    """`Evidence.about` a sample of the training words and their rivals, as [words, 1 + rivals].

    A call is left out of the habits that it is judged by, as a new call would be.
    """
    pool, done = contests(training), 0
    sampled = np.random.default_rng(options.seed).permutation(len(pool.word)) < options.examples
    for conversation in training.train:
        habits = _habits(usage - _usage(conversation, training.lexicon))
        for transcript in training.transcripts([conversation], Memory(words=options.recent)):
            rows = np.flatnonzero(transcript.predicted)
            taken = np.flatnonzero(sampled[done : done + len(rows)])
            words, backoff = pool.word[done + taken, : 1 + _RIVALS], pool.backoff[done + taken, : 1 + _RIVALS]
            done += len(rows)
            if len(taken):
                evidence = Evidence(transcript.candidates.moments, options, habits)
                rows = np.repeat(rows[taken], 1 + _RIVALS)
                inputs, identity, judged = evidence.about(rows, words.ravel(), backoff.ravel())
                inputs = inputs.astype(np.float16).reshape(*words.shape, -1)
                yield inputs, identity.astype(np.int32).reshape(words.shape), judged.reshape(words.shape)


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


SOURCE = Repetition
