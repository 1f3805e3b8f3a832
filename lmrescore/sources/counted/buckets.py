"""A counted source sorts moments into the buckets of one feature, such as time into utterance."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Callable

import numpy as np

from lmrescore.context.feature import Buckets, Feature, find_feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Moments
from lmrescore.errors import InputError, suggestion
from lmrescore.util.arrays import Ints


@dataclass(frozen=True)
class BucketOptions:
    """The config keys that say how moments fall into buckets."""

    feature: str
    """The feature whose value picks the bucket."""
    edges: tuple[float, ...] = ()
    """The edges between buckets, if the feature's own are not wanted."""
    skip: tuple[str, ...] = ()
    """The labels of buckets that give no factor."""
    first_words: bool = True
    """Whether an utterance's first word is counted and gets a factor."""

    def __post_init__(self) -> None:
        labels = self.buckets.labels
        for label in self.skip:
            if label not in labels:
                raise InputError(f"skip: {self.feature} has no bucket {label!r}; {suggestion(label, labels)}")

    @property
    def buckets(self) -> Buckets:
        own = find_feature(self.feature).buckets
        if own is None:
            raise InputError(f"{self.feature} gives words, not buckets; use it in a source of kind `fitted`")
        return Buckets.between(self.edges) if self.edges else own

    @property
    def memory(self) -> Memory:
        return find_feature(self.feature).memory | Memory(pause=not self.first_words)

    @property
    def skipped(self) -> list[int]:
        """The numbers of the buckets that give no factor."""
        return [self.buckets.labels.index(label) for label in self.skip]

    def bucketer(self) -> Callable[[Moments], Ints]:
        """Return a function that gives each moment's bucket. A moment with none gets one past the last."""
        return partial(self._bucket, find_feature(self.feature), self.buckets)

    def _bucket(self, feature: Feature, buckets: Buckets, moments: Moments) -> Ints:
        values = feature(moments)
        if not self.first_words:
            values = np.where(moments.begins_utterance, np.nan, values)
        return buckets.of(values)
