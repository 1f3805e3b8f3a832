"""Fitting the network of `network` by gradient descent. Only training imports this, and so torch."""

from __future__ import annotations

import logging
import math
from typing import TYPE_CHECKING, Any, Callable

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.network import (
    KNOTS,
    Inputs,
    NetworkOptions,
    choose_knots,
    input_rows,
    products,
    ramps,
)
from lmrescore.util.arrays import Floats, Ints, kernel
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    import torch
else:
    torch = optional("torch", "fitting factors")
functional = torch.nn.functional

log = logging.getLogger(__name__)

_BATCH = 1024
_MIN_STEPS = 300
_WORD_RANK = 48

Loss = Callable[[torch.Tensor, Ints], torch.Tensor]
"""Of the network's outputs for some rows of the training data, and those rows' numbers."""


class _Network(torch.nn.Module):
    def __init__(
        self, options: NetworkOptions, factor_vocabulary: FactorVocabulary, inputs: Inputs, outputs: int
    ) -> None:
        super().__init__()
        self.knots = choose_knots(inputs.values)
        size = min(FIRST_WORD + options.words, len(factor_vocabulary))
        self.rows = input_rows(factor_vocabulary, size)
        sizes = [*options.hidden, outputs]
        self.ramp_weight = _normal(0.1, len(self.knots) * KNOTS, sizes[0])
        self.bias = _normal(0.0, sizes[0])
        self.embeddings = _normal(0.1, size, _WORD_RANK)
        self.projections = _normal(_WORD_RANK**-0.5, inputs.words.shape[1], _WORD_RANK, sizes[0])
        self.layers = torch.nn.ModuleList(torch.nn.Linear(a, b) for a, b in zip(sizes, sizes[1:]))

    def forward(self, inputs: Inputs) -> torch.Tensor:
        hidden = torch.addmm(self.bias, torch.from_numpy(ramps(inputs.values, self.knots)), self.ramp_weight)
        words = functional.embedding(torch.from_numpy(self.rows[inputs.words]), self.embeddings)
        hidden = hidden + words.flatten(1) @ self.projections.flatten(0, 1)
        for layer in self.layers:
            hidden = layer(torch.relu(hidden))
        return hidden

    def arrays(self) -> Arrays:
        weights = [self.ramp_weight, *(layer.weight.T for layer in self.layers)]
        biases = [self.bias, *(layer.bias for layer in self.layers)]
        arrays = {"knots": self.knots, "word_tables": _array((self.embeddings @ self.projections).half())}
        for i, (weight, bias) in enumerate(zip(weights, biases)):
            arrays |= {f"weight{i}": _array(weight), f"bias{i}": _array(bias)}
        return arrays


class _Products(torch.autograd.Function):
    """[rows, words]: each row of `context` times some of `vectors`, with no copy of those made."""

    @staticmethod
    def forward(kept: Any, context: torch.Tensor, vectors: torch.Tensor, words: Ints) -> torch.Tensor:
        rows = np.repeat(np.arange(len(words), dtype=np.int32), words.shape[1])
        kept.arrays = context.detach().numpy(), vectors.detach().numpy(), rows, words.reshape(-1)
        return torch.from_numpy(products(*kept.arrays).reshape(words.shape))

    @staticmethod
    def backward(kept: Any, slope: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, None]:
        context, vectors, rows, words = kept.arrays
        of_context, of_vectors = _product_slopes(context, vectors, rows, words, slope.numpy().ravel())
        return torch.from_numpy(of_context), torch.from_numpy(of_vectors), None


@kernel
def _product_slopes(
    context: Floats, vectors: Floats, rows: Ints, words: Ints, slope: Floats
) -> tuple[Floats, Floats]:
    of_context, of_vectors = np.zeros_like(context), np.zeros_like(vectors)
    for i in range(len(words)):
        row, word, weight = rows[i], words[i], slope[i]
        for k in range(context.shape[1]):
            of_context[row, k] += weight * vectors[word, k]
        for k in range(context.shape[1]):
            of_vectors[word, k] += weight * context[row, k]
    return of_context, of_vectors


