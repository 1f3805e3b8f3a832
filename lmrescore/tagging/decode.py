"""Decoding the discourse HMM (section 3.3), whose state is the last two acts."""

from __future__ import annotations

from typing import Callable

import numpy as np

from lmrescore.util.arrays import Floats, Ints

Transitions = Callable[[int], Floats]
"""For utterance i, P(U_i, T_i | U_i-2, U_i-1) with axes in that order of time.

An axis that makes no difference may have length 1, and one that lies before the dialog must.
"""


def posteriors(transitions: Transitions, log_likelihoods: Floats) -> Floats:
    """Equation 5 by the forward-backward algorithm: P(U_i | E), as [utterances, acts]."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    alpha, forward = np.ones((1, 1)), []
    for i, likelihood in enumerate(likelihoods):
        step = transitions(i)
        alpha = (
            alpha.sum(axis=0)[:, None] * step[0] if len(step) == 1 else np.einsum("ab,abc->bc", alpha, step)
        )
        alpha = alpha * likelihood
        alpha /= alpha.sum()
        forward.append(alpha)
    beta, found = np.ones((1, 1)), np.empty_like(likelihoods)
    for i in reversed(range(len(likelihoods))):
        found[i] = (forward[i] * beta).sum(axis=0)
        beta = np.einsum("abc,bc->ab", transitions(i), beta * likelihoods[i])
        beta /= beta.sum()
    return found / found.sum(axis=1, keepdims=True)


def viterbi(transitions: Transitions, log_likelihoods: Floats) -> Ints:
    """Equation 4: the likeliest whole sequence of acts."""
    best, pointers = np.zeros((1, 1)), []
    for i, log_likelihood in enumerate(log_likelihoods):
        scores = best[:, :, None] + np.log(transitions(i))
        pointers.append(scores.argmax(axis=0))
        best = scores.max(axis=0) + log_likelihood
    before, act = np.unravel_index(best.argmax(), best.shape)
    acts = []
    for pointer in reversed(pointers):
        acts.append(act)
        before, act = pointer[before, act], before
    return np.array(acts[::-1], np.int64)
