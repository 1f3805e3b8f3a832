"""A network's mean output in each bucket of each of its features, which a model keeps for `inspect`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmrescore.context.feature import Feature
from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.network import FeatureNetwork, NetworkInputs

_MOST_ROWS = 100_000
_FEWEST_ROWS = 20


def bucket_means(network: FeatureNetwork, inputs: NetworkInputs, features: Sequence[Feature]) -> Arrays:
    """Return an array `means/N` for the Nth numeric feature: [buckets, outputs], less the overall mean.

    A bucket with too few rows has NaN.
    """
    sample = inputs.select(np.arange(0, len(inputs.values), len(inputs.values) // _MOST_ROWS + 1))
    outputs = network(sample)
    outputs -= outputs.mean(axis=0)
    arrays = {}
    for column, buckets in enumerate(feature.buckets for feature in features if feature.buckets is not None):
        bucket_of_row = buckets.of(sample.values[:, column].astype(np.float64).round(6))
        means = np.full((len(buckets), outputs.shape[1]), np.nan, np.float32)
        for bucket in np.flatnonzero(np.bincount(bucket_of_row)[: len(buckets)] >= _FEWEST_ROWS):
            means[bucket] = outputs[bucket_of_row == bucket].mean(axis=0)
        arrays[f"means/{column}"] = means
    return arrays
