"""Which act a speaker is in the middle of, and which would come next, with no unit boundaries given."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.side import SideContext
from lmrescore.corpus.conversation import NOTHING, Timeline
from lmrescore.ngram.model import BOS, EOS
from lmrescore.tagging.boundaries import pause_classes, pauses_before
from lmrescore.tagging.dialog import Dialog, Utterance
from lmrescore.tagging.loglinear import softmax
from lmrescore.tagging.words import ActLMs
from lmrescore.util.arrays import Floats, Ints

FRESH, YOUNG, OLD = range(3)
"""How many words a unit has had: none, one, or the two that fill a trigram's history."""

Beliefs = Callable[[Floats], Floats]
"""From onsets to [onsets, depth, acts].

`FRESH` is the distribution of the act of a unit that began there. `YOUNG` and `OLD` together are the
distribution of the state that the speaker's last word left, and are 0 before the first word.
"""


def respelt(dialog: Dialog, factor_vocabulary: FactorVocabulary) -> Dialog:
    """In the lexicon's words, with shapes for the others."""
    utterances = (
        replace(u, words=tuple(factor_vocabulary.words[i] for i in factor_vocabulary.ids(u.words).tolist()))
        for u in dialog.utterances
    )
    return replace(dialog, utterances=tuple(utterances))


def histories(depth: Ints, before: Ints, last: Ints) -> tuple[Ints, Ints]:
    """What a unit's own trigram sees of the speaker's last two words."""
    return np.where(depth == OLD, before, BOS), np.where(depth == FRESH, BOS, last)


class _Heard(NamedTuple):
    """One speaker's state after each number of words."""

    words: Timeline
    states: Floats

    def ended(self, onsets: Floats) -> Ints:
        """How many words have ended. One of no length has not ended at its own onset."""
        by_end = np.searchsorted(np.maximum.accumulate(self.words.end), onsets, side="right")
        return np.minimum(by_end, np.searchsorted(self.words.start, onsets))

    def latest(self, onsets: Floats) -> tuple[Floats, Floats]:
        """When the last word ended, and the posterior of its act."""
        count = self.ended(onsets)
        return np.append(-np.inf, self.words.end)[count], self.states[count].sum(axis=1)


@dataclass(frozen=True, eq=False)
class Filter:
    """The forward algorithm of section 3.3, a word at a time, with the end of each unit hidden."""

    lms: ActLMs
    bigram: Floats
    """[T, acts, acts]: P(U | the act before, whether the speaker has changed)."""
    opening: Floats
    """P(U) of the first unit."""
    pause_odds: Floats
    """Of each class of pause: how much likelier it is between units than inside one."""

    def beliefs(self, side_context: SideContext) -> Beliefs:
        """From the words of either side that have ended by each onset."""
        nobody = _Heard(NOTHING, np.zeros((1, 3, len(self.lms))))
        other = self._hear(side_context.other, side_context.other_ids, nobody)
        own = self._hear(side_context.own.words, side_context.own_ids, other)

        def at(onsets: Floats) -> Floats:
            found = own.states[own.ended(onsets)]
            (own_end, own_act), (other_end, other_act) = own.latest(onsets), other.latest(onsets)
            found[:, FRESH] = self._next_act(own_act, other_act, (other_end > own_end)[:, None])
            return found

        return at

    def _next_act(self, own: Floats, other: Floats, other_spoke_last: np.ndarray) -> Floats:
        following = np.where(other_spoke_last, other @ self.bigram[1], own @ self.bigram[0])
        return following + self.opening * (following.sum(axis=-1, keepdims=True) == 0)

    def _hear(self, words: Timeline, ids: Ints, other: _Heard) -> _Heard:
        acts = len(self.lms)
        word, ending = self._probabilities(ids)
        odds = self.pause_odds[pause_classes(pauses_before(words))]
        other_end, other_act = other.latest(words.start)
        turn = other_end > np.append(-np.inf, words.end)[:-1]
        states = np.zeros((len(ids) + 1, 3, acts))
        for i, (state, after) in enumerate(zip(states, states[1:])):
            ended = odds[i] * (state * ending[i]).sum() if i else 1.0
            after[YOUNG] = ended * self._next_act(state.sum(axis=0), other_act[i], turn[i]) * word[i, FRESH]
            after[OLD] = (state * word[i]).sum(axis=0)
            after /= after.sum()
        return _Heard(words, states)

    def _probabilities(self, ids: Ints) -> tuple[Floats, Floats]:
        """[words, depth, acts]: of each word, and of the unit's end in its place."""
        shape = len(ids), 3, len(self.lms)
        place, depth, act = np.indices(shape).reshape(3, -1)
        padded = np.append([BOS, BOS], ids)
        states = self.lms.states(act, *histories(depth, padded[place], padded[place + 1]))
        word, ending = (self.lms.probabilities(act, states, next_) for next_ in (ids[place], EOS))
        return word.reshape(shape), ending.reshape(shape)


def one_best(posteriors: Floats, likelihoods: Floats) -> Floats:
    """Equation 11, with the likeliest act. Each of these gives the log weights of a unit's act LMs."""
    return np.where(np.eye(posteriors.shape[1], dtype=bool)[posteriors.argmax(axis=1)], 0.0, -np.inf)


def mixture_of_lms(posteriors: Floats, likelihoods: Floats) -> Floats:
    """Equation 14: P(U | E)."""
    return np.log(posteriors, out=np.full(posteriors.shape, -np.inf), where=posteriors > 0)


def mixture_of_posteriors(posteriors: Floats, likelihoods: Floats) -> Floats:
    """Equation 13: P(U | E) / P(A | U)."""
    return mixture_of_lms(posteriors, likelihoods) - likelihoods


def mixture_beliefs(units: Sequence[Utterance], log_weights: Floats, lms: ActLMs) -> Beliefs:
    """A mixture over each of one speaker's whole units, taken apart word by word by the chain rule."""
    words = Timeline.merged(unit.times for unit in units if unit.times is not None)
    scores, first = lms.word_scores([unit.words for unit in units])
    states, place = np.zeros((len(words) + 1, 3, len(lms))), 0
    for unit, weights, begin in zip(units, log_weights, first):
        size = len(unit.words)
        so_far = softmax(weights + np.cumsum(scores[begin : begin + size], axis=0))
        states[place : place + size + 1, FRESH] = softmax(weights)
        states[place + 1, YOUNG], states[place + 2 : place + size + 1, OLD] = so_far[0], so_far[1:]
        place += size
    middles = np.maximum.accumulate((words.start + words.end) / 2).round(6)
    return lambda onsets: states[np.searchsorted(middles, onsets)]
