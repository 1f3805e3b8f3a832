"""A maximum-entropy (multinomial logistic) classifier over indicator features, trained by AdaGrad."""

from __future__ import annotations

import numpy as np

from lmrescore.util.arrays import Floats, Ints, kernel

ABSENT_FEATURE = -1
"""This fills the place of a feature that an example lacks."""

_INITIAL_SQUARED_GRADIENT = 0.1


def fit_weights(
    features: Ints, classes: Ints, shape: tuple[int, int], learning_rate: float, epochs: int
) -> Floats:
    """Return weights of this `shape`, which is [features, classes].

    `features` has a row for each example, which holds the numbers of its active features, and `classes` has
    each example's true class. The examples are shuffled in the same way on every run.
    """
    weights = np.zeros(shape, np.float32)
    squared_gradients = np.full(shape, _INITIAL_SQUARED_GRADIENT, np.float32)
    random = np.random.default_rng(0)
    features = np.ascontiguousarray(features, np.int32)
    classes = classes.astype(np.int32)
    for _ in range(epochs):
        order = random.permutation(len(classes))
        _adagrad_epoch(weights, squared_gradients, features, classes, order, learning_rate)
    return weights


def softmax(logits: Floats) -> Floats:
    """Turn logits into probabilities along the last axis."""
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


@kernel
def _adagrad_epoch(
    weights: Floats,
    squared_gradients: Floats,
    features: Ints,
    classes: Ints,
    order: Ints,
    learning_rate: float,
) -> None:
    """Update the weights after each example, in this order."""
    class_count = weights.shape[1]
    logits = np.empty(class_count, np.float32)
    odds = np.empty(class_count, np.float32)
    gradient = np.empty(class_count, np.float32)
    for example in order:
        logits[:] = 0
        for feature in features[example]:
            if feature != ABSENT_FEATURE:
                for label in range(class_count):
                    logits[label] += weights[feature, label]

        largest_logit = logits.max()
        total_odds = np.float32(0)
        for label in range(class_count):
            odds[label] = np.exp(logits[label] - largest_logit)
            total_odds += odds[label]
        for label in range(class_count):
            gradient[label] = odds[label] / total_odds - (label == classes[example])

        for feature in features[example]:
            if feature != ABSENT_FEATURE:
                for label in range(class_count):
                    squared_gradients[feature, label] += gradient[label] * gradient[label]
                    step = np.float32(learning_rate) * gradient[label]
                    weights[feature, label] -= step / np.sqrt(squared_gradients[feature, label])
