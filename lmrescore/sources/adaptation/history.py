"""The words of a conversation that a source may use at each moment.

A lattice cannot keep every word of every hypothesis. So a source takes only the last few words of the
sentence from the hypothesis itself. It takes all other words from the side's context, which in rescoring
holds the best paths of the baseline pass.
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
from lmrescore.corpus.conversation import NOTHING, Timeline
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.ngram.model import BOS
from lmrescore.sources.base import Predictor
from lmrescore.util.arrays import Bools, Floats, Ints, Seconds, kernel
from lmrescore.util.distinct import distinct_rows
from lmrescore.util.options import require_one_of, require_positive

LOOK_AHEAD_GAP: Seconds = 1.0
"""Look-ahead skips the speaker's words that begin this soon, so that a wrong word cannot confirm itself."""

WINDOWS = ("words", "turn", "sentence")

NO_TURN = -1
"""The turn number that stands where the other side has not yet had a turn."""

_MAX_RECENT_WORDS = 8
_TIME_DECIMALS = 6


@dataclass(frozen=True)
class HistoryOptions:
    """The config keys that say which words of the conversation a source may use."""

    recent: int = 2
    """How many of the sentence's last words are taken from the hypothesis itself."""
    this_sentence: bool = False
    """Whether the sentence's words before those are used too. In a lattice they are the baseline pass's."""
    look_ahead: bool = False
    """Whether the rest of the conversation is used too, which makes the source non-causal."""
    confidence: bool = False
    """Whether a word from the baseline pass counts as its posterior probability, rather than as 1."""

    def __post_init__(self) -> None:
        if not 0 <= self.recent <= _MAX_RECENT_WORDS:
            raise InputError(f"recent is {self.recent}; give 0 to {_MAX_RECENT_WORDS}")


@dataclass(frozen=True)
class WindowOptions(HistoryOptions):
    """The config keys that limit the history to one of Hunter's windows."""

    window: str = "words"
    """How far back the history reaches.

    `words` is a fixed number of words (Hunter's F). `turn` (his T) reaches to the start of the other side's
    last turn, and `sentence` (his S) to the start of either side's last utterance.
    """
    size: int = 500
    """The largest number of words in any window."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "size")
        require_one_of("window", self.window, WINDOWS)
        if self.look_ahead and self.window != "words":
            raise InputError(f"a {self.window} window only looks back; with look_ahead write `window: words`")


class HistorySource(Predictor):
    """The base class of the sources whose options include `HistoryOptions`."""

    def __init__(self, options: HistoryOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.memory = Memory(words=options.recent)
        self.causal = not options.look_ahead
        self.wants_confidence = options.confidence


class VisibleSpans(NamedTuple):
    """The part of a `ConversationHistory` that each moment may use, as indices into it.

    The words from `begin` up to `now` are in the past, and those from `now` up to `end` are looked ahead at.
    The speaker's own words from `hidden_begin` up to `hidden_end` are left out of both.
    """

    begin: Ints
    hidden_begin: Ints
    now: Ints
    hidden_end: Ints
    end: Ints
    recent_count: Ints
    """How many words the hypothesis supplies. They count as more recent than any word of the history."""

    def distinct(self) -> tuple[VisibleSpans, Ints]:
        """Return the distinct spans, of which a lattice has few, and each moment's index among them."""
        table = np.array(self)
        first_moment, span_of_moment = distinct_rows(table.T)
        return VisibleSpans(*np.ascontiguousarray(table[:, first_moment])), span_of_moment

    def select(self, rows: slice) -> VisibleSpans:
        """Return the spans of these moments."""
        return VisibleSpans._make(column[rows] for column in self)


