"""Discourse grammars (section 4), which predict the next act and whether its speaker changes.

T is 1 where the speaker changes, rather than naming the speaker. So a grammar is the same for both speakers,
and suits any number of them.

Every grammar has a method `transitions(turns, guessed_acts)`, for a dialog with those values of T. The cache
and maximum-entropy grammars look further back than the decoder's state does, and take the acts of the distant
past from `guessed_acts`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Union

import numpy as np

from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.interpolation import em_weights
from lmrescore.tagging.decode import Transitions
from lmrescore.tagging.loglinear import ABSENT_FEATURE, fit_weights, softmax
from lmrescore.util.arrays import Floats, Ints

NGRAMS = ("none", "unigram", "bigram", "trigram")
"""The names of the n-gram grammars. Each one's index is its order."""
GRAMMARS = (*NGRAMS, "cache", "maxent")

_TURN_VALUES = 2
_BEFORE_DIALOG = 2
"""The T of the two positions before a dialog's start, whose act is 0."""
_HISTORY_TURN_VALUES = 3

_CACHE_COMPONENTS = 3
"""A cache grammar mixes the trigram, a unigram cache and a bigram cache."""
_MIN_TRIGRAM_WEIGHT = 1e-9

_TRIGGER_DISTANCES = range(3, 9)
"""An act this many utterances back is a trigger in the maximum-entropy grammar."""
_MAXENT_LEARNING_RATE = 0.05
_MAXENT_EPOCHS = 3


class ActSequence(NamedTuple):
    """U and T of each utterance of one dialog."""

    acts: Ints
    turns: Ints

    def padded(self) -> ActSequence:
        """Return the sequence with the two positions that stand before the dialog's start."""
        return ActSequence(np.append([0, 0], self.acts), _padded_turns(self.turns))


def _padded_turns(turns: Ints) -> Ints:
    return np.append([_BEFORE_DIALOG, _BEFORE_DIALOG], turns)


def _possible_acts(position: int) -> slice:
    """Return the acts that the utterance at this position can have: all, or only 0 before the dialog."""
    return slice(None) if position >= 0 else slice(1)


def _counts_shape(act_count: int) -> tuple[int, ...]:
    return (_HISTORY_TURN_VALUES, act_count, _HISTORY_TURN_VALUES, act_count, _TURN_VALUES, act_count)


@dataclass(frozen=True, eq=False)
class NgramGrammar:
    """A back-off n-gram with Witten-Bell discounts, over pairs of T and U."""

    counts: Floats
    """The counts of trigrams, with the axes [T_i-2, U_i-2, T_i-1, U_i-1, T_i, U_i]."""
    order: int = 3

    @classmethod
    def fit(cls, sequences: Sequence[ActSequence], act_count: int) -> NgramGrammar:
        """Count the trigrams of these dialogs."""
        counts = np.zeros(_counts_shape(act_count), np.float32)
        for sequence in sequences:
            acts, turns = sequence.padded()
            np.add.at(counts, (turns[:-2], acts[:-2], turns[1:-1], acts[1:-1], turns[2:], acts[2:]), 1)
        return cls(counts)

    @property
    def act_count(self) -> int:
        return self.counts.shape[-1]

    @cached_property
    def table(self) -> Floats:
        """P(T_i, U_i | the two before). It has the axes of `counts`, of length 1 for acts that it ignores."""
        table = np.full((1, 1, 1, 1, _TURN_VALUES, self.act_count), 1 / _TURN_VALUES / self.act_count)
        ignored_axes_by_order = [(0, 1, 2, 3), (0, 1), ()]
        for ignored_axes in ignored_axes_by_order[: self.order]:
            table = witten_bell(self.counts.sum(axis=ignored_axes, keepdims=True, dtype=np.float64), table)
        shape = (_HISTORY_TURN_VALUES, table.shape[1], _HISTORY_TURN_VALUES, *table.shape[3:])
        return np.broadcast_to(table, shape)

    def transitions(self, turns: Ints, guessed_acts: Ints | None = None) -> Transitions:
        """Return P(U, T | history) for a dialog with these turns. An n-gram needs no guess at the acts."""
        padded = _padded_turns(turns)

        def transition(i: int) -> Floats:
            return self.table[
                padded[i], _possible_acts(i - 2), padded[i + 1], _possible_acts(i - 1), turns[i]
            ]

        return transition

    def to_arrays(self) -> Arrays:
        return {"counts": self.counts}


