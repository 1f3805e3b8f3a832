"""Sources made from a language model that reads plain words, such as a Hugging Face model or a user's own.

`LanguageModel` is the interface that such a model implements. `TextSource` gives it the earlier turns of the
conversation, asks it about each hypothesis and interpolates its answers with the n-gram.
"""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Callable, NamedTuple, TypeVar

import numpy as np

from lmrescore.context.moments import Candidates
from lmrescore.context.side import SideContext
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.interpolation import em_weights
from lmrescore.ngram.model import EOS, SPECIAL_WORDS
from lmrescore.sources.base import Training
from lmrescore.sources.unbounded import HypothesisScorer, Search, Unbounded
from lmrescore.util.arrays import Floats, Ints, Seconds
from lmrescore.util.options import require_positive

SENTENCE_END = SPECIAL_WORDS[EOS]

_MAX_LOG_RATIO = 50
"""While the interpolation weight is fitted, ln(P / P_backoff) is clipped to this, to keep EM finite."""

_MIN_LAMBDA = 1e-30
"""An interpolation weight of 0 is raised to this, so that it has a logarithm."""

_MAX_LOG_PROBABILITY = 1e-3
"""A score above this is not a log probability, even allowing for rounding."""

_Answer = TypeVar("_Answer")

Turn = tuple[bool, tuple[str, ...]]
"""An earlier sentence of the conversation: whether the speaker being scored said it, and its words."""


class LanguageModel(ABC):
    """The interface of a language model that is asked about a batch of hypotheses at a time.

    A state is any object that stands for the words so far. The search may continue from one state many
    times, so a state must never be changed.
    """

    @abstractmethod
    def start(self, earlier: Sequence[Turn], words: Collection[str]) -> Any:
        """Return the state before a sentence, given the turns before it and every word that it may have."""

    @abstractmethod
    def score(self, states: Sequence[Any], words: Sequence[str]) -> Sequence[float]:
        """Return ln P of each word after its state. The word "</s>" is the end of the sentence."""

    @abstractmethod
    def advance(self, states: Sequence[Any], words: Sequence[str]) -> Sequence[Any]:
        """Return the state that follows each of `states` and its word."""


@dataclass(frozen=True)
class TextOptions:
    """The config keys of a source that wraps a `LanguageModel`."""

    name: str
    """The name of the language model, or its folder."""
    context: int = 60
    """How many earlier words of the conversation the language model is given."""
    lower_case: bool = True
    """Whether words are given to the language model in lower case."""
    dev_words: int = 1000
    """About how many words of dev are used to fit the weight of interpolation with the n-gram."""
    search: Search = field(default=Search(), repr=False)
    """How much of each lattice is searched."""

    def __post_init__(self) -> None:
        require_positive(self, "dev_words")
        if self.context < 0:
            raise InputError(f"context is {self.context}; give 0 or more words")


class _TranscriptSentence(NamedTuple):
    """The words of one sentence of a transcript, and its `</s>`."""

    candidates: Candidates
    spellings: Sequence[str]


class TextSource(Unbounded):
    """A `LanguageModel`, linearly interpolated with the n-gram.

    It has no perplexity, because normalising would ask the model about every word at every position.
    """

    @abstractmethod
    def load(self) -> LanguageModel:
        """Find and load the language model that the options name."""

    def check(self) -> None:
        require_shape(self.arrays, "lambdas", 2)

    @cached_property
    def lm(self) -> LanguageModel:
        """The language model, which is loaded on first use."""
        return self.load()

    @classmethod
    def fit(cls, options: TextOptions, training: Training) -> Arrays:
        """Fit the interpolation weights by EM, on sentences that are spread evenly through dev."""
        source = cls(options, training.factor_vocabulary, {})
        dev = list(training.transcripts(training.dev, cls.memory))
        sentences = [sentence for side in dev for sentence in _split_sentences(side.candidates)]
        stride = sum(len(side.text) for side in dev) // options.dev_words + 1
        log_ratios = np.concatenate(
            [
                source._sentence_log_p(sentence) - sentence.candidates.backoff
                for sentence in sentences[::stride]
            ]
        )
        ratios = np.exp(np.clip(log_ratios, -_MAX_LOG_RATIO, _MAX_LOG_RATIO))
        return {"lambdas": em_weights(ratios[np.newaxis])}

    def score(self, candidates: Candidates) -> Floats:
        log_p = np.concatenate([self._sentence_log_p(sentence) for sentence in _split_sentences(candidates)])
        return self.log_s(log_p, candidates.backoff)

    def log_s(self, log_p: Floats, backoff: Floats) -> Floats:
        """Return ln S, where S = lambda_0 + lambda_1 P / P_backoff. Both arguments are logarithms."""
        ngram_log_weight, lm_log_weight = np.log(np.maximum(self.arrays["lambdas"], _MIN_LAMBDA))
        return np.logaddexp(ngram_log_weight, lm_log_weight + log_p - backoff)

    def scorer(self, candidates: Candidates, text: Sequence[str]) -> _TextHypothesisScorer:
        return _TextHypothesisScorer(self, candidates, text)

    def apply_case(self, words: Sequence[str]) -> tuple[str, ...]:
        """Return the words in the letter case in which the language model is given them."""
        return tuple(map(str.lower, words) if self.options.lower_case else words)

    def earlier_turns(self, context: SideContext, sentence_start: Seconds) -> list[Turn]:
        """Return the last `options.context` words before a sentence, as turns in the order they began.

        The speaker's own word counts as earlier if its midpoint is. Another side's word must have ended.
        """
        turns_by_start = []
        for track in (context.own, *context.others):
            words = track.words
            is_own = track is context.own
            if is_own:
                is_earlier = (words.start + words.end) / 2 < sentence_start
            else:
                is_earlier = words.end <= sentence_start
            earlier = np.flatnonzero(is_earlier).tolist()
            recent = earlier[max(len(earlier) - self.options.context, 0) :]
            for _, group in itertools.groupby(recent, key=track.sentence.__getitem__):
                indices = list(group)
                turn_words = self.apply_case([words.text[index] for index in indices])
                turns_by_start.append((words.start[indices[0]], is_own, turn_words))

        latest_first = []
        words_left = self.options.context
        for _, is_own, turn_words in sorted(turns_by_start, reverse=True):
            if words_left <= 0:
                break
            latest_first.append((is_own, turn_words[-words_left:]))
            words_left -= len(turn_words)
        return latest_first[::-1]

    def _sentence_log_p(self, sentence: _TranscriptSentence) -> Floats:
        """Return ln P of each word of a transcript's sentence, by following its one hypothesis."""
        scorer = self.scorer(sentence.candidates, sentence.spellings)
        state = np.zeros(1, int)
        log_p = []
        for position in range(len(sentence.spellings)):
            candidate = np.array([position])
            log_p.append(scorer.log_p(state, candidate)[0])
            if position < len(sentence.spellings) - 1:
                state = scorer.advance(state, candidate)
        return np.array(log_p)