@dataclass(frozen=True, eq=False)
class ConversationHistory:
    """The words of all sides, in the order in which they ended, from the point of view of one side."""

    word: Ints
    """Ids in the factor vocabulary."""
    is_own: Bools
    start: Floats
    known_at: Floats
    """When each word may first be used: at its end, or just after that if it has no duration."""
    confidence: Floats
    begins_utterance: Bools

    @classmethod
    def from_context(cls, context: SideContext) -> ConversationHistory:
        """Return the history of this side's conversation. It is built once and kept in the context."""
        return context.once("conversation history", lambda: cls._merge_sides(context))

    @classmethod
    def empty(cls) -> ConversationHistory:
        """Return the history of a conversation in which nothing is said."""
        return cls(**_history_columns(NOTHING, np.empty(0, np.int32), is_own=True, utterance_pause=0.0))

    @classmethod
    def _merge_sides(cls, context: SideContext) -> ConversationHistory:
        other = _history_columns(context.other, context.other_ids, False, context.utterance_pause)
        own = _history_columns(context.own.words, context.own_ids, True, context.utterance_pause)
        columns = {name: np.concatenate([other[name], own[name]]) for name in own}
        order = np.argsort(columns["known_at"], kind="stable")
        return cls(**{name: column[order] for name, column in columns.items()})

    def __len__(self) -> int:
        return len(self.word)

    def count_ended_by(self, time: Floats) -> Ints:
        """Return how many of the words have ended by each time."""
        return np.searchsorted(self.known_at, time, side="right")

    def token_weights(self, options: HistoryOptions) -> Floats:
        """Return how much each word counts for.

        A word outside the factor vocabulary counts for nothing, though it still takes up room in a window.
        """
        weights = self.confidence if options.confidence else np.ones(len(self))
        return (weights * (self.word >= FIRST_WORD)).astype(np.float32)

    @cached_property
    def vocabulary(self) -> Ints:
        """The distinct words of the conversation. `weighted_counts` has a column for each."""
        return np.unique(self.word)

    @cached_property
    def _column(self) -> Ints:
        return np.searchsorted(self.vocabulary, self.word)

    @cached_property
    def own_words_before(self) -> Ints:
        """For each index, and for the end of the history, how many earlier words are the speaker's."""
        return np.concatenate([[0], np.cumsum(self.is_own)])

    @cached_property
    def previous_words(self) -> Ints:
        """[2, words]: the two words before each in its utterance, the nearer first, or `<s>` for none."""
        previous = np.full((2, len(self)), BOS, np.int32)
        for side in (np.flatnonzero(self.is_own), np.flatnonzero(~self.is_own)):
            later = side[1:]
            earlier = side[:-1]
            previous[0, later] = np.where(self.begins_utterance[later], BOS, self.word[earlier])
            previous[1, later] = np.where(self.begins_utterance[later], BOS, previous[0, earlier])
        return previous

    @cached_property
    def turn_begins(self) -> Ints:
        """The index of the first word of each turn. A turn is a run of one side's utterances."""
        utterance_begins = np.flatnonzero(self.begins_utterance)
        changes_side = np.diff(self.is_own[utterance_begins].astype(np.int8), prepend=-1) != 0
        return utterance_begins[changes_side]

    @cached_property
    def turn(self) -> Ints:
        """The number of each word's turn. A whole utterance belongs to the turn in which it began."""
        index_if_begins = np.where(self.begins_utterance, np.arange(len(self)), 0)
        own_utterance_begin = np.maximum.accumulate(index_if_begins * self.is_own)
        other_utterance_begin = np.maximum.accumulate(index_if_begins * ~self.is_own)
        utterance_begin = np.where(self.is_own, own_utterance_begin, other_utterance_begin)
        return np.searchsorted(self.turn_begins, utterance_begin, side="right") - 1

    def last_other_turn(self, index: Ints) -> Ints:
        """Return the number of the other side's last turn that began before each index, or `NO_TURN`."""
        other_turns = np.flatnonzero(~self.is_own[self.turn_begins])
        begun = np.searchsorted(self.turn_begins[other_turns], index)
        return np.concatenate([[NO_TURN], other_turns])[begun]

    def visible_spans(self, moments: Moments, options: HistoryOptions) -> VisibleSpans:
        """Return the part of the history that the options let each moment use."""
        sentence_begin = self.count_ended_by(moments.opening)
        now = np.maximum(self.count_ended_by(moments.onset), sentence_begin)

        hidden_begin = sentence_begin
        if options.this_sentence:
            before_recent = np.searchsorted(
                self.own_words_before, self.own_words_before[now] - options.recent
            )
            hidden_begin = np.maximum(sentence_begin, before_recent)

        hidden_end = now
        end = now
        if options.look_ahead:
            latest_own_start = np.maximum.accumulate(np.where(self.is_own, self.start, -np.inf))
            hidden_until = (moments.onset + LOOK_AHEAD_GAP).round(_TIME_DECIMALS)
            hidden_end = np.searchsorted(latest_own_start, hidden_until)
            end = np.full_like(now, len(self))

        begin = self._window_begin(sentence_begin, options)
        recent_count = (recent_words(moments, options) != BOS).sum(axis=0, dtype=np.int64)
        return VisibleSpans(begin, hidden_begin, now, hidden_end, end, recent_count)

    def _window_begin(self, sentence_begin: Ints, options: HistoryOptions) -> Ints:
        """Return where the window begins, for sentences that begin at these indices."""
        window = options.window if isinstance(options, WindowOptions) else "words"
        if window == "turn":
            return _last_before(self.turn_begins[~self.is_own[self.turn_begins]], sentence_begin)
        if window == "sentence":
            return _last_before(np.flatnonzero(self.begins_utterance), sentence_begin)
        return np.zeros_like(sentence_begin)

    def weighted_counts(self, spans: VisibleSpans, token_weights: Floats, decay: Floats) -> Floats:
        """Count the words in each span, as [spans, `vocabulary`].

        A word counts as its weight times `decay[age]`, where its age is the number of words between it and
        the moment. Words older than `decay` is long are left out, and so are the hypothesis's recent words.
        """
        counts = np.zeros((len(spans.now), len(self.vocabulary)), np.float32)
        _add_counts(counts, spans, self._column, self.is_own, token_weights, decay)
        return counts


