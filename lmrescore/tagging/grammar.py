"""Discourse grammars (section 4): what act comes next, and whether its speaker changes.

T is 1 where the speaker changes, so a grammar is the same for either speaker and suits any number of them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Union

import numpy as np

from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.interpolation import em_weights
from lmrescore.tagging.decode import Transitions
from lmrescore.tagging.loglinear import fit_weights, softmax
from lmrescore.util.arrays import Floats, Ints

NGRAMS = ("none", "unigram", "bigram", "trigram")
"""By order."""
GRAMMARS = (*NGRAMS, "cache", "maxent")

Labelled = tuple[Ints, Ints]
"""U and T of one dialog."""

_START = 2
"""The T of what lies before the dialog. Its act is 0."""
_TRIGGER_WINDOW = 8


@dataclass(frozen=True, eq=False)
class NgramGrammar:
    """Back-off with Witten-Bell discounts."""

    counts: Floats
    """Of trigrams: [T, U, T, U, T, U], where the first two Ts may be `_START`."""
    order: int = 3

    @classmethod
    def fit(cls, dialogs: Sequence[Labelled], acts: int) -> NgramGrammar:
        counts = np.zeros((3, acts, 3, acts, 2, acts), np.float32)
        for u, t in dialogs:
            u, t = _padded(u, t)
            np.add.at(counts, (t[:-2], u[:-2], t[1:-1], u[1:-1], t[2:], u[2:]), 1)
        return cls(counts)

    @cached_property
    def table(self) -> Floats:
        """P(U, T | the two before), shaped like `counts`, with length 1 for the acts that it ignores."""
        table = np.full((1, 1, 1, 1, *self.counts.shape[4:]), 0.5 / self.counts.shape[5])
        for ignored in [(0, 1, 2, 3), (0, 1), ()][: self.order]:
            table = witten_bell(self.counts.sum(axis=ignored, keepdims=True, dtype=np.float64), table)
        return np.broadcast_to(table, (3, table.shape[1], 3, *table.shape[3:]))

    def transitions(self, t: Ints, guess: Ints | None = None) -> Transitions:
        """For a dialog with these turns. Other grammars take the distant past from a `guess` at its acts."""
        t = np.append([_START, _START], t)
        return lambda i: self.table[t[i], : None if i > 1 else 1, t[i + 1], : None if i else 1, t[i + 2]]

    def to_arrays(self) -> Arrays:
        return {"counts": self.counts}


def witten_bell(counts: Floats, lower: Floats) -> Floats:
    """Over the last two axes. What was never seen shares one count for each event that was."""
    seen, axes = counts > 0, (-2, -1)
    kinds, unseen = seen.sum(axes, keepdims=True), (lower * ~seen).sum(axes, keepdims=True)
    spare = np.where(unseen > 0, np.maximum(kinds, 1), 0)
    backed_off = spare * lower / np.where(unseen > 0, unseen, 1)
    return np.where(seen, counts, backed_off) / (counts.sum(axes, keepdims=True) + spare)


@dataclass(frozen=True, eq=False)
class CacheGrammar:
    """The trigram, mixed with the unigrams and bigrams of the dialog so far. It gives P(U | T)."""

    trigram: NgramGrammar
    lambdas: Floats

    @classmethod
    def fit(cls, trigram: NgramGrammar, dev: Sequence[Labelled]) -> CacheGrammar:
        alone = [np.hstack([observed(cls(trigram, one), d) for d in dev]) for one in np.eye(3)]
        return cls(trigram, em_weights(np.array(alone[1:]) / alone[0]))

    def transitions(self, t: Ints, guess: Ints) -> Transitions:
        static, acts = self.trigram.transitions(t), self.trigram.counts.shape[5]
        pairs = np.append(0, guess[:-1]) * acts + guess

        def step(i: int) -> Floats:
            earlier = np.bincount(pairs[:i][t[:i] == t[i]], minlength=acts**2).reshape(acts, acts)
            cached = np.zeros((acts, acts))
            for weight, counts in zip(self.lambdas[1:], (earlier.sum(axis=0)[None], earlier)):
                cached += weight * counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            cached, trigram = cached[: None if i else 1], static(i)
            # An empty cache leaves its weight to the trigram.
            rest = np.maximum(1 - cached.sum(axis=1), 1e-9)
            return trigram * (rest / (trigram @ np.ones(acts)))[..., None] + cached

        return step

    def to_arrays(self) -> Arrays:
        return {**self.trigram.to_arrays(), "lambdas": self.lambdas}


@dataclass(frozen=True, eq=False)
class MaxentGrammar:
    """P(U | T) under n-gram constraints, and those of section 4.2 that reach further."""

    trigram: NgramGrammar
    weights: Floats

    @classmethod
    def fit(cls, trigram: NgramGrammar, dialogs: Sequence[Labelled], far: bool = True) -> MaxentGrammar:
        """Without `far`, only the n-gram constraints have weights."""
        acts, rows = trigram.counts.shape[5], []
        for dialog in dialogs:
            u, t = _padded(*dialog)
            unigram, bigram, both, skipping = _near(t[:-2], u[:-2], t[1:-1], u[1:-1], t[2:], acts)
            further = [skipping, _far(*dialog, acts)] if far else []
            rows.append(np.column_stack([unigram, bigram, both, *further]))
        shape = _kinds(acts)[-1], acts
        return cls(trigram, fit_weights(np.vstack(rows), np.hstack([u for u, _ in dialogs]), shape, 0.05, 3))

    def transitions(self, t: Ints, guess: Ints) -> Transitions:
        acts = self.weights.shape[1]
        far, every, padded = _far(guess, t, acts), np.arange(acts), np.append([_START, _START], t)

        def step(i: int) -> Floats:
            u2, u1 = every[: acts if i > 1 else 1, None], every[None, : acts if i else 1]
            near = _near(padded[i], u2, padded[i + 1], u1, t[i], acts)
            logits = sum((self.weights[rows] for rows in near), self.weights[far[i][far[i] >= 0]].sum(axis=0))
            return softmax(logits)

        return step

    def to_arrays(self) -> Arrays:
        return {**self.trigram.to_arrays(), "weights": self.weights}


def _kinds(acts: int) -> list[int]:
    """Where the features of each kind begin, and where the last end."""
    return np.cumsum([2, 6 * acts, 18 * acts**2, 6 * acts, 2 * acts, 2 * acts, 2 * acts]).tolist()


def _near(t2: Ints, u2: Ints, t1: Ints, u1: Ints, t: Ints, acts: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The unigram, the bigram, the trigram and the bigram at a distance, each with the change of speaker."""
    first, turns = _kinds(acts), 3 * t + t1
    trigram = ((3 * turns + t2) * acts + u1) * acts + u2
    return t, first[0] + turns * acts + u1, first[1] + trigram, first[2] + turns * acts + u2


