"""Fitting the network of `repetition` by sampled softmax. It needs torch, so only training imports it."""

from __future__ import annotations

import math

import numpy as np

from lmrescore.io.archive import Arrays
from lmrescore.sources.adaptation.repetition_evidence import RepetitionInputs
from lmrescore.sources.fitted.descent import functional, learning_rate_share, sampled_softmax_loss, torch
from lmrescore.util.arrays import Ints

_MAX_BATCH_SIZE = 256
_MIN_STEPS = 100
"""A small corpus gets smaller batches, so that training still takes about this many steps."""

_LEARNING_RATE = 0.01
_NORMALISER_PENALTY = 0.3
"""The weight of the penalty that keeps P_backoff times S close to summing to 1."""

_INITIAL_EMBEDDING_DEVIATION = 0.01
_INITIAL_OUTPUT_DEVIATION = 0.1

_Weights = dict[str, torch.Tensor]


def fit_repetition_network(
    examples: RepetitionInputs, identities: int, hidden: int, epochs: int, seed: int
) -> Arrays:
    """Return weights under which each example's true word stands out from its negative samples.

    The arrays of `examples` are [examples, 1 + negative samples], with the true word first. `identities` is
    the number of word embeddings, and `hidden` is the width of the first hidden layer.
    """
    example_count, _, input_width = examples.values.shape
    weights = _initial_weights(input_width, identities, hidden, seed)
    batch_size = int(np.clip(epochs * example_count // _MIN_STEPS, 1, _MAX_BATCH_SIZE))
    steps = max(epochs * example_count // batch_size, 1)
    batches = np.resize(np.random.default_rng(seed).permutation(example_count), (steps, batch_size))
    optimiser = torch.optim.Adam(weights.values())
    for step, rows in enumerate(batches):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * learning_rate_share(step, steps)
        optimiser.zero_grad()
        sampled_softmax_loss(_log_s(weights, examples, rows), _NORMALISER_PENALTY).backward()
        optimiser.step()
    return {name: weight.detach().numpy().copy() for name, weight in weights.items()}


def _initial_weights(input_width: int, identities: int, hidden: int, seed: int) -> _Weights:
    """Draw the weights at random, under the names by which a model stores them."""
    generator = torch.Generator().manual_seed(seed)
    second_width = math.ceil(hidden / 2)

    def normal(*shape: int, deviation: float) -> torch.Tensor:
        return (deviation * torch.randn(shape, generator=generator)).requires_grad_()

    return {
        "weight0": normal(input_width, hidden, deviation=input_width**-0.5),
        "identity": normal(identities, hidden, deviation=_INITIAL_EMBEDDING_DEVIATION),
        "weight1": normal(hidden, second_width, deviation=hidden**-0.5),
        "bias1": normal(second_width, deviation=0.0),
        "weight2": normal(second_width, deviation=_INITIAL_OUTPUT_DEVIATION),
        "unsaid": normal(1, deviation=0.0),
    }


def _log_s(weights: _Weights, examples: RepetitionInputs, rows: Ints) -> torch.Tensor:
    """Return ln S of every word of these examples."""
    from_values = torch.from_numpy(examples.values[rows]).float() @ weights["weight0"]
    from_identity = functional.embedding(torch.from_numpy(examples.identity[rows]), weights["identity"])
    first_layer = torch.relu(from_values + from_identity)
    second_layer = torch.relu(first_layer @ weights["weight1"] + weights["bias1"])
    is_scored = torch.from_numpy(examples.is_scored[rows])
    return torch.where(is_scored, second_layer @ weights["weight2"], weights["unsaid"])
