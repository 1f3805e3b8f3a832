"""The words of a call that a source may remember at each moment.

A lattice cannot keep every word of every hypothesis. So a source gets the last few words of the sentence
from the hypothesis, and all others from the scene, which in rescoring holds the first pass's.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.context.side import SideContext
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.ngram.model import BOS
from lmrescore.sources.base import Predictor
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds, kernel
from lmrescore.util.distinct import distinct_rows
from lmrescore.util.options import require_one_of, require_positive

AHEAD: Seconds = 1.0
"""Look-ahead skips own words that begin this soon, lest the first pass vouch for its own errors."""
WINDOWS = ("words", "turn", "sentence")
_MOST_RECENT = 8


@dataclass(frozen=True)
class Hearing:
    """The config keys that say which words are remembered."""

    recent: int = 2
    """How many of the sentence's last words are left to the hypothesis."""
    this_sentence: bool = False
    """Whether the sentence's words before those count too. In a lattice they are the first pass's."""
    look_ahead: bool = False
    confidence: bool = False
    """Whether a first-pass word counts as its posterior, rather than as 1."""

    def __post_init__(self) -> None:
        if not 0 <= self.recent <= _MOST_RECENT:
            raise InputError(f"recent is {self.recent}; give 0 to {_MOST_RECENT}")


