"""Fitting the network of `repetition`. Only training imports this, and so torch."""

from __future__ import annotations

import numpy as np

from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.descent import functional, learning_rate_share, sampled_softmax_loss, torch
from lmrescore.util.arrays import Bools, Floats, Ints

_BATCH = 256
_MIN_STEPS = 100
_LEARNING_RATE = 0.01
_NORMALISER_PENALTY = 0.3


def fit_scorer(
    inputs: Floats, identity: Ints, judged: Bools, shape: tuple[int, int], epochs: int, seed: int
) -> Arrays:
    """Weights under which the first word of each row stands out from its rivals, which the n-gram drew.

    `shape` is that of the table of identities, which is added to the first hidden layer.
    """
    generator = torch.Generator().manual_seed(seed)
    width, hidden = inputs.shape[2], shape[1]
    narrow = -(-hidden // 2)
    weights = {
        name: (deviation * torch.randn(size, generator=generator)).requires_grad_()
        for name, deviation, size in (
            ("weight0", width**-0.5, (width, hidden)),
            ("identity", 0.01, shape),
            ("weight1", hidden**-0.5, (hidden, narrow)),
            ("bias1", 0.0, (narrow,)),
            ("weight2", 0.1, (narrow,)),
            ("unsaid", 0.0, (1,)),
        )
    }

    def loss(rows: Ints) -> torch.Tensor:
        x = torch.from_numpy(inputs[rows]).float() @ weights["weight0"]
        x = torch.relu(x + functional.embedding(torch.from_numpy(identity[rows]), weights["identity"]))
        x = torch.relu(x @ weights["weight1"] + weights["bias1"]) @ weights["weight2"]
        log_s = torch.where(torch.from_numpy(judged[rows]), x, weights["unsaid"])
        return sampled_softmax_loss(log_s, _NORMALISER_PENALTY)

    batch = int(np.clip(epochs * len(inputs) // _MIN_STEPS, 1, _BATCH))
    steps = max(epochs * len(inputs) // batch, 1)
    order = np.resize(np.random.default_rng(seed).permutation(len(inputs)), (steps, batch))
    optimiser = torch.optim.Adam(weights.values())
    for step, rows in enumerate(order):
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * learning_rate_share(step, steps)
        optimiser.zero_grad()
        loss(rows).backward()
        optimiser.step()
    return {name: weight.detach().numpy().copy() for name, weight in weights.items()}
