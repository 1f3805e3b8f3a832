"""Meteer and Iyer's hidden-event model of sentence boundaries (section 3.3) and of the pivot (section 5).

A side's words form one *stream*, with no marks between sentences. Each word has a hidden state (see
`sentence_parts`), and the model sums over those states by the forward algorithm. Each part of a sentence has
a trigram, whose `</s>` gives the probability that the part ends. The pause before a word is further evidence
of its state. The arrays here hold many streams, which advance together.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
from lmrescore.sources.structure.sentence_parts import (
    GIVEN,
    MAX_DEPTH,
    NEW,
    WHOLE,
    HiddenState,
    LabelledSentence,
    hidden_states,
    part_count,
)
from lmrescore.util.arrays import Floats, Ints

PAUSE_EDGES = (0.05, 0.15, 0.3, 0.5, 0.8, 1.2, 2.0, 4.0)
"""The edges of the buckets of pauses, in seconds."""

PAUSE_BUCKETS = len(PAUSE_EDGES) + 1
IGNORED_PAUSE = PAUSE_BUCKETS
"""The number of one more bucket, for a pause that is not to count as evidence."""

_PRIOR_TOKENS = 3.0
"""A word's own counts of states are smoothed with this many tokens of the average word."""

_TIME_DECIMALS = 6


def pause_buckets(pauses: Floats) -> Ints:
    """Return the bucket of each pause."""
    return np.searchsorted(PAUSE_EDGES, np.round(pauses, _TIME_DECIMALS))


class ForwardState(NamedTuple):
    """What is known of each stream after its last word. A stream with no words has `BOS` as its last."""

    posterior: Floats
    """[hidden states, streams]: the probability that the last word had each state."""
    before_last: Ints
    last: Ints

    def select(self, streams: Ints) -> ForwardState:
        """Return these streams."""
        return ForwardState(self.posterior[:, streams], self.before_last[streams], self.last[streams])


class NextWordPrior(NamedTuple):
    """What is expected of each stream's next word, once the pause before it is known."""

    p_state: Floats
    """[hidden states, streams]: the probability that the next word has each state."""
    lm_states: Ints
    """[parts, depths, streams]: the state of each part's trigram, when it uses that many earlier words."""


class _Component(NamedTuple):
    """One part's trigram at one depth. A hidden state's distribution of words is a mixture of two."""

    part: int
    depth: int


