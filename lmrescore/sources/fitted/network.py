"""A small feed-forward network from features to a vector, as plain arrays, so that rescoring needs no torch.

Numeric features enter through a piecewise linear encoding, and word features through embedding tables.
`descent` holds the same network in torch, for training.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.feature import Feature, find_feature
from lmrescore.context.moments import Moments
from lmrescore.context.simulated_timing import check_timings
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.util.arrays import Floats, Ints, kernel, vectorised
from lmrescore.util.distinct import distinct_rows
from lmrescore.util.options import require_positive

KNOTS = 12
"""The number of knots in each numeric feature's piecewise linear encoding."""

_ROWS_FOR_KNOTS = 200_000
_KNOT_LEVELS = np.concatenate([[0.001], np.linspace(0.04, 0.96, KNOTS - 2), [0.999]])
_COMMON_MINIMUM = 0.01
"""A feature's least value gets a knot of its own if more than this share of the rows have it."""


@dataclass(frozen=True)
class NetworkOptions:
    """The config keys that every source with such a network has."""

    features: tuple[str, ...]
    """The network's inputs, by name."""
    hidden: tuple[int, ...] = (128,)
    """The sizes of the hidden layers."""
    words: int = 2000
    """How many of the commonest words are told apart as inputs. The others count by their length."""
    epochs: int = 4
    """How many passes training makes over the data."""
    learning_rate: float = 0.005
    """The largest step size of the optimiser."""
    weight_decay: float = 0.1
    """How strongly the parameters are pulled towards 0."""
    seed: int = 0
    """The seed of training's random draws."""
    batch: int = 1024
    """How many words a step of training takes, at most."""
    timings: tuple[str, ...] = ("aligned",)
    """The timings under which the training conversations are seen, in turn: aligned, ctc or transducer."""

    def __post_init__(self) -> None:
        require_positive(self, "words", "epochs", "learning_rate", "batch")
        if not self.hidden or min(self.hidden) < 1 or min(self.weight_decay, self.seed) < 0:
            raise InputError("hidden needs a size above 0, and weight_decay and seed cannot be negative")
        check_timings(self.timings)
        for name in self.features:
            find_feature(name)

    @property
    def turns(self) -> range:
        """One number for each differently timed copy of the training data that the epochs go through."""
        return range(min(len(self.timings), self.epochs))


class NetworkInputs(NamedTuple):
    """The features of some moments, as the network takes them."""

    values: Floats
    """[rows, numeric features] as float32, with NaN where a feature does not apply."""
    words: Ints
    """[rows, word features], as ids in the factor vocabulary."""

    @classmethod
    def at(cls, moments: Moments, features: Sequence[Feature]) -> NetworkInputs:
        """Compute the features at these moments."""
        values = [feature(moments) for feature in features if feature.buckets is not None]
        words = [feature(moments) for feature in features if feature.buckets is None]
        return cls(_columns(values, len(moments), np.float32), _columns(words, len(moments), np.int32))

    @classmethod
    def joined(cls, parts: Sequence[NetworkInputs]) -> NetworkInputs:
        """Put the rows of several parts one after another."""
        values = np.concatenate([part.values for part in parts])
        return cls(values, np.concatenate([part.words for part in parts]))

    def select(self, rows: Ints) -> NetworkInputs:
        return NetworkInputs(self.values.take(rows, axis=0), self.words.take(rows, axis=0))

    def distinct(self) -> tuple[NetworkInputs, Ints]:
        """Return each different row once, and each row's index among those. In a lattice, most rows recur."""
        first, index = distinct_rows(np.concatenate([self.values.view(np.int32), self.words], axis=1))
        return self.select(first), index


class ClassExamples(NamedTuple):
    """One copy of a classifier's training data."""

    inputs: NetworkInputs
    classes: Ints
    prior: Ints
    """For each row, which of the priors applies to it."""


def _columns(columns: Sequence[Floats], rows: int, dtype: type) -> np.ndarray:
    table: np.ndarray = np.empty((rows, len(columns)), dtype)
    for i, column in enumerate(columns):
        table[:, i] = column
    return table


