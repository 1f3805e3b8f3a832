"""A small network from features to a vector, as plain arrays. Training's twin of it is in `descent`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FactorVocabulary
from lmrescore.context.feature import Feature
from lmrescore.context.moments import Moments
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.util.arrays import Floats, Ints, kernel, vectorised
from lmrescore.util.distinct import distinct_rows
from lmrescore.util.options import require_positive

KNOTS = 12


@dataclass(frozen=True)
class NetworkOptions:
    features: tuple[str, ...]
    hidden: tuple[int, ...] = (128,)
    """The sizes of the hidden layers."""
    words: int = 2000
    """How many of the commonest words are told apart as inputs. The others count by length."""
    epochs: int = 4
    learning_rate: float = 0.005
    weight_decay: float = 0.1
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "words", "epochs", "learning_rate")
        if not self.hidden or min(self.hidden) < 1 or min(self.weight_decay, self.seed) < 0:
            raise InputError("hidden needs a size above 0, and weight_decay and seed cannot be negative")


class Inputs(NamedTuple):
    values: Floats
    """[rows, numeric features], float32, NaN where one does not apply."""
    words: Ints
    """[rows, word features], lexicon ids."""

    @classmethod
    def at(cls, moments: Moments, features: Sequence[Feature]) -> Inputs:
        values = [feature(moments) for feature in features if feature.buckets is not None]
        words = [feature(moments) for feature in features if feature.buckets is None]
        return cls(_columns(values, len(moments), np.float32), _columns(words, len(moments), np.int32))

    @classmethod
    def joined(cls, parts: Sequence[Inputs]) -> Inputs:
        return cls(np.concatenate([part.values for part in parts]), np.concatenate([p.words for p in parts]))

    def select(self, rows: Ints) -> Inputs:
        return Inputs(self.values.take(rows, axis=0), self.words.take(rows, axis=0))

    def distinct(self) -> tuple[Inputs, Ints]:
        """Each different row once, and each of our rows' place among those. In a lattice, most recur."""
        first, kind = distinct_rows(np.concatenate([self.values.view(np.int32), self.words], axis=1))
        return self.select(first), kind


def _columns(columns: Sequence[Floats], rows: int, dtype: type) -> np.ndarray:
    table: np.ndarray = np.empty((rows, len(columns)), dtype)
    for i, column in enumerate(columns):
        table[:, i] = column
    return table


