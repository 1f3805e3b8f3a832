"""Choosing trigger pairs by mutual information, and weighting them by maximum entropy (Hunter, chapter 6).

In a pair (A, B), the trigger A is a word of the history and the target B is the word that is predicted.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lmrescore.util.arrays import Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

_LBFGS_ITERATIONS = 40
_MIN_PROBABILITY = 1e-300
_MAX_EXPONENT = 50


class PairCounts(NamedTuple):
    """Counts over the training tokens. Each axis of words runs over the words that may be paired."""

    total: int
    """The number of tokens."""
    A: Floats
    """For each word, how many tokens have it in their history."""
    B: Floats
    """For each word, how many tokens it has."""
    AB: Floats
    """[triggers, targets]: how many tokens of the target have the trigger in their history."""
    sampled_histories: csr_matrix
    """[a sample of the tokens, words]: 1 for each word in the token's history."""


class TriggerPairs(NamedTuple):
    """Pairs of words, as indices into the axes of `PairCounts`."""

    trigger: Ints
    target: Ints


def mutual_information(A: Floats, B: Floats, AB: Floats) -> Floats:
    """Return I(A, B) in nats, from P(A), P(B) and P(A, B)."""
    from scipy.special import rel_entr

    joint = np.array([AB, A - AB, B - AB, 1 - A - B + AB])
    if_independent = np.array([A * B, A * (1 - B), (1 - A) * B, (1 - A) * (1 - B)])
    return rel_entr(np.maximum(joint, 0), np.maximum(if_independent, _MIN_PROBABILITY)).sum(axis=0)


def best_pairs(counts: PairCounts, max_pairs: int, max_per_target: int) -> TriggerPairs:
    """Return the pairs with the most mutual information, best first, of those seen more than once."""
    target, trigger = np.nonzero(counts.AB.T > 1)
    information = mutual_information(
        A=counts.A[trigger] / counts.total,
        B=counts.B[target] / counts.total,
        AB=counts.AB[trigger, target].astype(np.float64) / counts.total,
    )
    # `target` is sorted, so this order keeps each target's pairs where they are and ranks them.
    by_target_then_information = np.lexsort([-information, target])
    rank_within_target = np.arange(len(target)) - np.searchsorted(target, target)
    allowed = by_target_then_information[rank_within_target < max_per_target]
    best = allowed[np.argsort(-information[allowed], kind="stable")[:max_pairs]]
    return TriggerPairs(trigger[best], target[best])


def maximum_entropy_weights(counts: PairCounts, pairs: TriggerPairs, base: Floats, variance: float) -> Floats:
    """Fit a lambda for each pair in P(w | h) = base(w) exp(sum of lambda f(h, w)) / Z(h).

    A pair's feature f is 1 when its trigger is in h and w is its target. At the optimum, each feature's
    expected count falls short of its observed count by lambda / variance, which is a Gaussian prior's doing.
    Hunter reaches the optimum by iterative scaling, and we by L-BFGS.
    """
    from scipy.optimize import minimize
    from scipy.sparse import csr_matrix

    pair_count = len(pairs.trigger)
    if pair_count == 0:
        return np.empty(0)

    # A cell is a sampled history and a word at which some feature is 1. No other word changes Z.
    history_count = counts.sampled_histories.shape[0]
    active = counts.sampled_histories[:, pairs.trigger].tocoo()
    cell_keys = active.row.astype(np.int64) * len(base) + pairs.target[active.col]
    cells, cell_of_entry = np.unique(cell_keys, return_inverse=True)
    f = csr_matrix(
        (active.data, (cell_of_entry, active.col)), shape=(len(cells), pair_count), dtype=np.float64
    )
    cell_history, cell_word = np.divmod(cells, len(base))
    cell_base = base[cell_word].astype(np.float64)

    observed = counts.AB[pairs.trigger, pairs.target].astype(np.float64)
    tokens_per_sample = counts.total / history_count
    # The optimiser works on lambda / scale, in which the loss curves about equally in every direction.
    scale = 1 / np.sqrt(observed + 1 / variance)

    def loss_and_gradient(scaled_lambdas: Floats) -> tuple[float, Floats]:
        lambdas = scale * scaled_lambdas
        cell_mass = cell_base * np.exp(np.minimum(f @ lambdas, _MAX_EXPONENT))
        Z = 1 + np.bincount(cell_history, cell_mass - cell_base, history_count)
        expected = tokens_per_sample * (f.T @ (cell_mass / Z[cell_history]))
        loss = tokens_per_sample * np.log(Z).sum() - observed @ lambdas + lambdas @ lambdas / (2 * variance)
        return loss, scale * (expected - observed + lambdas / variance)

    optimum = minimize(
        loss_and_gradient,
        np.zeros(pair_count),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": _LBFGS_ITERATIONS},
    )
    return scale * optimum.x