def choose_knots(values: Floats) -> Floats:
    """Return [features, KNOTS]: the quantiles of each feature, or its values if it has only a few.

    A feature's least and greatest values count once each, since most pauses are 0.
    """
    knots = np.zeros((values.shape[1], KNOTS), np.float32)
    sample = values[:: len(values) // _ROWS_FOR_KNOTS + 1]
    for row, column in zip(knots, sample.T):
        seen = column[np.isfinite(column)]
        classes = np.unique(seen)
        if 0 < len(classes) <= KNOTS:
            row[:] = np.pad(classes, (0, KNOTS - len(classes)), "edge")
        elif len(seen):
            inner = seen[(seen > seen.min()) & (seen < seen.max())]
            row[:] = np.quantile(np.concatenate([[seen.min()], inner, [seen.max()]]), _KNOT_LEVELS)
            if np.mean(seen == seen.min()) > _COMMON_MINIMUM:
                row[0] = seen.min()
    return knots


@kernel
def _slopes(knots: Floats) -> Floats:
    """Return the slope of the ramp that rises from 0 to 1 between each knot and the next."""
    return np.float32(1) / np.maximum(knots[:, 1:] - knots[:, :-1], np.float32(1e-6))


@kernel
def ramps(values: Floats, knots: Floats) -> Floats:
    """Return [rows, features * KNOTS]: whether each feature is missing, and how far it is past each knot.

    A weighted sum of ramps is a piecewise linear function, in which neighbouring values share their weights.
    """
    size = knots.shape[1]
    slope = _slopes(knots)
    encoded = np.zeros((len(values), len(knots) * size), np.float32)
    for row in range(len(values)):
        for feature in range(len(knots)):
            value = values[row, feature]
            if np.isnan(value):
                encoded[row, feature * size] = 1
                continue
            for knot in range(size - 1):
                risen = (value - knots[feature, knot]) * slope[feature, knot]
                risen = min(max(risen, np.float32(0)), np.float32(1))
                encoded[row, feature * size + 1 + knot] = risen - np.float32(0.5)
    return encoded


@kernel
def products(context: Floats, vectors: Floats, rows: Ints, words: Ints) -> Floats:
    """Return `context[rows[i]] @ vectors[words[i]]` for each i."""
    found = np.zeros(len(words), np.float32)
    for i in range(len(words)):
        found[i] = np.dot(context[rows[i]], vectors[words[i]])
    return found


def input_rows(factor_vocabulary: FactorVocabulary, size: int) -> Ints:
    """Return each word's row in an embedding table of `size` rows: its own, or else its shape's."""
    ids = np.arange(len(factor_vocabulary))
    return np.where(ids < size, ids, factor_vocabulary.shape_ids)


class _Layer(NamedTuple):
    weight: Floats
    bias: Floats


class _RampLayer(NamedTuple):
    """The first layer's numeric part, arranged so that a value costs one look-up and one partial ramp."""

    knots: Floats
    slope: Floats
    bias: Floats
    weight: Floats
    """[features, KNOTS, units]. Row 0 of a feature is for a missing value."""
    at_knot: Floats
    """[features, KNOTS, units]: the sum of a feature's weighted ramps at each knot."""


class FeatureNetwork:
    """A trained network with ReLU layers. Calling it maps `NetworkInputs` to [rows, outputs]."""

    def __init__(self, arrays: Arrays, factor_vocabulary: FactorVocabulary) -> None:
        self.arrays = arrays
        self.knots = np.asarray(arrays["knots"], np.float32)
        self.tables = arrays["word_tables"].astype(np.float32)
        """[word features, rows, the first layer's units]."""
        self.rows = input_rows(factor_vocabulary, self.tables.shape[1])
        depth = sum(name.startswith("weight") for name in arrays)
        self.layers = [_Layer(arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(depth)]

    def check(self, features: Sequence[Feature], outputs: int, extra: int = 0) -> None:
        """Raise a ValueError unless it maps these features, and `extra` of each kind, to so many outputs."""
        numeric = sum(feature.buckets is not None for feature in features)
        require_shape(self.arrays, "knots", numeric + extra, KNOTS)
        widths = [(numeric + extra) * KNOTS]
        for i in range(max(len(self.layers), 1)):
            widths.append(require_shape(self.arrays, f"weight{i}", widths[-1], None)[1])
            require_shape(self.arrays, f"bias{i}", widths[-1])
        tables, rows, _ = require_shape(
            self.arrays, "word_tables", len(features) - numeric + extra, None, widths[1]
        )
        if widths[-1] != outputs or (tables and self.rows.max() >= rows):
            raise ValueError("the network is not of these outputs or words")

    def __call__(self, inputs: NetworkInputs) -> Floats:
        if self.knots.shape != (inputs.values.shape[1], KNOTS) or len(self.tables) != inputs.words.shape[1]:
            raise InputError("the model's fitted weights do not match its features; train it again")
        hidden = np.empty((len(inputs.values), len(self.layers[0].bias)), np.float32)
        values = np.ascontiguousarray(inputs.values, np.float32)
        _first_layer(values, self.rows[inputs.words], self._ramp_layer, self.tables, hidden)
        for weight, bias in self.layers[1:]:
            hidden = np.maximum(hidden, 0, out=hidden) @ weight
            hidden += bias
        return hidden

    @cached_property
    def _ramp_layer(self) -> _RampLayer:
        bias = np.ascontiguousarray(self.layers[0].bias, np.float32)
        weight = np.ascontiguousarray(self.layers[0].weight, np.float32)
        weight = weight.reshape(len(self.knots), KNOTS, len(bias))
        risen = np.cumsum(weight, axis=1, dtype=np.float64) - weight[:, :1]
        at_knot = (risen - risen[:, -1:] / 2).astype(np.float32)
        return _RampLayer(self.knots, _slopes(self.knots), bias, weight, at_knot)


@vectorised
def _first_layer(values: Floats, word_rows: Ints, layer: _RampLayer, tables: Floats, hidden: Floats) -> None:
    """Fill `hidden` with `ramps(values, knots) @ weight`, plus the bias and the words' embeddings."""
    knots, slope, bias, weight, at_knot = layer
    units = len(bias)
    for i in range(len(hidden)):
        for unit in range(units):
            hidden[i, unit] = bias[unit]
        for feature in range(len(knots)):
            value = values[i, feature]
            if np.isnan(value):
                for unit in range(units):
                    hidden[i, unit] += weight[feature, 0, unit]
                continue
            knot = 0
            for ramp in range(KNOTS - 1):
                knot += (value - knots[feature, ramp]) * slope[feature, ramp] >= 1
            for unit in range(units):
                hidden[i, unit] += at_knot[feature, knot, unit]
            while knot < KNOTS - 1 and value > knots[feature, knot]:
                risen = (value - knots[feature, knot]) * slope[feature, knot]
                knot += 1
                for unit in range(units):
                    hidden[i, unit] += risen * weight[feature, knot, unit]
        for feature in range(len(tables)):
            row = word_rows[i, feature]
            for unit in range(units):
                hidden[i, unit] += tables[feature, row, unit]
