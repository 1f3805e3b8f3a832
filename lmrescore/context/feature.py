"""What a feature is, and where features are found by name."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Callable

import numpy as np

from lmrescore.arrays import Floats, Ints
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.errors import InputError, suggestion

Function = Callable[[Moments], np.ndarray]


@dataclass(frozen=True)
class Buckets:
    """Bucket `b` holds the values from `edges[b - 1]` up to, but not including, `edges[b]`."""

    edges: tuple[float, ...]
    labels: tuple[str, ...]

    @classmethod
    def between(cls, edges: Sequence[float]) -> Buckets:
        inner = (f"{low:g}-{high:g}" for low, high in zip(edges, edges[1:]))
        return cls(tuple(edges), (f"<{edges[0]:g}", *inner, f"{edges[-1]:g}+"))

    @classmethod
    def classes(cls, *labels: str) -> Buckets:
        """For a feature whose values are 0, 1, 2 and so on."""
        return cls(tuple(i + 0.5 for i in range(len(labels) - 1)), labels)

    def __len__(self) -> int:
        return len(self.labels)

    def of(self, values: Floats) -> Ints:
        """Each value's bucket. NaN gets `len(self)`, which stands for no bucket."""
        return np.searchsorted((*self.edges, np.inf), values, side="right")


TIME_BUCKETS = Buckets.between([0.1, 0.2, 0.3, 0.4, *(half / 2 for half in range(1, 20))])
"""The paper's 24: five of 0.1 s, eighteen of 0.5 s, and one from 9.5 s on."""


@dataclass(frozen=True)
class Feature:
    """A function from moments to one number each, NaN where it does not apply."""

    name: str
    function: Function
    buckets: Buckets | None
    """None for a feature whose values are lexicon ids."""
    memory: Memory
    causal: bool
    """Whether it sees only what has ended by the onset."""
    audio: bool

    def __call__(self, moments: Moments) -> Floats:
        return np.asarray(self.function(moments), np.float64)


_FEATURES: dict[str, Feature] = {}


def feature(
    buckets: Buckets | None = TIME_BUCKETS,
    memory: Memory | None = None,
    *,
    name: str | None = None,
    causal: bool = True,
    audio: bool = False,
) -> Callable[[Function], Function]:
    """Register a function as a feature, under its own name unless another is given."""

    def register(function: Function) -> Function:
        known_as = name or function.__name__
        _FEATURES[known_as] = Feature(known_as, function, buckets, memory or Memory(), causal, audio)
        return function

    return register


@cache
def _import_features() -> None:
    package = importlib.import_module("lmrescore.context.features")
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f"{package.__name__}.{module.name}")


def all_features() -> dict[str, Feature]:
    _import_features()
    return dict(_FEATURES)


def find_feature(name: str) -> Feature:
    features = all_features()
    if name not in features:
        raise InputError(f"no feature is named {name!r}; {suggestion(name, features)}")
    return features[name]
