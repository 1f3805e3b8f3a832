"""Fitting a `FeatureNetwork` by gradient descent. Only training imports this module, and so torch."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Callable, NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.network import (
    KNOTS,
    ClassExamples,
    NetworkInputs,
    NetworkOptions,
    choose_knots,
    input_rows,
    ramps,
)
from lmrescore.util.arrays import Floats, Ints, vectorised
from lmrescore.util.extras import optional

if TYPE_CHECKING:
    import torch
else:
    torch = optional("torch", "fitting factors")
functional = torch.nn.functional

log = logging.getLogger(__name__)

_FEWEST_STEPS = 300
_WARM_UP = 20
"""The learning rate rises over the first of this many equal parts of training."""
_EMBEDDING_RANK = 48

Loss = Callable[[torch.Tensor, int, Ints], torch.Tensor]
"""It takes the network's outputs, the number of the copy of the data that gave them, and their rows."""


class SampledWords(NamedTuple):
    """[rows, 1 + samples]: each true word, followed by negative samples that the n-gram drew."""

    words: Ints
    lift: Floats | None
    """What the network's last output multiplies, if anything."""


def sampled_softmax_loss(log_s: torch.Tensor, normaliser_penalty: float) -> torch.Tensor:
    """Return the mean loss of picking the true word, in column 0 of `log_s`, from among negative samples.

    The samples were drawn from the n-gram, so this has the same optimum as the likelihood of P_n, and their
    mean S estimates the sum in equation 5. The penalty weighs the square of that sum's logarithm, which
    keeps P_bs close to normalised.
    """
    log_normaliser = log_s[:, 1:].logsumexp(1) - math.log(log_s.shape[1] - 1)
    return (log_s.logsumexp(1) - log_s[:, 0] + normaliser_penalty * log_normaliser**2).mean()


def learning_rate_share(step: int, steps: int) -> float:
    """Return the share of the full learning rate at a step: it rises briefly, and then falls to 0."""
    return min(_WARM_UP * (step + 1) / steps, 1 - step / steps)


class _TrainableNetwork(torch.nn.Module):
    """`FeatureNetwork` in torch. Its word tables are the product of shared embeddings and projections."""

    def __init__(
        self,
        options: NetworkOptions,
        factor_vocabulary: FactorVocabulary,
        inputs: NetworkInputs,
        outputs: int,
    ) -> None:
        super().__init__()
        self.knots = choose_knots(inputs.values)
        table_rows = min(FIRST_WORD + options.words, len(factor_vocabulary))
        self.rows = input_rows(factor_vocabulary, table_rows)
        sizes = [*options.hidden, outputs]
        self.ramp_weight = _normal(0.1, len(self.knots) * KNOTS, sizes[0])
        self.bias = _normal(0.0, sizes[0])
        self.embeddings = _normal(0.1, table_rows, _EMBEDDING_RANK)
        self.projections = _normal(_EMBEDDING_RANK**-0.5, inputs.words.shape[1], _EMBEDDING_RANK, sizes[0])
        self.layers = torch.nn.ModuleList(torch.nn.Linear(*shape) for shape in zip(sizes, sizes[1:]))

    def forward(self, inputs: NetworkInputs) -> torch.Tensor:
        hidden = torch.addmm(self.bias, torch.from_numpy(ramps(inputs.values, self.knots)), self.ramp_weight)
        words = _rows_of(self.embeddings, torch.from_numpy(self.rows[inputs.words]))
        hidden = torch.addmm(hidden, words.flatten(1), self.projections.flatten(0, 1))
        for layer in self.layers:
            hidden = layer(torch.relu(hidden))
        return hidden

    def arrays(self) -> Arrays:
        """Return the arrays from which a `FeatureNetwork` is made."""
        weights = [self.ramp_weight, *(layer.weight.T for layer in self.layers)]
        biases = [self.bias, *(layer.bias for layer in self.layers)]
        arrays = {"knots": self.knots, "word_tables": _array((self.embeddings @ self.projections).half())}
        for i, (weight, bias) in enumerate(zip(weights, biases)):
            arrays |= {f"weight{i}": _array(weight), f"bias{i}": _array(bias)}
        return arrays


def _rows_of(table: torch.Tensor, rows: torch.Tensor) -> torch.Tensor:
    """Look up embeddings. On a CPU, this gradient is much cheaper than that of `functional.embedding`."""
    return table.index_select(0, rows.flatten()).view(*rows.shape, table.shape[1])


