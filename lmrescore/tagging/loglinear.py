"""A maximum-entropy classifier over indicator features, which are given as rows of its table of weights."""

from __future__ import annotations

import numpy as np

from lmrescore.util.arrays import Floats, Ints, kernel


def fit_weights(features: Ints, classes: Ints, shape: tuple[int, int], rate: float, epochs: int) -> Floats:
    """[features, classes], by AdaGrad, from [examples, active features]. A feature below 0 is absent."""
    weights, squares = np.zeros(shape, np.float32), np.full(shape, 0.1, np.float32)
    random, features = np.random.default_rng(0), np.ascontiguousarray(features, np.int32)
    for _ in range(epochs):
        _epoch(weights, squares, features, classes.astype(np.int32), random.permutation(len(classes)), rate)
    return weights


def softmax(logits: Floats) -> Floats:
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


@kernel
def _epoch(weights: Floats, squares: Floats, features: Ints, classes: Ints, order: Ints, rate: float) -> None:
    size = weights.shape[1]
    slope = np.empty(size, np.float32)
    for example in order:
        slope[:] = 0
        for feature in features[example]:
            for c in range(size * (feature >= 0)):
                slope[c] += weights[feature, c]
        top, total = slope.max(), np.float32(0)
        for c in range(size):
            slope[c] = np.exp(slope[c] - top)
            total += slope[c]
        for c in range(size):
            slope[c] = slope[c] / total - (c == classes[example])
        for feature in features[example]:
            for c in range(size * (feature >= 0)):
                squares[feature, c] += slope[c] * slope[c]
                weights[feature, c] -= np.float32(rate) * slope[c] / np.sqrt(squares[feature, c])
