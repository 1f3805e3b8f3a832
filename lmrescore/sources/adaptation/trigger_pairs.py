"""Trigger pairs (Hunter, chapter 6): chosen by mutual information, and weighted by maximum entropy."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_ITERATIONS = 40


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

    found = minimize(loss, np.zeros(len(a)), jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS})
    return scale * found.x