@dataclass(frozen=True, eq=False)
class HiddenModel:
    """The trigrams and the counts of the hidden-event model. Words are ids in `trigrams`.

    With one trigram it models only boundaries, and with five it models pivots too.
    """

    trigrams: Trigrams
    boundary_counts: Floats
    """[states, states]: how often a sentence ended in one state and the next began in another."""
    pause_counts: Floats
    """[states, pause buckets]."""
    word_counts: Floats
    """[states, words]."""
    own_share: float = 1.0
    """Section 5.2's lambda: the weight of a part's trigram, against that of whole sentences."""

    @classmethod
    def fit(
        cls,
        sides: Iterable[Sequence[LabelledSentence]],
        vocabulary: Sequence[str],
        smoothing: str,
        has_pivot: bool,
    ) -> HiddenModel:
        """Estimate the model from the labelled sentences of each side, which are in order."""
        state_number = {state: number for number, state in enumerate(hidden_states(has_pivot))}
        state_count = len(state_number)
        texts: list[list[Sequence[str]]] = [[] for _ in range(part_count(has_pivot))]
        boundary_counts = np.zeros((state_count, state_count))
        token_states: list[int] = []
        pauses = []
        for sentences in sides:
            for position, sentence in enumerate(sentences):
                for part, text in sentence.texts_by_part().items():
                    texts[part].append(text)
                states = [state_number[state] for state in sentence.states()]
                if position > 0:
                    boundary_counts[token_states[-1], states[0]] += 1
                token_states += states
                pauses.append(sentence.pauses)

        trigrams = Trigrams(tuple(estimate(text, MAX_DEPTH + 1, smoothing, vocabulary) for text in texts))
        whole_lm = trigrams.lms[WHOLE]
        token_words = Speller(whole_lm).ids(word for text in texts[WHOLE] for word in text)
        token_pauses = pause_buckets(np.concatenate(pauses))
        pause_counts = _count_pairs(token_states, token_pauses, (state_count, PAUSE_BUCKETS))
        word_counts = _count_pairs(token_states, token_words, (state_count, len(whole_lm.words)))
        return cls(trigrams, boundary_counts, pause_counts, word_counts)

    def to_arrays(self) -> Arrays:
        return {
            "follows": self.boundary_counts.astype(np.int32),
            "pauses": self.pause_counts.astype(np.int32),
            "words": self.word_counts.astype(np.int32),
            **nested("trigrams", self.trigrams.to_arrays()),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays, has_pivot: bool, own_share: float) -> HiddenModel:
        trigrams = Trigrams.from_arrays(under("trigrams", arrays), part_count(has_pivot))
        state_count = len(hidden_states(has_pivot))
        widths = {"follows": state_count, "pauses": PAUSE_BUCKETS, "words": len(trigrams.lms[WHOLE].words)}
        for name, width in widths.items():
            require_shape(arrays, name, state_count, width, kinds="i", least=0)
        return cls(trigrams, arrays["follows"], arrays["pauses"], arrays["words"], own_share)

    @cached_property
    def lms(self) -> list[PartLM]:
        """The trigram of each part."""
        return [PartLM(lm) for lm in self.trigrams.lms]

    @cached_property
    def states(self) -> list[HiddenState]:
        """The hidden states, in the order of the arrays' axes."""
        return hidden_states(has_pivot=len(self.trigrams) > 1)

    @cached_property
    def p_first_state(self) -> Floats:
        """[states + 1, states]: P(a sentence's first state | the last state of the sentence before).

        The last row is for the first sentence of a stream. Each possible first state gets one extra count.
        """
        can_begin = [state.depth == 0 for state in self.states]
        counts = np.vstack([self.boundary_counts, self.boundary_counts.sum(axis=0)]) + can_begin
        return counts / counts.sum(axis=1, keepdims=True)

    @cached_property
    def p_pause(self) -> Floats:
        """[states, pause buckets]: P(pause | state) with add-one smoothing, and 1 for `IGNORED_PAUSE`."""
        counts = self.pause_counts + 1.0
        return np.column_stack([counts / counts.sum(axis=1, keepdims=True), np.ones(len(counts))])

    @cached_property
    def p_state_given_word(self) -> Floats:
        """[states, words]: P(state | word), with nothing else known."""
        state_totals = self.word_counts.sum(axis=1, keepdims=True) + 1.0
        counts = self.word_counts + _PRIOR_TOKENS * state_totals / state_totals.sum()
        return counts / counts.sum(axis=0)

    def start(self, last_words: Ints) -> ForwardState:
        """Begin a stream after each of these words, with nothing known of what came before it."""
        # No n-gram begins with `</s>`, so as a history it makes a trigram back off to the last word alone.
        unknown_words = np.full(len(last_words), EOS, np.int32)
        return ForwardState(self.p_state_given_word[:, last_words], unknown_words, last_words)

    def predict_state(self, forward: ForwardState, pauses: Ints) -> NextWordPrior:
        """Return P(next word's state | the words and pauses so far), summed over the last word's state."""
        no_word = np.full(len(pauses), BOS, np.int32)
        history_by_depth = [(no_word, no_word), (no_word, forward.last), (forward.before_last, forward.last)]
        lm_states = np.array([[lm.states(*history) for history in history_by_depth] for lm in self.lms])
        p_continue = np.array([lm.p_continue[states] for lm, states in zip(self.lms, lm_states)])

        p_state = np.zeros_like(forward.posterior)
        p_sentence_ends = np.empty_like(forward.posterior)
        for number, state in enumerate(self.states):
            p_part_continues = forward.posterior[number] * p_continue[state.part, state.continued.depth]
            p_state[self.states.index(state.continued)] += p_part_continues
            p_sentence_ends[number] = forward.posterior[number] - p_part_continues
            if state.part == GIVEN:
                p_crosses_pivot = p_sentence_ends[number] * p_continue[NEW, state.after_pivot.depth]
                p_state[self.states.index(state.after_pivot)] += p_crosses_pivot
                p_sentence_ends[number] -= p_crosses_pivot
        p_state += self.p_first_state[:-1].T @ p_sentence_ends
        p_state[:, forward.last == BOS] = self.p_first_state[-1][:, np.newaxis]
        p_state *= self.p_pause[:, pauses]
        return NextWordPrior(p_state / p_state.sum(axis=0), lm_states)

    def joint(self, prior: NextWordPrior, streams: Ints, words: Ints) -> Floats:
        """Return P(state, word) as [states, words], for words that are each proposed for one of `streams`."""
        by_component = [
            self.lms[part].probabilities(prior.lm_states[part, depth][streams], words)
            for part, depth in self._component_weights
        ]
        weights = np.array(list(self._component_weights.values()))
        return prior.p_state[:, streams] * (weights.T @ by_component)

    def distributions(self, prior: NextWordPrior) -> Floats:
        """Return P of every word as float32 [streams, words]. Each row sums to 1."""
        total = np.zeros((prior.p_state.shape[1], self.word_counts.shape[1]), np.float32)
        for (part, depth), weights in self._component_weights.items():
            total += self.lms[part].distributions(prior.lm_states[part, depth], weights @ prior.p_state)
        return total

    def advance(
        self, forward: ForwardState, pauses: Ints, words: Ints, greedy: bool = False
    ) -> tuple[Floats, ForwardState]:
        """Add a word to each stream. Return its ln P, and the forward state after it.

        The sum is exact, unless `greedy` is set. Then only the likeliest state is kept, as in section 3.3.
        """
        joint = self.joint(self.predict_state(forward, pauses), np.arange(len(words)), words)
        p_word = joint.sum(axis=0)
        posterior = np.eye(len(joint))[:, joint.argmax(axis=0)] if greedy else joint / p_word
        return np.log(p_word), ForwardState(posterior, forward.last, words)

    @cached_property
    def _component_weights(self) -> dict[_Component, Floats]:
        """For each component, its weight in the distribution of words of each hidden state."""
        weights: dict[_Component, Floats] = defaultdict(lambda: np.zeros(len(self.states)))
        for number, state in enumerate(self.states):
            weights[_Component(state.part, state.depth)][number] += self.own_share
            weights[_Component(WHOLE, state.sentence_depth)][number] += 1 - self.own_share
        return dict(weights)


def _count_pairs(rows: Sequence[int], columns: Ints, shape: tuple[int, int]) -> Floats:
    """Return a table of how often each row and column occur together."""
    cells = np.ravel_multi_index((np.array(rows), columns), shape)
    return np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(np.float64)
