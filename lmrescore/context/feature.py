"""What a feature is, and where features are found by name."""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Callable

import numpy as np

from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.errors import InputError
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.plugins import load_installed

FeatureFunction = Callable[[Moments], np.ndarray]

_BUILT_IN = "lmrescore.context.features"


@dataclass(frozen=True)
class Buckets:
    """The ranges into which a feature's values are sorted for counting.

    Bucket `b` holds the values from `edges[b - 1]` up to, but not including, `edges[b]`.
    """

    edges: tuple[float, ...]
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        if not (np.isfinite(self.edges).all() and (np.diff(self.edges) > 0).all()):
            raise InputError(f"edges are {list(self.edges)}; list finite numbers in rising order")
        if len(self.labels) != len(self.edges) + 1:
            raise InputError(f"{len(self.labels)} labels for {len(self.edges) + 1} buckets; give one each")

    @classmethod
    def between(cls, edges: Sequence[float]) -> Buckets:
        """Make one bucket below the first edge, and one from each edge on."""
        if not len(edges):
            raise InputError("buckets have no edges; list one or more, as in [0.5, 1, 2]")
        inner = (f"{low:g}-{high:g}" for low, high in zip(edges, edges[1:]))
        return cls(tuple(edges), (f"<{edges[0]:g}", *inner, f"{edges[-1]:g}+"))

    @classmethod
    def classes(cls, *labels: str) -> Buckets:
        """Make one bucket for each value of a feature whose values are 0, 1, 2 and so on."""
        return cls(tuple(i + 0.5 for i in range(len(labels) - 1)), labels)

    def __len__(self) -> int:
        return len(self.labels)

    def of(self, values: Floats) -> Ints:
        """Return each value's bucket. NaN gets `len(self)`, which stands for no bucket."""
        return np.searchsorted((*self.edges, np.inf), values, side="right")


TIME_BUCKETS = Buckets.between([0.1, 0.2, 0.3, 0.4, *(half / 2 for half in range(1, 20))])
"""Ward and Vega's 24 buckets of time: five of 0.1 s, eighteen of 0.5 s, and one from 9.5 s on."""


@dataclass(frozen=True)
class Feature:
    """A named function that gives each moment one number, or NaN where it does not apply."""

    name: str
    function: FeatureFunction
    buckets: Buckets | None
    """It is None for a feature whose values are ids in the factor vocabulary."""
    memory: Memory
    """What it reads of the speaker's earlier words."""
    causal: bool
    """Whether it sees only what has ended by the onset."""
    audio: bool
    """Whether it reads the audio."""

    def __call__(self, moments: Moments) -> Floats:
        """Compute the feature, and refuse a result that would corrupt the counts or the scores."""
        returned = self.function(moments)
        try:
            values = np.asarray(returned)
        except ValueError:  # Rows of different lengths.
            values = np.asarray(returned, object)
        if values.shape != (len(moments),) or values.dtype.kind not in "biuf":
            raise InputError(
                f"the feature {self.name} returned {values.dtype} of shape {values.shape}; "
                f"return one number for each moment, shape ({len(moments)},), as `moments.onset` has"
            )
        if self.buckets is None:
            if not ((values >= 0) & (values < len(moments.side_context.factor_vocabulary))).all():
                raise InputError(f"the feature {self.name} has no buckets; give it some, or return word ids")
        elif np.isinf(values).any():
            raise InputError(
                f"the feature {self.name} returned infinity; clip it, or return NaN for no value"
            )
        return values.astype(np.float64, copy=False)


_FEATURES: dict[str, Feature] = {}


def feature(
    buckets: Buckets | None = TIME_BUCKETS,
    memory: Memory | None = None,
    *,
    name: str | None = None,
    causal: bool = True,
    audio: bool = False,
) -> Callable[[FeatureFunction], FeatureFunction]:
    """Register a function as a feature, under its own name unless another is given.

    It takes `Moments` and returns one number for each, or NaN for no factor. `memory` is what it reads of
    the speaker's earlier words. Pass `causal=False` if it sees anything that has not ended by the onset.
    """
    if not isinstance(buckets, (Buckets, type(None))) or not isinstance(memory, (Memory, type(None))):
        raise InputError("feature() takes Buckets and then Memory; write `@feature(Buckets.between([1, 2]))`")

    def register(function: FeatureFunction) -> FeatureFunction:
        known_as = name or function.__name__
        _check_name(known_as, function.__module__)
        _FEATURES[known_as] = Feature(known_as, function, buckets, memory or Memory(), causal, audio)
        return function

    return register


def _check_name(name: str, module: str | None) -> None:
    """A module may define its own feature again, as a notebook does, but may not replace another's."""
    if not str(module).startswith(_BUILT_IN):
        _import_built_in()
    owner = _FEATURES[name].function.__module__ if name in _FEATURES else module
    if owner != module:
        whose = "a built-in feature" if str(owner).startswith(_BUILT_IN) else f"a feature of {owner}"
        raise InputError(f"{module}: {name!r} is already {whose}; rename yours, or pass `name=`")


@cache
def _import_built_in() -> None:
    for module in pkgutil.iter_modules(importlib.import_module(_BUILT_IN).__path__):
        importlib.import_module(f"{_BUILT_IN}.{module.name}")


def all_features() -> dict[str, Feature]:
    """Return the built-in features and those registered so far, by name."""
    _import_built_in()
    return dict(_FEATURES)


def find_feature(name: str) -> Feature:
    """Return the feature of this name, loading it from an installed package's entry point if need be."""
    if name not in all_features():
        load_installed("feature", name, _FEATURES)
    return _FEATURES[name]
