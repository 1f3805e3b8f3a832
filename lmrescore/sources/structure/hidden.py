"""Meteer and Iyer's hidden structure: sentence boundaries (section 3.3) and the pivot (section 5).

A side's words are one stream, and each word comes by a hidden `Way`: it opens a sentence, goes on with a
part of one, or is the first after the pivot. Each part has a trigram, whose `</s>` says when the part ends.
The pause before a word is evidence of its way. Arrays hold many streams, which advance together.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.io.archive import Arrays, nested, require_shape, under
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.model import BOS, EOS
from lmrescore.ngram.trigrams import Trigrams
from lmrescore.sources.structure.part_lm import PartLM
from lmrescore.util.arrays import Floats, Ints

WHOLE, GIVEN, NEW, COMPLETE, INCOMPLETE = range(5)
"""The trigrams: of whole sentences, and of the paper's BEF, AFT, NPC and NPI."""

PAUSE_EDGES = (0.05, 0.15, 0.3, 0.5, 0.8, 1.2, 2.0, 4.0)
UNHEARD = len(PAUSE_EDGES) + 1
"""The bucket of a pause that is not to count."""

_PRIOR_WORDS = 3.0
"""A word's own counts of ways are smoothed with this many of the average word's."""


class Way(NamedTuple):
    """How a word comes. A depth is how many earlier words a trigram sees, after `<s>` if fewer than 2."""

    part: int
    depth: int
    whole_depth: int

    @property
    def onward(self) -> Way:
        return Way(self.part, min(self.depth + 1, 2), min(self.whole_depth + 1, 2))

    @property
    def across_pivot(self) -> Way:
        """The trigram of what is new sees the last given word, with which its training sentences open."""
        return Way(NEW, 1, self.onward.whole_depth)


def ways_of(pivot: bool) -> list[Way]:
    openers = (GIVEN, COMPLETE, INCOMPLETE) if pivot else (WHOLE,)
    new = [Way(NEW, 1, 1), Way(NEW, 1, 2), Way(NEW, 2, 2)] if pivot else []
    return [Way(part, depth, depth) for part in openers for depth in range(3)] + new


def pause_buckets(pauses: Floats) -> Ints:
    return np.searchsorted(PAUSE_EDGES, np.round(pauses, 6))


class Example(NamedTuple):
    """A training sentence."""

    words: Sequence[str]
    pauses: Floats
    """Before each word."""
    part: int = WHOLE
    """That of its first word."""
    given: int | None = None
    """How many words come before the pivot, if there is one: 1 or more."""

    def ways(self) -> Iterator[Way]:
        way = Way(self.part, 0, 0)
        for place in range(1, len(self.words) + 1):
            yield way
            way = way.across_pivot if place == self.given else way.onward

    def texts(self) -> Iterator[tuple[int, Sequence[str]]]:
        """What each trigram learns from it."""
        yield WHOLE, self.words
        if self.given is not None:
            yield GIVEN, self.words[: self.given]
            yield NEW, self.words[self.given - 1 :]
        elif self.part != WHOLE:
            yield self.part, self.words


class Belief(NamedTuple):
    """What is known of each stream. One with no words yet has `BOS` as its last."""

    way: Floats
    """[ways, streams]: the probability that the last word came each way."""
    before: Ints
    last: Ints

    def select(self, streams: Ints) -> Belief:
        return Belief(self.way[:, streams], self.before[streams], self.last[streams])


class Outlook(NamedTuple):
    """What is expected of each stream's next word."""

    way: Floats
    """[ways, streams]."""
    state: Ints
    """[trigrams, depths, streams]."""


