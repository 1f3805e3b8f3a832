"""Before S factors, Ward and Vega interpolated the bucket probability with the n-gram (section 3.1)."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from lmrescore.context.moments import Candidates, Moments
from lmrescore.io.archive import Arrays
from lmrescore.ngram.model import EOS
from lmrescore.sources.base import Training
from lmrescore.sources.counted.buckets import BucketOptions
from lmrescore.sources.counted.factor import Bucketed
from lmrescore.sources.interpolated import Interpolated
from lmrescore.util.arrays import Floats


class BucketMixture(Bucketed, Interpolated):
    """A source whose one component is the unigram distribution of the moment's bucket."""

    Options = BucketOptions

    @classmethod
    def fit_components(cls, options: BucketOptions, training: Training) -> Arrays:
        return cls.count(options, training)

    def check_components(self) -> None:
        self.check_counts()

    @cached_property
    def _p_tb(self) -> Floats:
        """The table of equation 1, unsmoothed since the n-gram smooths it. NaN marks no opinion."""
        counts = self.arrays["counts"]
        table = np.full((len(counts) + 1, counts.shape[1]), np.nan, np.float32)
        sizes = counts.sum(axis=1, keepdims=True)
        np.divide(counts, sizes, out=table[:-1], where=sizes > 0)
        table[self.options.skipped] = np.nan
        table[:, EOS] = np.nan
        return table

    def probabilities(self, candidates: Candidates) -> Floats:
        return self._p_tb[self.bucket(candidates.moments)[candidates.row], candidates.word][None]

    def distributions(self, moments: Moments) -> Iterator[Floats]:
        yield self._p_tb[self.bucket(moments)]