def choose_knots(values: Floats) -> Floats:
    """[features, KNOTS]: quantiles of each feature. Its extremes count once, since most pauses are 0."""
    knots = np.zeros((values.shape[1], KNOTS), np.float32)
    for row, column in zip(knots, values[:: len(values) // 200_000 + 1].T):
        seen = column[np.isfinite(column)]
        if 0 < len(classes := np.unique(seen)) <= KNOTS:
            row[:] = np.pad(classes, (0, KNOTS - len(classes)), "edge")
        elif len(seen):
            inner = seen[(seen > seen.min()) & (seen < seen.max())]
            levels = np.concatenate([[0.001], np.linspace(0.04, 0.96, KNOTS - 2), [0.999]])
            row[:] = np.quantile(np.concatenate([[seen.min()], inner, [seen.max()]]), levels)
            row[0] = seen.min() if np.mean(seen == seen.min()) > 0.01 else row[0]
    return knots


@kernel
def _slopes(knots: Floats) -> Floats:
    return np.float32(1) / np.maximum(knots[:, 1:] - knots[:, :-1], np.float32(1e-6))


@kernel
def ramps(values: Floats, knots: Floats) -> Floats:
    """[rows, features * KNOTS]: for each feature, whether it is missing and how far it is past each knot.

    A weighted sum of ramps is a piecewise linear function, in which neighbouring values share their weights.
    """
    size = knots.shape[1]
    low, slope = knots[:, :-1], _slopes(knots)
    encoded = np.zeros((len(values), len(knots) * size), np.float32)
    for row in range(len(values)):
        for f in range(len(knots)):
            value = values[row, f]
            if np.isnan(value):
                encoded[row, f * size] = 1
                continue
            for k in range(size - 1):
                risen = min(max((value - low[f, k]) * slope[f, k], np.float32(0)), np.float32(1))
                encoded[row, f * size + 1 + k] = risen - np.float32(0.5)
    return encoded


@kernel
def products(context: Floats, vectors: Floats, rows: Ints, words: Ints) -> Floats:
    """`context[rows[i]] @ vectors[words[i]]` for each i."""
    found = np.zeros(len(words), np.float32)
    for i in range(len(words)):
        found[i] = np.dot(context[rows[i]], vectors[words[i]])
    return found


def input_rows(factor_vocabulary: FactorVocabulary, size: int) -> Ints:
    """Each word's row in a table of `size` rows: its own if it has one, or else its shape's."""
    return np.where(
        np.arange(len(factor_vocabulary)) < size,
        np.arange(len(factor_vocabulary)),
        factor_vocabulary.shape_ids,
    )


class Network:
    def __init__(self, arrays: Arrays, factor_vocabulary: FactorVocabulary) -> None:
        self.arrays = arrays
        self.knots = np.asarray(arrays["knots"], np.float32)
        self.tables = arrays["word_tables"].astype(np.float32)
        """[word features, rows, first layer's size]."""
        self.rows = input_rows(factor_vocabulary, self.tables.shape[1])
        depth = sum(name.startswith("weight") for name in arrays)
        self.layers = [(arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(depth)]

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

    def __call__(self, inputs: Inputs) -> Floats:
        if self.knots.shape != (inputs.values.shape[1], KNOTS) or len(self.tables) != inputs.words.shape[1]:
            raise InputError("the model's fitted weights do not match its features; train it again")
        hidden = np.empty((len(inputs.values), len(self.layers[0][1])), np.float32)
        values = np.ascontiguousarray(inputs.values, np.float32)
        _first_layer(values, self.rows[inputs.words], self.knots, *self._pieces, self.tables, hidden)
        for weight, bias in self.layers[1:]:
            hidden = np.maximum(hidden, 0, out=hidden) @ weight
            hidden += bias
        return hidden

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The ramps' slopes; the first bias; weights as [features, KNOTS, size]; their sum at each knot."""
        weight, bias = (np.ascontiguousarray(array, np.float32) for array in self.layers[0])
        weight = weight.reshape(len(self.knots), KNOTS, len(bias))
        risen = np.cumsum(weight, axis=1, dtype=np.float64) - weight[:, :1]
        return _slopes(self.knots), bias, weight, (risen - risen[:, -1:] / 2).astype(np.float32)


@vectorised
def _first_layer(
    values: Floats,
    rows: Ints,
    knots: Floats,
    slope: Floats,
    bias: Floats,
    weight: Floats,
    at_knot: Floats,
    tables: Floats,
    hidden: Floats,
) -> None:
    """`ramps(values, knots) @ weight`, the bias and the words' rows. Only a ramp that is rising costs."""
    size = len(bias)
    for i in range(len(hidden)):
        for h in range(size):
            hidden[i, h] = bias[h]
        for f in range(len(knots)):
            value, k = values[i, f], 0
            if np.isnan(value):
                for h in range(size):
                    hidden[i, h] += weight[f, 0, h]
                continue
            for ramp in range(KNOTS - 1):
                k += (value - knots[f, ramp]) * slope[f, ramp] >= 1
            for h in range(size):
                hidden[i, h] += at_knot[f, k, h]
            while k < KNOTS - 1 and value > knots[f, k]:
                risen = (value - knots[f, k]) * slope[f, k]
                k += 1
                for h in range(size):
                    hidden[i, h] += risen * weight[f, k, h]
        for f in range(len(tables)):
            row = rows[i, f]
            for h in range(size):
                hidden[i, h] += tables[f, row, h]