class _WordProducts(torch.autograd.Function):
    """[rows, words]: each row of `context` times the vectors of that row's words.

    A word's vector is its own plus that of its shape. No copy of the vectors is made, which would cost more
    than the products do.
    """

    @staticmethod
    def forward(
        saved: Any, context: torch.Tensor, own: torch.Tensor, shared: torch.Tensor, words: Ints, shapes: Ints
    ) -> torch.Tensor:
        arrays = (context.detach().numpy(), own.detach().numpy(), shared.detach().numpy(), words, shapes)
        saved.arrays = arrays
        found = np.empty(words.shape, np.float32)
        _word_products(*arrays, found)
        return torch.from_numpy(found)

    @staticmethod
    def backward(saved: Any, gradient: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        context, own, shared, words, shapes = saved.arrays
        gradients = np.zeros_like(context), np.zeros_like(own), np.zeros_like(shared)
        _word_product_gradients(
            context, own, shared, words, shapes, gradient.contiguous().numpy(), *gradients
        )
        return (*map(torch.from_numpy, gradients), None, None)


@vectorised
def _word_products(
    context: Floats, own: Floats, shared: Floats, words: Ints, shapes: Ints, found: Floats
) -> None:
    for row in range(len(words)):
        for column in range(words.shape[1]):
            word = words[row, column]
            shape = shapes[word]
            total = np.float32(0)
            for i in range(context.shape[1]):
                total += context[row, i] * (own[word, i] + shared[shape, i])
            found[row, column] = total


@vectorised
def _word_product_gradients(
    context: Floats,
    own: Floats,
    shared: Floats,
    words: Ints,
    shapes: Ints,
    gradient: Floats,
    of_context: Floats,
    of_own: Floats,
    of_shared: Floats,
) -> None:
    for row in range(len(words)):
        for column in range(words.shape[1]):
            word = words[row, column]
            shape = shapes[word]
            weight = gradient[row, column]
            for i in range(context.shape[1]):
                of_context[row, i] += weight * (own[word, i] + shared[shape, i])
            for i in range(context.shape[1]):
                of_own[word, i] += weight * context[row, i]
            for i in range(context.shape[1]):
                of_shared[shape, i] += weight * context[row, i]


def fit_word_factors(
    options: NetworkOptions,
    factor_vocabulary: FactorVocabulary,
    copies: Sequence[NetworkInputs],
    sample: Callable[[Ints], SampledWords],
    rank: int,
    normaliser_penalty: float,
) -> Arrays:
    """Fit a network and word vectors whose product is ln S, by sampled softmax.

    `copies` hold the features of the same words under different timings, and the epochs go through them in
    turn. `sample(rows)` gives the true words of those rows with their negative samples.
    """
    torch.manual_seed(options.seed)
    network = _TrainableNetwork(options, factor_vocabulary, copies[0], rank + 1)
    own = _normal(0.01, len(factor_vocabulary), rank)
    of_shape = _normal(0.0, FIRST_WORD, rank)
    common = _normal(0.0, rank)
    shapes = factor_vocabulary.shape_ids

    def loss(outputs: torch.Tensor, copy: int, rows: Ints) -> torch.Tensor:
        words, lift = sample(rows)
        log_s = _WordProducts.apply(outputs[:, :-1].contiguous(), own, of_shape + common, words, shapes)
        if lift is not None:
            log_s = log_s + outputs[:, -1:] * torch.from_numpy(lift)
        return sampled_softmax_loss(log_s, normaliser_penalty)

    _descend(network, [own, of_shape, common], copies, loss, options)
    vectors = _array(own) + _array(of_shape + common)[shapes]
    return {**network.arrays(), "word_vectors": vectors.astype(np.float16)}


def fit_classifier(
    options: NetworkOptions,
    factor_vocabulary: FactorVocabulary,
    copies: Sequence[ClassExamples],
    log_priors: Floats,
) -> Arrays:
    """Fit a network whose outputs, added to a row of `log_priors`, are the logits of each example's class."""
    torch.manual_seed(options.seed)
    network = _TrainableNetwork(options, factor_vocabulary, copies[0].inputs, log_priors.shape[1])

    def loss(outputs: torch.Tensor, copy: int, rows: Ints) -> torch.Tensor:
        examples = copies[copy]
        logits = outputs + torch.from_numpy(log_priors[examples.prior[rows]])
        return functional.cross_entropy(logits, torch.from_numpy(examples.classes[rows]).long())

    _descend(network, [], [examples.inputs for examples in copies], loss, options)
    return network.arrays()


def _descend(
    network: _TrainableNetwork,
    other_parameters: list[torch.nn.Parameter],
    copies: Sequence[NetworkInputs],
    loss: Loss,
    options: NetworkOptions,
) -> None:
    """Minimise the loss with AdamW. A small corpus gets smaller batches, so that it has enough steps."""
    size = len(copies[0].values)
    batch = int(np.clip(size * options.epochs // _FEWEST_STEPS, 1, options.batch))
    steps = options.epochs * math.ceil(size / batch)
    fused = {"fused": True} if torch.__version__ >= "2.4" else {}
    parameters = [*network.parameters(), *other_parameters]
    optimiser = torch.optim.AdamW(
        parameters, options.learning_rate, weight_decay=options.weight_decay, **fused
    )
    schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: learning_rate_share(step, steps))
    random = np.random.default_rng(options.seed)
    for epoch in range(options.epochs):
        copy = epoch % len(copies)
        order = random.permutation(size)
        total = 0.0
        for begin in range(0, size, batch):
            rows = np.sort(order[begin : begin + batch])
            value = loss(network(copies[copy].select(rows)), copy, rows)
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
