"""Decoding the discourse HMM (section 3.3), whose state is the pair of the last two acts."""

from __future__ import annotations

from typing import Callable

import numpy as np

from lmrescore.util.arrays import Floats, Ints

Transitions = Callable[[int], Floats]
"""A function that gives, for utterance i, P(U_i, T_i | U_i-2, U_i-1) with the axes [U_i-2, U_i-1, U_i].

An axis that makes no difference may have length 1, and an axis for an act before the dialog's start must.
"""


def posteriors(transitions: Transitions, log_likelihoods: Floats) -> Floats:
    """Return P(U_i | E) as [utterances, acts], by the forward-backward algorithm (equation 5).

    `log_likelihoods` are ln P(E_i | U_i), in the same shape.
    """
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    # Both alpha and beta have the axes [U_i-1, U_i], and are scaled to sum to 1 at every step.
    alpha = np.ones((1, 1))
    alphas = []
    for i, likelihood in enumerate(likelihoods):
        transition = transitions(i)
        if len(transition) == 1:
            alpha = alpha.sum(axis=0)[:, np.newaxis] * transition[0]
        else:
            alpha = np.einsum("ab,abc->bc", alpha, transition)
        alpha = alpha * likelihood
        alpha /= alpha.sum()
        alphas.append(alpha)

    beta = np.ones((1, 1))
    unnormalised = np.empty_like(likelihoods)
    for i in reversed(range(len(likelihoods))):
        unnormalised[i] = (alphas[i] * beta).sum(axis=0)
        beta = np.einsum("abc,bc->ab", transitions(i), beta * likelihoods[i])
        beta /= beta.sum()
    return unnormalised / unnormalised.sum(axis=1, keepdims=True)


def viterbi(transitions: Transitions, log_likelihoods: Floats) -> Ints:
    """Return the likeliest whole sequence of acts, by the Viterbi algorithm (equation 4)."""
    best_scores = np.zeros((1, 1))
    backpointers = []
    for i, log_likelihood in enumerate(log_likelihoods):
        scores = best_scores[:, :, np.newaxis] + np.log(transitions(i))
        backpointers.append(scores.argmax(axis=0))
        best_scores = scores.max(axis=0) + log_likelihood

    previous_act, act = np.unravel_index(best_scores.argmax(), best_scores.shape)
    last_act_first = []
    for backpointer in reversed(backpointers):
        last_act_first.append(act)
        previous_act, act = backpointer[previous_act, act], previous_act
    return np.array(last_act_first[::-1], np.int64)
