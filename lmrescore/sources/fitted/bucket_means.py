"""A network's mean output in each bucket of each of its features, which a model keeps for `inspect`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lmrescore.context.feature import Feature
from lmrescore.io.archive import Arrays
from lmrescore.sources.fitted.network import Inputs, Network

_MOST_ROWS = 100_000
_FEWEST_ROWS = 20


def bucket_means(network: Network, inputs: Inputs, features: Sequence[Feature]) -> Arrays:
    """`means/N`, for the Nth numeric feature: [buckets, outputs], less the mean over all rows.

    A bucket with too few rows has NaN.
    """
    sample = inputs.select(np.arange(0, len(inputs.values), len(inputs.values) // _MOST_ROWS + 1))
    outputs = network(sample)
    outputs -= outputs.mean(axis=0)
    arrays = {}
    for column, buckets in enumerate(f.buckets for f in features if f.buckets is not None):
        holder = buckets.of(sample.values[:, column].astype(np.float64).round(6))
        means = arrays[f"means/{column}"] = np.full((len(buckets), outputs.shape[1]), np.nan, np.float32)
        for bucket in np.flatnonzero(np.bincount(holder)[: len(buckets)] >= _FEWEST_ROWS):
            means[bucket] = outputs[holder == bucket].mean(axis=0)
    return arrays
