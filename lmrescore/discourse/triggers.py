"""Trigger pairs (Hunter, chapter 6): chosen by mutual information, and weighted by maximum entropy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.archive import Arrays, require_shape
from lmrescore.arrays import Floats, Ints, kernel
from lmrescore.context.history import Memory
from lmrescore.context.lexicon import FIRST_WORD, Lexicon
from lmrescore.discourse.heard import Call, Reach, Window
from lmrescore.discourse.unigrams import Ratio, Tabled, corpus_unigram
from lmrescore.errors import InputError
from lmrescore.factors.source import Training
from lmrescore.options import require_positive

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_HISTORIES = 12_000
"""About how many histories, evenly spaced, stand for all in the model's expectations."""
_ITERATIONS = 40


@dataclass(frozen=True)
class TriggerOptions(Ratio, Window):
    pairs: int = 2000
    per_target: int = 10
    common: int = 10
    words: int = 5000
    """Pairs are of this many words, which follow the `common` commonest."""
    variance: float = 0.05
    """Of the Gaussian prior on each weight."""
    uniform: bool = False
    """Hunter's form: with no trigger active all words are equally likely. Otherwise the unigram holds."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "pairs", "per_target", "words", "variance")
        if self.common < 0:
            raise InputError(f"common is {self.common}; it cannot be negative")
        if self.ratio and self.uniform:
            raise InputError("a ratio is taken to the unigram, so it cannot be uniform; drop one of the two")


class Counts(NamedTuple):
    """Of the training words. Axes run over the words that may be paired."""

    total: int
    A: Floats
    """How many have each word in their history."""
    B: Floats
    """How many are each word."""
    AB: Floats
    histories: csr_matrix
    """[a sample of the training words, words]: 1 for each word in the history."""


class Triggers(Tabled):
    Options = TriggerOptions

    def __init__(self, options: TriggerOptions, lexicon: Lexicon, arrays: Arrays) -> None:
        from scipy.sparse import csr_matrix

        super().__init__(options, lexicon, arrays)
        require_shape(arrays, "pairs", 2, *require_shape(arrays, "weights", None), kinds="i")
        self.weights = csr_matrix((arrays["weights"], tuple(arrays["pairs"])), (len(lexicon), len(lexicon)))
        self.base = _base(options, self.unigram)

    @classmethod
    def fit_components(cls, options: TriggerOptions, training: Training) -> Arrays:
        unigram, first = corpus_unigram(training), FIRST_WORD + options.common
        paired = np.arange(len(unigram))[first : first + options.words]
        counts = count_pairs(options, training, paired)
        a, b = best_pairs(counts, options.pairs, options.per_target)
        weights = maximum_entropy(counts, a, b, _base(options, unigram)[paired], options.variance)
        pairs = np.array([paired[a], paired[b]], np.int32)
        return {"unigram": unigram, "pairs": pairs, "weights": weights.astype(np.float32)}

    def table(self, call: Call, reach: Reach) -> Floats:
        table = np.exp(_present(call, reach, self.options) @ self.weights[call.vocabulary]) * self.base
        return table / table.sum(axis=1, keepdims=True)


def _base(options: TriggerOptions, unigram: Floats) -> Floats:
    return ((unigram > 0) / np.count_nonzero(unigram)).astype(np.float32) if options.uniform else unigram


def _present(call: Call, reach: Reach, options: TriggerOptions) -> Floats:
    """[reaches, the call's words]: f. As in Hunter's model, the `recent` words are left to the n-gram."""
    window = np.ones(min(options.size, len(call) + options.recent), np.float32)
    return np.minimum(call.bags(reach, call.weight(options), window), 1)


def count_pairs(options: TriggerOptions, training: Training, paired: Ints) -> Counts:
    from scipy.sparse import csr_matrix, vstack

    size, total = len(paired), 0
    number = np.full(len(training.lexicon), -1)
    number[paired] = np.arange(size)
    spoken = sum(len(side.words) for conversation in training.train for side in conversation.sides)
    A, B, BA, histories = np.zeros(size), np.zeros(size), np.zeros((size, size), np.float32), []
    for present, triggers, targets in _histories(options, training, number):
        A[triggers] += present.sum(axis=0)
        B += np.bincount(targets + 1, minlength=size + 1)[1:]
        _add_rows(BA, targets, triggers, present)
        stride = max(spoken // _HISTORIES, 1)
        sample = present[-total % stride :: stride]
        rows, columns = np.nonzero(sample)
        histories.append(csr_matrix((sample[rows, columns], (rows, triggers[columns])), (len(sample), size)))
        total += len(targets)
    return Counts(total, A, B, BA.T, vstack(histories))


def _histories(
    options: TriggerOptions, training: Training, number: Ints
) -> Iterator[tuple[Floats, Ints, Ints]]:
    """For each side: f as [its words, triggers], those triggers' numbers, and its words' (-1 for none)."""
    for transcript in training.transcripts(training.train, Memory(words=options.recent)):
        rows = np.flatnonzero(transcript.candidates.word >= FIRST_WORD)
        moments = transcript.candidates.moments.select(rows)
        call = Call.of(moments.scene)
        triggers = number[call.vocabulary]
        present = _present(call, call.reach(moments, options), options).compress(triggers >= 0, axis=1)
        yield present, triggers[triggers >= 0], number[transcript.candidates.word[rows]]


@kernel
def _add_rows(table: Floats, rows: Ints, columns: Ints, values: Floats) -> None:
    for i in range(len(rows)):
        if rows[i] >= 0:
            for j in range(len(columns)):
                if values[i, j]:
                    table[rows[i], columns[j]] += values[i, j]


def mutual_information(A: Floats, B: Floats, AB: Floats) -> Floats:
    """I(A, B) in nats, from P(A), P(B) and P(A, B)."""
    from scipy.special import rel_entr

    cells = (AB, A * B), (A - AB, A * (1 - B)), (B - AB, (1 - A) * B), (1 - A - B + AB, (1 - A) * (1 - B))
    return np.sum(
        [rel_entr(np.maximum(joint, 0), np.maximum(apart, 1e-300)) for joint, apart in cells], axis=0
    )


def best_pairs(counts: Counts, pairs: int, per_target: int) -> tuple[Ints, Ints]:
    """Triggers and their targets, of the pairs seen more than once, the most informative first."""
    b, a = np.nonzero(counts.AB.T > 1)
    AB = counts.AB[a, b].astype(np.float64)
    information = mutual_information(*(n / counts.total for n in (counts.A[a], counts.B[b], AB)))
    order = np.lexsort([-information, b])
    allowed = order[np.arange(len(b)) - np.searchsorted(b, b) < per_target]
    best = allowed[np.argsort(-information[allowed], kind="stable")[:pairs]]
    return a[best], b[best]


def maximum_entropy(counts: Counts, a: Ints, b: Ints, base: Floats, variance: float) -> Floats:
    """The lambdas of P(w | h) = base(w) exp(sum of lambda f) / Z(h), at which each f has its observed count.

    The prior allows a shortfall of lambda / variance. L-BFGS finds the top that iterative scaling climbs to.
    """
    from scipy.optimize import minimize
    from scipy.sparse import csr_matrix

    if not len(a):
        return np.empty(0)
    active, histories = counts.histories[:, a].tocoo(), counts.histories.shape[0]
    cells, cell = np.unique(active.row.astype(np.int64) * len(base) + b[active.col], return_inverse=True)
    f = csr_matrix((active.data, (cell, active.col)), (len(cells), len(a)), np.float64)
    history, prior = cells // len(base), base[cells % len(base)].astype(np.float64)
    observed, share = counts.AB[a, b].astype(np.float64), counts.total / histories
    scale = 1 / np.sqrt(observed + 1 / variance)

    def loss(scaled: Floats) -> tuple[float, Floats]:
        lambdas = scale * scaled
        mass = prior * np.exp(np.minimum(f @ lambdas, 50))
        Z = 1 + np.bincount(history, mass - prior, histories)
        expected = share * (f.T @ (mass / Z[history]))
        value = share * np.log(Z).sum() - observed @ lambdas + lambdas @ lambdas / (2 * variance)
        return value, scale * (expected - observed + lambdas / variance)

    return (
        scale
        * minimize(loss, np.zeros(len(a)), jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}).x
    )


SOURCE = Triggers
