"""Sources made from an LM that reads plain words, such as a Hugging Face model or a user's own."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from lmrescore.context.moments import Candidates
from lmrescore.context.side import SideContext
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.interpolation import em_weights
from lmrescore.ngram.model import EOS, SPECIAL_WORDS
from lmrescore.sources.base import Training
from lmrescore.sources.unbounded import Reader, Search, Unbounded
from lmrescore.util.arrays import Floats, Ints, Seconds
from lmrescore.util.options import require_positive

END = SPECIAL_WORDS[EOS]
Turn = tuple[bool, tuple[str, ...]]
"""Whether it is the speaker's own, and its words."""


class LanguageModel(ABC):
    """An LM that is asked about a batch of hypotheses at a time.

    A state is anything that stands for the words so far. It may be used many times, so must never change.
    """

    @abstractmethod
    def start(self, earlier: Sequence[Turn], words: Collection[str]) -> Any:
        """The state before a sentence, given the turns before it, and all the words that it may have."""

    @abstractmethod
    def score(self, states: Sequence[Any], words: Sequence[str]) -> Sequence[float]:
        """ln P of each word after its state. The word "</s>" is the end of the sentence."""

    @abstractmethod
    def advance(self, states: Sequence[Any], words: Sequence[str]) -> Sequence[Any]:
        """The state after each word."""


@dataclass(frozen=True)
class TextOptions:
    name: str
    context: int = 60
    """How many earlier words of the conversation it is given."""
    lower_case: bool = True
    dev_words: int = 1000
    """About how many words of dev set its share of the mixture with the n-gram."""
    search: Search = field(default=Search(), repr=False)

    def __post_init__(self) -> None:
        require_positive(self, "dev_words")
        if self.context < 0:
            raise InputError(f"context is {self.context}; give 0 or more words")


class TextSource(Unbounded):
    """Interpolated with the n-gram. It has no perplexity, since P_n would ask it about every word."""

    @abstractmethod
    def load(self) -> LanguageModel: ...

    def check(self) -> None:
        require_shape(self.arrays, "lambdas", 2)

    @cached_property
    def lm(self) -> LanguageModel:
        return self.load()

    @classmethod
    def fit(cls, options: TextOptions, training: Training) -> Arrays:
        """On sentences from all through dev."""
        source, dev = (
            cls(options, training.factor_vocabulary, {}),
            list(training.transcripts(training.dev, cls.memory)),
        )
        sentences = [sentence for side in dev for sentence in _sentences(side.candidates)]
        every = sum(len(side.text) for side in dev) // options.dev_words + 1
        found = [source._in_order(*sentence) - sentence[0].backoff for sentence in sentences[::every]]
        return {"lambdas": em_weights(np.exp(np.clip(np.concatenate(found), -50, 50))[None])}

    def score(self, candidates: Candidates) -> Floats:
        log_p = np.concatenate([self._in_order(*sentence) for sentence in _sentences(candidates)])
        return self.log_s(log_p, candidates.backoff)

    def log_s(self, log_p: Floats, backoff: Floats) -> Floats:
        ngram, ours = np.log(np.maximum(self.arrays["lambdas"], 1e-30))
        return np.logaddexp(ngram, ours + log_p - backoff)

    def reader(self, candidates: Candidates, text: Sequence[str]) -> _Reader:
        return _Reader(self, candidates, text)

    def spelt(self, words: Sequence[str]) -> tuple[str, ...]:
        return tuple(map(str.lower, words) if self.options.lower_case else words)

    def earlier(self, side_context: SideContext, opening: Seconds) -> list[Turn]:
        """The last words that lie before `opening`, by sentence, in the order in which those began."""
        sentences = []
        for voice in (side_context.own, *side_context.others):
            words, own = voice.words, voice is side_context.own
            over = words.start + words.end < 2 * opening if own else words.end <= opening
            recent = np.flatnonzero(over)[::-1][: self.options.context][::-1]
            for _, group in itertools.groupby(recent.tolist(), voice.sentence.__getitem__):
                rows = list(group)
                sentences.append((words.start[rows[0]], own, self.spelt([words.text[i] for i in rows])))
        turns, room = [], self.options.context
        for _, own, said in sorted(sentences, reverse=True):
            if room > 0:
                turns.append((own, said[-room:]))
            room -= len(said)
        return turns[::-1]

    def _in_order(self, sentence: Candidates, text: Sequence[str]) -> Floats:
        reader, state, found = self.reader(sentence, text), np.zeros(1, int), []
        for which in np.arange(len(sentence))[:, None]:
            found.append(reader.log_p(state, which)[0])
            state = reader.advance(state, which) if which < len(text) - 1 else state
        return np.array(found)


def _sentences(transcript: Candidates) -> Iterator[tuple[Candidates, Sequence[str]]]:
    text, said = transcript.moments.side_context.own.words.text, transcript.moments.said
    assert said is not None, "a lattice is scored through `reader`"
    ends = np.flatnonzero(transcript.word == EOS).tolist()
    for begin, end in zip([0, *(end + 1 for end in ends)], ends):
        yield transcript.block(begin, end + 1), (*text[said[begin] : said[end]], END)


class _Reader(Reader):
    """Asks the LM once about each word string, however many times the lattice has it."""

    def __init__(self, source: TextSource, candidates: Candidates, text: Sequence[str]) -> None:
        self.source, self.backoff = source, candidates.backoff
        self.text = [END if last else word for word, last in zip(source.spelt(text), candidates.word == EOS)]
        earlier = source.earlier(candidates.moments.side_context, candidates.moments.opening[0])
        self.states = [source.lm.start(earlier, sorted(set(self.text) - {END}))]
        self.scores: dict[tuple[int, str], float] = {}
        self.next: dict[tuple[int, str], int] = {}

    def log_s(self, states: Ints, which: Ints) -> Floats:
        return self.source.log_s(self.log_p(states, which), self.backoff[which])

    def log_p(self, states: Ints, which: Ints) -> Floats:
        pairs = self._pairs(states, which)
        new, scores = self._ask("score", pairs, self.scores)
        self.scores.update(zip(new, map(float, scores)))
        log_p = np.array([self.scores[pair] for pair in pairs])
        if not (log_p < 1e-3).all():
            raise InputError(
                f"the LM {self.source.options.name} scored {log_p.max()}; return ln P, at most 0"
            )
        return log_p

    def advance(self, states: Ints, which: Ints) -> Ints:
        pairs = self._pairs(states, which)
        new, after = self._ask("advance", pairs, self.next)
        self.next.update(zip(new, itertools.count(len(self.states))))
        self.states.extend(after)
        return np.array([self.next[pair] for pair in pairs])

    def _pairs(self, states: Ints, which: Ints) -> list[tuple[int, str]]:
        return list(zip(states.tolist(), (self.text[i] for i in which.tolist())))

    def _ask(
        self, method: str, pairs: Sequence[tuple[int, str]], known: Collection[tuple[int, str]]
    ) -> tuple[list[tuple[int, str]], Sequence[Any]]:
        new = [pair for pair in dict.fromkeys(pairs) if pair not in known]
        if not new:
            return new, []
        answers = getattr(self.source.lm, method)(
            [self.states[state] for state, _ in new], [w for _, w in new]
        )
        if len(answers) != len(new):
            raise InputError(
                f"the LM {self.source.options.name} gave {len(answers)} answers for {len(new)} words; "
                f"its `{method}` must give one for each"
            )
        return new, answers
