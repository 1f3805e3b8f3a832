"""The buckets that a source of any kind tells apart, for showing what it does."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Callable

from lmrescore.context.feature import Buckets, Feature, find_feature
from lmrescore.context.moments import Moments
from lmrescore.sources.base import Source
from lmrescore.sources.counted.factor import Bucketed, Counted, by_class, confidence, ratio
from lmrescore.util.arrays import Floats, Ints


@dataclass(frozen=True)
class Bucketing:
    buckets: Buckets
    of: Callable[[Moments], Ints]
    """Each moment's bucket. Those with none get one past the last."""


def features_of(source: Source) -> list[Feature]:
    """Those that its options name, under `feature` or `features`."""
    options = source.options
    names = [options.feature] if hasattr(options, "feature") else getattr(options, "features", ())
    return [find_feature(name) for name in names]


def bucketings(source: Source) -> dict[str, Bucketing]:
    """By feature. A source that takes a feature's value as it is gets the feature's own buckets."""
    if isinstance(source, Bucketed):
        return {source.feature.name: Bucketing(source.buckets, source.bucket)}
    return {f.name: _own(f, f.buckets) for f in features_of(source) if f.buckets is not None}


def _own(feature: Feature, buckets: Buckets) -> Bucketing:
    return Bucketing(buckets, lambda moments: buckets.of(feature(moments)))


def all_bucketings(sources: Mapping[str, Source]) -> dict[str, Bucketing]:
    """Each once. Where sources cut one feature in different ways, the later are named by source too."""
    found: dict[str, Bucketing] = {}
    for source_name, source in sources.items():
        for name, bucketing in bucketings(source).items():
            if found.setdefault(name, bucketing).buckets != bucketing.buckets:
                found[f"{name} ({source_name})"] = bucketing
    return found


def ratio_and_confidence(source: Bucketed) -> tuple[Floats, Floats]:
    """R and q, as [buckets, lexicon ids]. A word in a class has the class's."""
    counts = source.arrays["counts"]
    if isinstance(source, Counted) and "classes" in source.arrays:
        classes = source.arrays["classes"]
        return by_class(ratio, counts, classes), by_class(confidence, counts, classes)
    return ratio(counts), confidence(counts)