def witten_bell(counts: Floats, lower_order: Floats) -> Floats:
    """Return back-off probabilities over the last two axes of `counts`.

    The unseen events share one count for each type of event that was seen, in the proportions of the
    `lower_order` distribution.
    """
    event_axes = (-2, -1)
    is_seen = counts > 0
    seen_types = is_seen.sum(event_axes, keepdims=True)
    unseen_mass = (lower_order * ~is_seen).sum(event_axes, keepdims=True)
    reserved_count = np.where(unseen_mass > 0, np.maximum(seen_types, 1), 0)
    backed_off = reserved_count * lower_order / np.where(unseen_mass > 0, unseen_mass, 1)
    return np.where(is_seen, counts, backed_off) / (counts.sum(event_axes, keepdims=True) + reserved_count)


@dataclass(frozen=True, eq=False)
class CacheGrammar:
    """The trigram, interpolated with the unigrams and bigrams of the dialog so far."""

    trigram: NgramGrammar
    lambdas: Floats
    """The weights of the trigram, the unigram cache and the bigram cache."""

    @classmethod
    def fit(cls, trigram: NgramGrammar, dev: Sequence[ActSequence]) -> CacheGrammar:
        """Fit the interpolation weights by EM on `dev`."""
        by_trigram, *by_cache = (
            np.hstack([true_act_probabilities(cls(trigram, only_one), sequence) for sequence in dev])
            for only_one in np.eye(_CACHE_COMPONENTS)
        )
        return cls(trigram, em_weights(np.array(by_cache) / by_trigram))

    def transitions(self, turns: Ints, guessed_acts: Ints) -> Transitions:
        """Return P(U | T, history) for a dialog with these turns."""
        trigram_transitions = self.trigram.transitions(turns)
        act_count = self.trigram.act_count
        bigrams = np.append(0, guessed_acts[:-1]) * act_count + guessed_acts

        def transition(i: int) -> Floats:
            with_same_turn = bigrams[:i][turns[:i] == turns[i]]
            bigram_counts = np.bincount(with_same_turn, minlength=act_count**2).reshape(act_count, act_count)
            unigram_counts = bigram_counts.sum(axis=0, keepdims=True)
            cached = np.zeros((act_count, act_count))
            for weight, counts in zip(self.lambdas[1:], (unigram_counts, bigram_counts)):
                cached += weight * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            cached = cached[_possible_acts(i - 1)]
            # An empty cache leaves its weight to the trigram.
            trigram_weight = np.maximum(1 - cached.sum(axis=1), _MIN_TRIGRAM_WEIGHT)
            p_act_and_turn = trigram_transitions(i)
            p_turn = p_act_and_turn @ np.ones(act_count)
            return p_act_and_turn * (trigram_weight / p_turn)[..., np.newaxis] + cached

        return transition

    def to_arrays(self) -> Arrays:
        return {**self.trigram.to_arrays(), "lambdas": self.lambdas}


class _MaxentFeatures:
    """Numbers the indicator features of the maximum-entropy grammar. Each number is a row of its weights.

    The rows come in blocks, one for each kind of feature. The first block is the unigram's, with a row for
    each value of T, and the attributes here give the first row of each later block.
    """

    def __init__(self, act_count: int) -> None:
        self.act_count = act_count
        turn_pairs = _TURN_VALUES * _HISTORY_TURN_VALUES
        self.bigram = _TURN_VALUES
        self.trigram = self.bigram + turn_pairs * act_count
        self.skip_bigram = self.trigram + turn_pairs * _HISTORY_TURN_VALUES * act_count**2
        self.own_last_act = self.skip_bigram + turn_pairs * act_count
        self.other_last_act = self.own_last_act + _TURN_VALUES * act_count
        self.trigger = self.other_last_act + _TURN_VALUES * act_count
        self.count = self.trigger + 2 * act_count  # A trigger is the same speaker's, or the other's.

    def local(self, before_last: ActSequence, last: ActSequence, turn: Ints) -> list[Ints]:
        """Return the unigram, bigram, trigram and skip-bigram features. The arrays may be broadcast."""
        act_count = self.act_count
        turn_pair = _HISTORY_TURN_VALUES * turn + last.turns
        turn_triple = _HISTORY_TURN_VALUES * turn_pair + before_last.turns
        return [
            turn,
            self.bigram + turn_pair * act_count + last.acts,
            self.trigram + (turn_triple * act_count + last.acts) * act_count + before_last.acts,
            self.skip_bigram + turn_pair * act_count + before_last.acts,
        ]

    def distant(self, sequence: ActSequence) -> Ints:
        """Return [utterances, features]: the last act of this side and of the other, and the triggers."""
        acts, turns = sequence
        side = np.cumsum(turns) % 2
        position = np.arange(len(acts))
        last_position_of_side = np.array(
            [np.maximum.accumulate(np.append(-1, np.where(side == one, position, -1)[:-1])) for one in (0, 1)]
        )
        columns = []
        for block, which_side in ((self.own_last_act, side), (self.other_last_act, 1 - side)):
            earlier = last_position_of_side[which_side, position]
            feature = block + turns * self.act_count + acts[earlier]
            columns.append(np.where(earlier >= 0, feature, ABSENT_FEATURE))
        for distance in _TRIGGER_DISTANCES:
            earlier = np.maximum(position - distance, 0)
            feature = self.trigger + (side[earlier] == side) * self.act_count + acts[earlier]
            columns.append(np.where(position >= distance, feature, ABSENT_FEATURE))
        return np.column_stack(columns)


