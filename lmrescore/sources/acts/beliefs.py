"""Which act a speaker is in the middle of, and which would come next, when no unit boundaries are given.

The hidden state before a word is an act and a *depth*, which is how many words the unit has had so far.
"""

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
from lmrescore.util.arrays import Bools, Floats, Ints

# These are the depths. Two words fill a trigram's history, so no more need be told apart.
NEW_UNIT = 0
ONE_WORD = 1
TWO_OR_MORE_WORDS = 2
DEPTH_COUNT = 3

_TIME_DECIMALS = 6

Beliefs = Callable[[Floats], Floats]
"""A function from the onsets of words to probabilities, as [onsets, depths, acts].

At the depth `NEW_UNIT` is the distribution of the act, given that a unit begins at the onset. The other two
depths together hold the distribution of the state after the speaker's last word, or zeros before any word.
"""


def in_factor_vocabulary(dialog: Dialog, vocabulary: FactorVocabulary) -> Dialog:
    """Return the dialog with each word outside the factor vocabulary replaced by its shape."""
    utterances = []
    for utterance in dialog.utterances:
        words = tuple(vocabulary.words[word_id] for word_id in vocabulary.ids(utterance.words).tolist())
        utterances.append(replace(utterance, words=words))
    return replace(dialog, utterances=tuple(utterances))


def act_lm_states(lms: ActLMs, act: Ints, depth: Ints, before_last: Ints, last: Ints) -> Ints:
    """Return the state of each act's trigram, which uses only those of the last words in the unit."""
    before_last_in_unit = np.where(depth == TWO_OR_MORE_WORDS, before_last, BOS)
    last_in_unit = np.where(depth == NEW_UNIT, BOS, last)
    return lms.states(act, before_last_in_unit, last_in_unit)


class _LastWord(NamedTuple):
    """What is known of a speaker's last finished word, at each of some times."""

    end: Floats
    p_act: Floats
    """[times, acts]. It is all zeros before the speaker's first word."""


class _SpeakerPosteriors(NamedTuple):
    """The distribution of one speaker's hidden state after each number of words."""

    words: Timeline
    after_words: Floats
    """[words + 1, depths, acts]."""

    def count_ended(self, onsets: Floats) -> Ints:
        """Return how many words have ended by each onset. A word of no duration has not, at its own."""
        by_end = np.searchsorted(np.maximum.accumulate(self.words.end), onsets, side="right")
        return np.minimum(by_end, np.searchsorted(self.words.start, onsets))

    def last_word(self, onsets: Floats) -> _LastWord:
        count = self.count_ended(onsets)
        return _LastWord(np.append(-np.inf, self.words.end)[count], self.after_words[count].sum(axis=1))


