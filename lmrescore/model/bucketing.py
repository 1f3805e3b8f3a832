"""Explanations and reports show what a source does by the buckets of its features."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Callable

from lmrescore.context.feature import Buckets, Feature, find_feature
from lmrescore.context.moments import Moments
from lmrescore.sources.base import Source, feature_names
from lmrescore.sources.counted.factor import Bucketed, Counted, by_class, confidence, ratio
from lmrescore.util.arrays import Floats, Ints


@dataclass(frozen=True)
class Bucketing:
    """One feature's buckets, and the way to sort moments into them."""

    buckets: Buckets
    of: Callable[[Moments], Ints]
    """This gives each moment's bucket. A moment with none gets one past the last."""


def features_of(source: Source) -> list[Feature]:
    """Return the features that a source reads."""
    return [find_feature(name) for name in feature_names(source.options)]


def bucketings(source: Source) -> dict[str, Bucketing]:
    """Return a source's buckets by feature. One that reads raw values gets each feature's own buckets."""
    if isinstance(source, Bucketed):
        return {source.feature.name: Bucketing(source.buckets, source.bucket)}
    return {
        feature.name: _own_bucketing(feature, feature.buckets)
        for feature in features_of(source)
        if feature.buckets is not None
    }


def _own_bucketing(feature: Feature, buckets: Buckets) -> Bucketing:
    return Bucketing(buckets, lambda moments: buckets.of(feature(moments)))


def all_bucketings(sources: Mapping[str, Source]) -> dict[str, Bucketing]:
    """Return the buckets of all the sources, by feature.

    Where sources cut one feature in different ways, the later ones are named by their source too.
    """
    found: dict[str, Bucketing] = {}
    for source_name, source in sources.items():
        for name, bucketing in bucketings(source).items():
            if found.setdefault(name, bucketing).buckets != bucketing.buckets:
                found[f"{name} ({source_name})"] = bucketing
    return found


def ratio_and_confidence(source: Bucketed) -> tuple[Floats, Floats]:
    """Return Ward and Vega's R and q, each as [buckets, words]. A word in a class has the class's."""
    counts = source.arrays["counts"]
    if isinstance(source, Counted) and "classes" in source.arrays:
        classes = source.arrays["classes"]
        return by_class(ratio, counts, classes), by_class(confidence, counts, classes)
    return ratio(counts), confidence(counts)