@dataclass(frozen=True)
class Window(Hearing):
    """Hunter's histories: F is `words`; T and S reach back to the start of the previous turn or sentence."""

    window: str = "words"
    size: int = 500
    """The most words in any window."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "size")
        require_one_of("window", self.window, WINDOWS)
        if self.look_ahead and self.window != "words":
            raise InputError(f"a {self.window} window only looks back; with look_ahead write `window: words`")


class Remembering(Predictor):
    """A source whose options are a `Hearing`."""

    def __init__(self, options: Hearing, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.memory = Memory(words=options.recent)
        self.causal = not options.look_ahead
        self.wants_confidence = options.confidence


class Reach(NamedTuple):
    """What each moment may see of a `ConversationHistory`, as places in it.

    Behind it lie the words from `since` up to `until`, and ahead those from there up to `last`. The
    speaker's own words from `own_until` up to `own_from` are hidden.
    """

    since: Ints
    own_until: Ints
    until: Ints
    own_from: Ints
    last: Ints
    recent: Ints
    """How many words the hypothesis supplies. They are the youngest."""

    def distinct(self) -> tuple[Reach, Ints]:
        """The different reaches, of which a lattice has few, and which of them each moment has."""
        table = np.array(self)
        first, which = distinct_rows(table.T)
        return Reach(*np.ascontiguousarray(table[:, first])), which


@dataclass(frozen=True, eq=False)
class ConversationHistory:
    """The words of all sides in the order in which they ended, as one side hears them."""

    word: Ints
    own: Bools
    start: Floats
    known: Floats
    """When the word is over: at its end, or just after that if it has no length."""
    confidence: Floats
    opens: Bools
    """Whether it begins an utterance of its side."""

    @classmethod
    def of(cls, side_context: SideContext) -> ConversationHistory:
        return side_context.once("call", lambda: cls._build(side_context))

    @classmethod
    def _build(cls, side_context: SideContext) -> ConversationHistory:
        sides = []
        for words, ids, own in (
            (side_context.other, side_context.other_ids, False),
            (side_context.own.words, side_context.own_ids, True),
        ):
            known = np.maximum(words.end, np.nextafter(words.start, np.inf))
            pause = words.start - np.concatenate([[-np.inf], words.end])[:-1]
            confidence = np.ones(len(ids)) if words.confidence is None else words.confidence
            opens = pause.round(6) >= side_context.utterance_pause
            sides.append((ids, np.full(len(ids), own), words.start, known, confidence, opens))
        columns = [np.concatenate(column) for column in zip(*sides)]
        order = np.argsort(columns[3], kind="stable")
        return cls(*(column[order] for column in columns))

    def __len__(self) -> int:
        return len(self.word)

    def ended_by(self, time: Floats) -> Ints:
        """How many of the words."""
        return np.searchsorted(self.known, time, side="right")

    def weight(self, hearing: Hearing) -> Floats:
        """What each word counts for. Words that the lexicon lacks take up room, and count for nothing."""
        return (np.where(hearing.confidence, self.confidence, 1) * (self.word >= FIRST_WORD)).astype(
            np.float32
        )

    @cached_property
    def vocabulary(self) -> Ints:
        """The call's different words. Bags have a column for each."""
        return np.unique(self.word)

    @cached_property
    def column(self) -> Ints:
        return np.searchsorted(self.vocabulary, self.word)

    @cached_property
    def own_before(self) -> Ints:
        """For each place, and for the end: how many of the words before it are the speaker's."""
        return np.concatenate([[0], np.cumsum(self.own)])

    @cached_property
    def previous(self) -> Ints:
        """[2, words]: the two words before each in its utterance, the nearer first; `<s>` for none."""
        previous = np.full((2, len(self)), BOS, np.int32)
        for side in (np.flatnonzero(self.own), np.flatnonzero(~self.own)):
            for back, words in enumerate((self.word, previous[0])):
                previous[back, side[1:]] = np.where(self.opens[side[1:]], BOS, words[side[:-1]])
        return previous

    @cached_property
    def turns(self) -> Ints:
        """The places at which turns begin. A turn is a run of one side's utterances."""
        first = np.flatnonzero(self.opens)
        return first[np.diff(self.own[first].astype(np.int8), prepend=-1) != 0]

    @cached_property
    def turn(self) -> Ints:
        """The number of each word's turn. An utterance stays in the turn in which it began."""
        begun = np.where(self.opens, np.arange(len(self)), 0)
        own, other = (np.maximum.accumulate(begun * side) for side in (self.own, ~self.own))
        return np.searchsorted(self.turns, np.where(self.own, own, other), side="right") - 1

    def previous_turn(self, place: Ints) -> Ints:
        """The number of the other side's last turn that began before each place; -1 if none did."""
        theirs = np.flatnonzero(~self.own[self.turns])
        return np.concatenate([[-1], theirs])[np.searchsorted(self.turns[theirs], place)]

    def reach(self, moments: Moments, hearing: Hearing) -> Reach:
        opened = self.ended_by(moments.opening)
        until = np.maximum(self.ended_by(moments.onset), opened)
        since, own_until, own_from, last = np.zeros_like(until), opened, until, until
        if hearing.this_sentence:
            older = np.searchsorted(self.own_before, self.own_before[until] - hearing.recent)
            own_until = np.maximum(opened, older)
        if hearing.look_ahead:
            own_start = np.maximum.accumulate(np.where(self.own, self.start, -np.inf))
            own_from = np.searchsorted(own_start, (moments.onset + AHEAD).round(6))
            last = np.full_like(until, len(self))
        if isinstance(hearing, Window) and hearing.window == "turn":
            since = _last_before(self.turns[~self.own[self.turns]], opened)
        if isinstance(hearing, Window) and hearing.window == "sentence":
            since = _last_before(np.flatnonzero(self.opens), opened)
        recent = (recent_words(moments, hearing) != BOS).sum(axis=0, dtype=np.int64)
        return Reach(since, own_until, until, own_from, last, recent)

    def bags(self, reach: Reach, weight: Floats, by_age: Floats) -> Floats:
        """[reaches, `vocabulary`]: each word's weights, times `by_age` of how many words lie between.

        The hypothesis's own words are not among them, nor are those older than `by_age` is long.
        """
        bags = np.zeros((len(reach.until), len(self.vocabulary)), np.float32)
        _fill(bags, reach, self.column, self.own, weight, by_age)
        return bags


def recent_words(moments: Moments, hearing: Hearing) -> Ints:
    """[`recent`, moments]: the hypothesis's last words, the latest first; `<s>` beyond its sentence."""
    words = [moments.sentence_word(back + 1) for back in range(hearing.recent)]
    return np.array(words, np.int32).reshape(hearing.recent, len(moments))


def _last_before(places: Ints, limit: Ints) -> Ints:
    return np.concatenate([[0], places])[np.searchsorted(places, limit)]


@kernel
def _fill(bags: Floats, reach: Reach, column: Ints, own: Bools, weight: Floats, by_age: Floats) -> None:
    for row in range(len(bags)):
        until = reach.until[row]
        for age, i, stop, step in (
            (reach.recent[row], until - 1, reach.since[row] - 1, -1),
            (0, until, reach.last[row], 1),
        ):
            while i != stop and age < len(by_age):
                if not (own[i] and reach.own_until[row] <= i < reach.own_from[row]):
                    bags[row, column[i]] += weight[i] * by_age[age]
                    age += 1
                i += step