def _split_sentences(transcript: Candidates) -> Iterator[_TranscriptSentence]:
    """Cut the candidates of a side's transcript after each `</s>`."""
    text = transcript.moments.side_context.own.words.text
    words_before = transcript.moments.said
    assert words_before is not None, "a lattice is scored through `scorer`"
    begin = 0
    for end in np.flatnonzero(transcript.word == EOS).tolist():
        spellings = (*text[words_before[begin] : words_before[end]], SENTENCE_END)
        yield _TranscriptSentence(transcript.block(begin, end + 1), spellings)
        begin = end + 1


class _Query(NamedTuple):
    """A word after a numbered state."""

    state: int
    word: str


class _TextHypothesisScorer(HypothesisScorer):
    """Scores the hypotheses of one lattice.

    The language model is asked once about each word string, however many paths of the lattice spell it.
    """

    def __init__(self, source: TextSource, candidates: Candidates, text: Sequence[str]) -> None:
        self.source = source
        self.backoff = candidates.backoff
        self.spellings = [
            SENTENCE_END if is_end else word
            for word, is_end in zip(source.apply_case(text), candidates.word == EOS)
        ]
        earlier = source.earlier_turns(candidates.moments.side_context, candidates.moments.opening[0])
        self.lm_states = [source.lm.start(earlier, sorted(set(self.spellings) - {SENTENCE_END}))]
        self.known_log_p: dict[_Query, float] = {}
        self.next_state: dict[_Query, int] = {}

    def log_s(self, states: Ints, which: Ints) -> Floats:
        return self.source.log_s(self.log_p(states, which), self.backoff[which])

    def log_p(self, states: Ints, which: Ints) -> Floats:
        """Return the language model's own ln P of these candidates, each after the words of its state."""
        queries = self._queries(states, which)
        answers = self._ask_new("score", self.source.lm.score, queries, self.known_log_p)
        for query, score in answers.items():
            self.known_log_p[query] = float(score)
        log_p = np.array([self.known_log_p[query] for query in queries])
        if not (log_p < _MAX_LOG_PROBABILITY).all():
            raise InputError(
                f"the LM {self.source.options.name} scored {log_p.max()}; return ln P, at most 0"
            )
        return log_p

    def advance(self, states: Ints, which: Ints) -> Ints:
        queries = self._queries(states, which)
        answers = self._ask_new("advance", self.source.lm.advance, queries, self.next_state)
        for query, lm_state in answers.items():
            self.next_state[query] = len(self.lm_states)
            self.lm_states.append(lm_state)
        return np.array([self.next_state[query] for query in queries])

    def _queries(self, states: Ints, which: Ints) -> list[_Query]:
        return [_Query(state, self.spellings[index]) for state, index in zip(states.tolist(), which.tolist())]

    def _ask_new(
        self,
        method_name: str,
        method: Callable[[Sequence[Any], Sequence[str]], Sequence[_Answer]],
        queries: Sequence[_Query],
        answered: Collection[_Query],
    ) -> dict[_Query, _Answer]:
        """Call a method of the language model once, with the distinct queries that are not yet answered."""
        new = [query for query in dict.fromkeys(queries) if query not in answered]
        if not new:
            return {}
        answers = method([self.lm_states[query.state] for query in new], [query.word for query in new])
        if len(answers) != len(new):
            raise InputError(
                f"the LM {self.source.options.name} gave {len(answers)} answers for {len(new)} words; "
                f"its `{method_name}` must give one for each"
            )
        return dict(zip(new, answers))