@dataclass(frozen=True, eq=False)
class HiddenModel:
    """Words are ids in `trigrams`. With one trigram there are only boundaries; with five, pivots too."""

    trigrams: Trigrams
    follows: Floats
    """[ways, ways]: how often a sentence whose last word came one way was followed by one opening another."""
    pauses: Floats
    """[ways, buckets]: counts of the pause before a word."""
    words: Floats
    """[ways, words]: counts."""
    own_share: float = 1.0
    """Section 5.2's lambda: the weight of a part's trigram, against that of whole sentences."""

    @classmethod
    def fit(
        cls, sides: Iterable[Sequence[Example]], vocabulary: Sequence[str], smoothing: str, pivot: bool
    ) -> HiddenModel:
        number = {way: i for i, way in enumerate(ways_of(pivot))}
        texts: list[list[Sequence[str]]] = [[] for _ in range(INCOMPLETE + 1 if pivot else 1)]
        came: list[int] = []
        follows, pauses = np.zeros((len(number), len(number))), []
        for side in sides:
            for place, example in enumerate(side):
                for trigram, text in example.texts():
                    texts[trigram].append(text)
                ways = [number[way] for way in example.ways()]
                if place:
                    follows[came[-1], ways[0]] += 1
                came += ways
                pauses.append(example.pauses)
        trigrams = Trigrams(tuple(estimate(text, 3, smoothing, vocabulary) for text in texts))
        ids = Speller(trigrams.lms[WHOLE]).ids(word for text in texts[WHOLE] for word in text)
        by_pause = _tally(came, pause_buckets(np.concatenate(pauses)), (len(number), UNHEARD))
        by_word = _tally(came, ids, (len(number), len(trigrams.lms[WHOLE].words)))
        return cls(trigrams, follows, by_pause, by_word)

    def to_arrays(self) -> Arrays:
        counts = {name: getattr(self, name).astype(np.int32) for name in ("follows", "pauses", "words")}
        return {**counts, **nested("trigrams", self.trigrams.to_arrays())}

    @classmethod
    def from_arrays(cls, arrays: Arrays, pivot: bool, own_share: float) -> HiddenModel:
        trigrams = Trigrams.from_arrays(under("trigrams", arrays), INCOMPLETE + 1 if pivot else 1)
        ways = len(ways_of(pivot))
        widths = {"follows": ways, "pauses": UNHEARD, "words": len(trigrams.lms[WHOLE].words)}
        for name, width in widths.items():
            require_shape(arrays, name, ways, width, kinds="i", least=0)
        follows, pauses, words = (arrays[name] for name in widths)
        return cls(trigrams, follows, pauses, words, own_share)

    @cached_property
    def lms(self) -> list[PartLM]:
        return [PartLM(lm) for lm in self.trigrams.lms]

    @cached_property
    def ways(self) -> list[Way]:
        return ways_of(len(self.trigrams) > 1)

    @cached_property
    def p_opening(self) -> Floats:
        """[ways + 1, ways]: P(next sentence's first way | last word's way). The last row opens a stream."""
        counts = np.vstack([self.follows, self.follows.sum(axis=0)]) + [way.depth == 0 for way in self.ways]
        return counts / counts.sum(axis=1, keepdims=True)

    @cached_property
    def p_pause(self) -> Floats:
        """[ways, buckets]: P(pause | way), and 1 for `UNHEARD`."""
        counts = self.pauses + 1.0
        return np.column_stack([counts / counts.sum(axis=1, keepdims=True), np.ones(len(counts))])

    @cached_property
    def p_way(self) -> Floats:
        """[ways, words]: P(way | word)."""
        average = self.words.sum(axis=1, keepdims=True) + 1.0
        counts = self.words + _PRIOR_WORDS * average / average.sum()
        return counts / counts.sum(axis=0)

    def knowing(self, last: Ints) -> Belief:
        """With nothing known but the last word. No n-gram begins with `EOS`, so it stands for the rest."""
        return Belief(self.p_way[:, last], np.full(len(last), EOS, np.int32), last)

    def outlook(self, belief: Belief, pause: Ints) -> Outlook:
        """P(next way | words so far, pauses so far), summed over the last word's way."""
        nothing = np.full(len(pause), BOS, np.int32)
        histories = (nothing, nothing), (nothing, belief.last), (belief.before, belief.last)
        state = np.array([[lm.states(*history) for history in histories] for lm in self.lms])
        going_on = np.array([lm.going_on[states] for lm, states in zip(self.lms, state)])
        way, closed = np.zeros_like(belief.way), np.empty_like(belief.way)
        for i, last in enumerate(self.ways):
            stays = belief.way[i] * going_on[last.part, last.onward.depth]
            way[self.ways.index(last.onward)] += stays
            closed[i] = belief.way[i] - stays
            if last.part == GIVEN:
                crosses = closed[i] * going_on[NEW, 1]
                way[self.ways.index(last.across_pivot)] += crosses
                closed[i] -= crosses
        way += self.p_opening[:-1].T @ closed
        way[:, belief.last == BOS] = self.p_opening[-1][:, None]
        way *= self.p_pause[:, pause]
        return Outlook(way / way.sum(axis=0), state)

    def joint(self, outlook: Outlook, stream: Ints, word: Ints) -> Floats:
        """[ways, words]: P(way, word) of words proposed for these streams."""
        p = [self.lms[n].probabilities(outlook.state[n, depth][stream], word) for n, depth in self._mixing]
        return outlook.way[:, stream] * (np.array(list(self._mixing.values())).T @ p)

    def distributions(self, outlook: Outlook) -> Floats:
        """[streams, words]: P(word), as float32. Each row sums to 1."""
        total = np.zeros((outlook.way.shape[1], self.words.shape[1]), np.float32)
        for (n, depth), shares in self._mixing.items():
            total += self.lms[n].distributions(outlook.state[n, depth], shares @ outlook.way)
        return total

    def advance(self, belief: Belief, pause: Ints, word: Ints, greedy: bool = False) -> tuple[Floats, Belief]:
        """ln P of one more word in each stream, and the belief after it.

        Summing is exact. If `greedy`, only the likeliest way is kept as history, as in section 3.3.
        """
        joint = self.joint(self.outlook(belief, pause), np.arange(len(word)), word)
        total = joint.sum(axis=0)
        way = np.eye(len(joint))[:, joint.argmax(axis=0)] if greedy else joint / total
        return np.log(total), Belief(way, belief.last, word)

    @cached_property
    def _mixing(self) -> dict[tuple[int, int], Floats]:
        """For each trigram and depth, its share in each way's P(word | way)."""
        shares: dict[tuple[int, int], Floats] = {}
        for i, way in enumerate(self.ways):
            for key, share in ((way[:2], self.own_share), ((WHOLE, way.whole_depth), 1 - self.own_share)):
                shares.setdefault(key, np.zeros(len(self.ways)))[i] += share
        return shares


def _tally(ways: Sequence[int], values: Ints, shape: tuple[int, int]) -> Floats:
    cells = np.ravel_multi_index((np.array(ways), values), shape)
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(np.float64)