@dataclass(frozen=True, eq=False)
class MaxentGrammar:
    """A maximum-entropy model with n-gram features, and the features of section 4.2 that reach further."""

    trigram: NgramGrammar
    """The grammar with which the acts of the distant past are guessed."""
    weights: Floats
    """[features, acts]."""

    @classmethod
    def fit(
        cls, trigram: NgramGrammar, sequences: Sequence[ActSequence], ngrams_only: bool = False
    ) -> MaxentGrammar:
        """Fit the weights of all the features, or only of the unigrams, bigrams and trigrams."""
        features = _MaxentFeatures(trigram.act_count)
        examples = []
        for sequence in sequences:
            acts, turns = sequence.padded()
            before_last = ActSequence(acts[:-2], turns[:-2])
            last = ActSequence(acts[1:-1], turns[1:-1])
            *ngrams, skip_bigram = features.local(before_last, last, sequence.turns)
            columns = ngrams if ngrams_only else [*ngrams, skip_bigram, features.distant(sequence)]
            examples.append(np.column_stack(columns))
        true_acts = np.hstack([sequence.acts for sequence in sequences])
        shape = (features.count, trigram.act_count)
        weights = fit_weights(np.vstack(examples), true_acts, shape, _MAXENT_LEARNING_RATE, _MAXENT_EPOCHS)
        return cls(trigram, weights)

    def transitions(self, turns: Ints, guessed_acts: Ints) -> Transitions:
        """Return P(U | T, history) for a dialog with these turns."""
        features = _MaxentFeatures(self.trigram.act_count)
        distant = features.distant(ActSequence(guessed_acts, turns))
        all_acts = np.arange(self.trigram.act_count)
        padded = _padded_turns(turns)

        def transition(i: int) -> Floats:
            before_last = ActSequence(all_acts[_possible_acts(i - 2), np.newaxis], padded[i])
            last = ActSequence(all_acts[np.newaxis, _possible_acts(i - 1)], padded[i + 1])
            logits = self.weights[distant[i][distant[i] != ABSENT_FEATURE]].sum(axis=0)
            for feature in features.local(before_last, last, turns[i]):
                logits = logits + self.weights[feature]
            return softmax(logits)

        return transition

    def to_arrays(self) -> Arrays:
        return {**self.trigram.to_arrays(), "weights": self.weights}


Grammar = Union[NgramGrammar, CacheGrammar, MaxentGrammar]


def fit_grammar(
    name: str, train: Sequence[ActSequence], dev: Sequence[ActSequence], act_count: int
) -> Grammar:
    """Fit the grammar of this name. Only the cache grammar uses `dev`."""
    trigram = NgramGrammar.fit(train, act_count)
    if name == "cache":
        return CacheGrammar.fit(trigram, dev)
    if name == "maxent":
        return MaxentGrammar.fit(trigram, train)
    return replace(trigram, order=NGRAMS.index(name))


def grammar_from_arrays(name: str, arrays: Arrays, act_count: int) -> Grammar:
    """Rebuild a stored grammar of this name, and check the shapes of its arrays."""
    require_shape(arrays, "counts", *_counts_shape(act_count), least=0)
    trigram = NgramGrammar(arrays["counts"])
    if name == "cache":
        require_shape(arrays, "lambdas", _CACHE_COMPONENTS, least=0)
        return CacheGrammar(trigram, arrays["lambdas"])
    if name == "maxent":
        require_shape(arrays, "weights", _MaxentFeatures(act_count).count, act_count)
        return MaxentGrammar(trigram, arrays["weights"])
    return replace(trigram, order=NGRAMS.index(name))


def true_act_probabilities(grammar: Grammar, sequence: ActSequence, given_turns: bool = True) -> Floats:
    """Return the probability of each utterance's act after the true acts before it.

    That is P(U | T), or without `given_turns` it is P(U, T), which only an n-gram grammar has.
    """
    transitions = grammar.transitions(sequence.turns, sequence.acts)
    padded_acts = sequence.padded().acts
    probabilities = np.empty(len(sequence.acts))
    for i, act in enumerate(sequence.acts):
        transition = transitions(i)
        # The remainder is 0 along an axis of length 1, which stands for every act.
        p_act = transition[padded_acts[i] % transition.shape[0], padded_acts[i + 1] % transition.shape[1]]
        probabilities[i] = p_act[act] / (p_act.sum() if given_turns else 1)
    return probabilities