def _far(u: Ints, t: Ints, acts: int) -> Ints:
    """[utterances, features]: the last act of this side and of the other, and triggers from further back."""
    first, side, place = _kinds(acts), np.cumsum(t) % 2, np.arange(len(u))
    last = np.array(
        [np.maximum.accumulate(np.append(-1, np.where(side == s, place, -1)[:-1])) for s in (0, 1)]
    )
    columns = [
        np.where(at >= 0, begin + t * acts + u[at], -1)
        for begin, at in ((first[3], last[side, place]), (first[4], last[1 - side, place]))
    ]
    for back in range(3, _TRIGGER_WINDOW + 1):
        at = np.maximum(place - back, 0)
        columns.append(np.where(place >= back, first[5] + (side[at] == side) * acts + u[at], -1))
    return np.column_stack(columns)


def _padded(u: Ints, t: Ints) -> Labelled:
    return np.append([0, 0], u), np.append([_START, _START], t)


Grammar = Union[NgramGrammar, CacheGrammar, MaxentGrammar]


def fit_grammar(name: str, dialogs: Sequence[Labelled], dev: Sequence[Labelled], acts: int) -> Grammar:
    trigram = NgramGrammar.fit(dialogs, acts)
    if name in NGRAMS:
        return replace(trigram, order=NGRAMS.index(name))
    return CacheGrammar.fit(trigram, dev) if name == "cache" else MaxentGrammar.fit(trigram, dialogs)


def grammar_from_arrays(name: str, arrays: Arrays, acts: int) -> Grammar:
    require_shape(arrays, "counts", 3, acts, 3, acts, 2, acts, least=0)
    trigram = NgramGrammar(arrays["counts"])
    if name == "cache":
        require_shape(arrays, "lambdas", 3, least=0)
        return CacheGrammar(trigram, arrays["lambdas"])
    if name == "maxent":
        require_shape(arrays, "weights", _kinds(acts)[-1], acts)
        return MaxentGrammar(trigram, arrays["weights"])
    return replace(trigram, order=NGRAMS.index(name))


def observed(grammar: Grammar, dialog: Labelled, given_turns: bool = True) -> Floats:
    """Of each utterance's true act after the true ones before it: P(U | T), or else P(U, T)."""
    transitions, u = grammar.transitions(dialog[1], dialog[0]), _padded(*dialog)[0]
    found = np.empty(len(dialog[0]))
    for i in range(len(found)):
        step = transitions(i)
        row = step[u[i] % step.shape[0], u[i + 1] % step.shape[1]]
        found[i] = row[u[i + 2]] / (row.sum() if given_turns else 1)
    return found