def recent_words(moments: Moments, options: HistoryOptions) -> Ints:
    """Return the hypothesis's last words as [`recent`, moments], latest first; `<s>` before its sentence."""
    words = [moments.sentence_word(back) for back in range(1, options.recent + 1)]
    return np.array(words, np.int32).reshape(options.recent, len(moments))


def _history_columns(words: Timeline, ids: Ints, is_own: bool, utterance_pause: Seconds) -> Arrays:
    """Return the fields of a `ConversationHistory` for the words of one side."""
    previous_end = np.concatenate([[-np.inf], words.end])[:-1]
    pause = (words.start - previous_end).round(_TIME_DECIMALS)
    return {
        "word": ids,
        "is_own": np.full(len(ids), is_own),
        "start": words.start,
        "known_at": np.maximum(words.end, np.nextafter(words.start, np.inf)),
        "confidence": np.ones(len(ids)) if words.confidence is None else words.confidence,
        "begins_utterance": pause >= utterance_pause,
    }


def _last_before(indices: Ints, limits: Ints) -> Ints:
    """Return the last of the sorted `indices` that is below each limit, or 0 if there is none."""
    return np.concatenate([[0], indices])[np.searchsorted(indices, limits)]


@kernel
def _add_counts(
    counts: Floats, spans: VisibleSpans, column: Ints, is_own: Bools, token_weights: Floats, decay: Floats
) -> None:
    """Fill in `ConversationHistory.weighted_counts`, by walking outwards from each span's present."""
    for row in range(len(counts)):
        now = spans.now[row]
        backwards = (spans.recent_count[row], now - 1, spans.begin[row] - 1, -1)
        forwards = (0, now, spans.end[row], 1)
        for age, index, stop, step in (backwards, forwards):
            while index != stop and age < len(decay):
                is_hidden = is_own[index] and spans.hidden_begin[row] <= index < spans.hidden_end[row]
                if not is_hidden:
                    counts[row, column[index]] += token_weights[index] * decay[age]
                    age += 1
                index += step
