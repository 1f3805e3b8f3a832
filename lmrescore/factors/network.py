"""A small network from features to a vector, as plain arrays. Training's twin of it is in `descent`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.archive import Arrays
from lmrescore.arrays import Floats, Ints, kernel
from lmrescore.context.feature import Feature
from lmrescore.context.lexicon import Lexicon
from lmrescore.context.moments import Moments
from lmrescore.errors import InputError
from lmrescore.options import require_positive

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
        return Inputs(self.values[rows], self.words[rows])


def _columns(columns: Sequence[Floats], rows: int, dtype: type) -> np.ndarray:
    return np.stack(columns, axis=1).astype(dtype) if columns else np.empty((rows, 0), dtype)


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
def ramps(values: Floats, knots: Floats) -> Floats:
    """[rows, features * KNOTS]: for each feature, whether it is missing and how far it is past each knot.

    A weighted sum of ramps is a piecewise linear function, in which neighbouring values share their weights.
    """
    size = knots.shape[1]
    low = knots[:, :-1]
    slope = np.float32(1) / np.maximum(knots[:, 1:] - low, np.float32(1e-6))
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


def input_rows(lexicon: Lexicon, size: int) -> Ints:
    """Each word's row in a table of `size` rows: its own if it has one, or else its shape's."""
    return np.where(np.arange(len(lexicon)) < size, np.arange(len(lexicon)), lexicon.shape_ids)


class Network:
    def __init__(self, arrays: Arrays, lexicon: Lexicon) -> None:
        self.knots = np.asarray(arrays["knots"], np.float32)
        self.tables = arrays["word_tables"].astype(np.float32)
        """[word features, rows, first layer's size]."""
        self.rows = input_rows(lexicon, self.tables.shape[1])
        depth = sum(name.startswith("weight") for name in arrays)
        self.layers = [(arrays[f"weight{i}"], arrays[f"bias{i}"]) for i in range(depth)]

    def __call__(self, inputs: Inputs) -> Floats:
        if self.knots.shape != (inputs.values.shape[1], KNOTS):
            raise InputError("the model's fitted weights do not match its features; train it again")
        weight, bias = self.layers[0]
        hidden = ramps(inputs.values, self.knots) @ weight
        hidden += bias
        for table, words in zip(self.tables, inputs.words.T):
            hidden += table[self.rows[words]]
        for weight, bias in self.layers[1:]:
            hidden = np.maximum(hidden, 0, out=hidden) @ weight
            hidden += bias
        return hidden