def fit_word_factors(
    options: NetworkOptions,
    factor_vocabulary: FactorVocabulary,
    inputs: Inputs,
    contest: Callable[[Ints], tuple[Ints, Floats | None]],
    rank: int,
    penalty: float,
) -> Arrays:
    """A network and word vectors whose product is ln S.

    `contest(rows)` gives each row's true word, followed by rivals drawn from the n-gram. Their mean S
    estimates the sum in equation 5, and picking the true word from among them has the same optimum as the
    likelihood of P_n. `penalty` weighs the square of that sum's log. The network's last output multiplies
    what else `contest` gives for each word, if anything.
    """
    torch.manual_seed(options.seed)
    network = _Network(options, factor_vocabulary, inputs, rank + 1)
    own, shared, common = (
        _normal(0.01, len(factor_vocabulary), rank),
        _normal(0.0, FIRST_WORD, rank),
        _normal(0.0, rank),
    )
    shapes = torch.from_numpy(factor_vocabulary.shape_ids.astype(np.int64))

    def vectors() -> torch.Tensor:
        return own + functional.embedding(shapes, shared + common)

    def loss(context: torch.Tensor, rows: Ints) -> torch.Tensor:
        words, lift = contest(rows)
        log_s = _Products.apply(context[:, :-1].contiguous(), vectors(), words)
        if lift is not None:
            log_s = log_s + context[:, -1:] * torch.from_numpy(lift)
        log_normaliser = log_s[:, 1:].logsumexp(1) - math.log(log_s.shape[1] - 1)
        return (log_s.logsumexp(1) - log_s[:, 0] + penalty * log_normaliser**2).mean()

    _descend(network, [own, shared, common], inputs, loss, options)
    return {**network.arrays(), "word_vectors": _array(vectors().half())}


def fit_classifier(
    options: NetworkOptions,
    factor_vocabulary: FactorVocabulary,
    inputs: Inputs,
    classes: Ints,
    log_prior: Floats,
) -> Arrays:
    """A network whose outputs, added to `log_prior`, are the logits of each row's class."""
    torch.manual_seed(options.seed)
    network = _Network(options, factor_vocabulary, inputs, len(log_prior))
    offset = torch.from_numpy(log_prior)

    def loss(logits: torch.Tensor, rows: Ints) -> torch.Tensor:
        return functional.cross_entropy(logits + offset, torch.from_numpy(classes[rows]).long())

    _descend(network, [], inputs, loss, options)
    return network.arrays()


def _descend(
    network: _Network, more: list[torch.nn.Parameter], inputs: Inputs, loss: Loss, options: NetworkOptions
) -> None:
    """AdamW, at a rate that rises briefly and then falls to 0. Small corpora get smaller batches."""
    size = len(inputs.values)
    batch = int(np.clip(size * options.epochs // _MIN_STEPS, 1, _BATCH))
    steps = options.epochs * math.ceil(size / batch)
    fused = {"fused": True} if torch.__version__ >= "2.4" else {}
    optimiser = torch.optim.AdamW(
        [*network.parameters(), *more], options.learning_rate, weight_decay=options.weight_decay, **fused
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda i: min(20 * (i + 1) / steps, 1 - i / steps)
    )
    random = np.random.default_rng(options.seed)
    for epoch in range(options.epochs):
        order, total = random.permutation(size), 0.0
        for begin in range(0, size, batch):
            rows = np.sort(order[begin : begin + batch])
            value = loss(network(inputs.select(rows)), rows)
            optimiser.zero_grad()
            value.backward()
            optimiser.step()
            schedule.step()
            total += value.item() * len(rows)
        if not math.isfinite(total):
            raise InputError("the fit diverged; lower learning_rate in the config")
        log.info("  epoch %d of %d: loss %.4f", epoch + 1, options.epochs, total / size)


def _normal(deviation: float, *shape: int) -> torch.nn.Parameter:
    return torch.nn.Parameter(deviation * torch.randn(*shape))


def _array(tensor: torch.Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy().copy()