@dataclass(frozen=True, eq=False)
class CausalActFilter:
    """The forward algorithm of section 3.3, run a word at a time, with the end of each unit hidden."""

    lms: ActLMs
    bigram: Floats
    """[T, acts, acts]: P(U | the act before, whether the speaker has changed)."""
    unigram: Floats
    """P(U), which is used for a conversation's first unit."""
    pause_odds: Floats
    """For each class of pause, how much likelier it is between two units than inside one."""

    def beliefs(self, context: SideContext) -> Beliefs:
        """Return the beliefs that follow from the words of either side that have ended by each onset."""
        nobody = _SpeakerPosteriors(NOTHING, np.zeros((1, DEPTH_COUNT, len(self.lms))))
        other = self._forward(context.other, context.other_ids, nobody)
        own = self._forward(context.own.words, context.own_ids, other)

        def beliefs_at(onsets: Floats) -> Floats:
            beliefs = own.after_words[own.count_ended(onsets)]
            own_last = own.last_word(onsets)
            other_last = other.last_word(onsets)
            other_spoke_last = (other_last.end > own_last.end)[:, np.newaxis]
            beliefs[:, NEW_UNIT] = self._p_next_act(own_last.p_act, other_last.p_act, other_spoke_last)
            return beliefs

        return beliefs_at

    def _p_next_act(self, own_act: Floats, other_act: Floats, other_spoke_last: Bools) -> Floats:
        """Return the distribution of a new unit's act, from that of the act of whoever spoke last."""
        same_speaker_bigram, new_speaker_bigram = self.bigram
        p_next = np.where(other_spoke_last, other_act @ new_speaker_bigram, own_act @ same_speaker_bigram)
        nobody_has_spoken = p_next.sum(axis=-1, keepdims=True) == 0
        return p_next + self.unigram * nobody_has_spoken

    def _forward(self, words: Timeline, word_ids: Ints, other: _SpeakerPosteriors) -> _SpeakerPosteriors:
        """Run the forward algorithm over one speaker's words, given the other speaker's states."""
        p_word, p_unit_end = self._act_lm_probabilities(word_ids)
        pause_odds = self.pause_odds[pause_classes(pauses_before(words))]
        other_last = other.last_word(words.start)
        other_spoke_last = other_last.end > np.append(-np.inf, words.end)[:-1]
        after_words = np.zeros((len(word_ids) + 1, DEPTH_COUNT, len(self.lms)))
        for index in range(len(word_ids)):
            before = after_words[index]
            after = after_words[index + 1]
            boundary_weight = pause_odds[index] * (before * p_unit_end[index]).sum() if index > 0 else 1.0
            p_new_act = self._p_next_act(before.sum(axis=0), other_last.p_act[index], other_spoke_last[index])
            after[ONE_WORD] = boundary_weight * p_new_act * p_word[index, NEW_UNIT]
            after[TWO_OR_MORE_WORDS] = (before * p_word[index]).sum(axis=0)
            after /= after.sum()
        return _SpeakerPosteriors(words, after_words)

    def _act_lm_probabilities(self, word_ids: Ints) -> tuple[Floats, Floats]:
        """Return P of each word, and P that the unit ends in its place, both as [words, depths, acts]."""
        shape = (len(word_ids), DEPTH_COUNT, len(self.lms))
        index, depth, act = np.indices(shape).reshape(len(shape), -1)
        padded = np.append([BOS, BOS], word_ids)
        states = act_lm_states(self.lms, act, depth, before_last=padded[index], last=padded[index + 1])
        p_word = self.lms.probabilities(act, states, word_ids[index])
        p_unit_end = self.lms.probabilities(act, states, EOS)
        return p_word.reshape(shape), p_unit_end.reshape(shape)


# Each of the next three functions gives the log weights of the act LMs in each unit. Its arguments are
# P(U | E) and ln P(A | U), and all three arrays are [units, acts].


def one_best(posteriors: Floats, log_likelihoods: Floats) -> Floats:
    """Give all the weight to the likeliest act (equation 11)."""
    is_best = np.eye(posteriors.shape[1], dtype=bool)[posteriors.argmax(axis=1)]
    return np.where(is_best, 0.0, -np.inf)


def mixture_of_lms(posteriors: Floats, log_likelihoods: Floats) -> Floats:
    """Weight each act by P(U | E) (equation 14)."""
    return np.log(posteriors, out=np.full(posteriors.shape, -np.inf), where=posteriors > 0)


def mixture_of_posteriors(posteriors: Floats, log_likelihoods: Floats) -> Floats:
    """Weight each act by P(U | E) / P(A | U) (equation 13)."""
    return mixture_of_lms(posteriors, log_likelihoods) - log_likelihoods


def unit_mixture_beliefs(units: Sequence[Utterance], log_weights: Floats, lms: ActLMs) -> Beliefs:
    """Return the beliefs of a mixture of act LMs over each of one speaker's whole units.

    The mixture is factored by the chain rule: the weights at a word are those of its unit, updated by the
    unit's earlier words.
    """
    words = Timeline.merged(unit.times for unit in units if unit.times is not None)
    scores = lms.token_scores([unit.words for unit in units])
    after_words = np.zeros((len(words) + 1, DEPTH_COUNT, len(lms)))
    begin = 0
    for unit, unit_log_weights, first_token in zip(units, log_weights, scores.string_begins):
        end = begin + len(unit.words)
        word_log_p = scores.log_p[first_token : first_token + len(unit.words)]
        updated_weights = softmax(unit_log_weights + np.cumsum(word_log_p, axis=0))
        after_words[begin : end + 1, NEW_UNIT] = softmax(unit_log_weights)
        after_words[begin + 1, ONE_WORD] = updated_weights[0]
        after_words[begin + 2 : end + 1, TWO_OR_MORE_WORDS] = updated_weights[1:]
        begin = end
    midpoints = np.maximum.accumulate((words.start + words.end) / 2).round(_TIME_DECIMALS)
    return lambda onsets: after_words[np.searchsorted(midpoints, onsets)]
