"""Ward and Vega's S factor says how much commoner a word is in a feature's bucket than anywhere.

Equation numbers are those of their section 3. Each function takes counts as [buckets, words].
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.feature import find_feature
from lmrescore.context.moments import Candidates, Moments
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.base import Predictor, Training
from lmrescore.sources.counted.buckets import BucketOptions
from lmrescore.sources.counted.counting import bucket_counts
from lmrescore.sources.counted.word_classes import NO_CLASS, Classes, induced_classes, listed_classes
from lmrescore.util.arrays import Floats, Ints

MIN_EXPECTED = 5
"""The chi-squared test is not trusted where a word is expected fewer times than this in a bucket."""


def p_tb(counts: Ints) -> Floats:
    """Return each word's probability in each bucket (equation 1). A count of 0 is taken as 1."""
    return np.maximum(counts, 1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def p_unigram(counts: Ints) -> Floats:
    """Return each word's probability over all the buckets."""
    return np.maximum(counts.sum(axis=0), 1) / max(counts.sum(), 1)


def ratio(counts: Ints) -> Floats:
    """Return R, the ratio of a word's probability in a bucket to its probability anywhere (equation 2)."""
    return p_tb(counts) / p_unigram(counts)


def confidence(counts: Ints) -> Floats:
    """Return q: in each bucket, one minus the P-value of a chi-squared test of a word against the rest."""
    from scipy.special import chdtr

    size = counts.sum(axis=1, keepdims=True)
    expected = size * p_unigram(counts)
    variance = np.maximum(expected * (1 - p_unigram(counts)), 1e-12)
    return np.where(expected < MIN_EXPECTED, 0.0, chdtr(1, (counts - expected) ** 2 / variance))


def log_s(counts: Ints) -> Floats:
    """Return the log of S = R^(kq) at k = 1 (equation 4). The source's weight is k."""
    return confidence(counts) * np.log(ratio(counts))


def by_class(statistic: Callable[[Ints], Floats], counts: Ints, classes: Ints) -> Floats:
    """Return `ratio`, `confidence` or `log_s` of each word, with each class counted as one word.

    This is the pooling of section 4.5. A word with no class stands alone.
    """
    words = np.arange(len(classes))
    word_or_class = np.where(classes == NO_CLASS, words, len(words) + classes)
    _, column = np.unique(word_or_class, return_inverse=True)
    pooled = np.zeros((len(counts), column.max() + 1), counts.dtype)
    np.add.at(pooled.T, column, counts.T)
    return statistic(pooled)[:, column]


@dataclass(frozen=True)
class CountedOptions(BucketOptions):
    """The config keys of a source of kind `counted`."""

    classes: str | None = None
    """A file of word classes. Only training reads it."""
    only_classes: tuple[str, ...] = ()
    """The classes of that file to use. A word in several takes the first."""
    induced_classes: int = 0
    """How many classes to find in the training text, in place of a file's."""
    common_words: int = 200
    """This many of the commonest words stay out of classes."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.classes is not None and self.induced_classes:
            raise InputError("both `classes` and `induced_classes` are given; keep one")
        if self.only_classes and self.classes is None:
            raise InputError("`only_classes` picks from a file, and there is none; add `classes: FILE`")
        if min(self.induced_classes, self.common_words) < 0:
            raise InputError("`induced_classes` or `common_words` is negative; give 0 or more")


class Bucketed(Predictor):
    """A source made of each word's count in each bucket of one feature."""

    def __init__(self, options: BucketOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.feature = find_feature(options.feature)
        self.buckets = options.buckets
        self.bucket = options.bucketer()
        self.memory = options.memory
        self.causal = self.feature.causal
        if not np.array_equal(arrays.get("edges", self.buckets.edges), self.buckets.edges):
            raise InputError(
                f"the feature {options.feature} had the bucket edges {arrays['edges'].tolist()} in training "
                f"and now has {list(self.buckets.edges)}; put them back, or train the model again"
            )

    @classmethod
    def count(cls, options: BucketOptions, training: Training) -> Arrays:
        """Return the arrays `counts`, as [buckets, words], and `edges`, with which they were counted."""
        return {
            "counts": bucket_counts(options, training),
            "edges": np.array(options.buckets.edges, np.float64),
        }

    def check_counts(self) -> None:
        require_shape(
            self.arrays, "counts", len(self.buckets), len(self.factor_vocabulary), kinds="i", least=0
        )


class Counted(Bucketed):
    """Ward and Vega's S factor for one feature, looked up by bucket and word.

    The array `log_s` has a last row of zeros, for moments with no bucket, and lacks its last columns of
    zeros. The array `classes` holds each word's place in `class_names`.
    """

    Options = CountedOptions

    @classmethod
    def fit(cls, options: CountedOptions, training: Training) -> Arrays:
        names, classes = _classes(options, training)
        arrays = cls.count(options, training)
        table = np.zeros((len(options.buckets) + 1, len(training.factor_vocabulary)), np.float32)
        table[:-1] = by_class(log_s, arrays["counts"], classes)
        table[options.skipped] = 0
        width = np.flatnonzero(table.any(axis=0)).max(initial=0) + 1
        arrays["log_s"] = np.ascontiguousarray(table[:, :width])
        return {**arrays, "classes": classes, "class_names": np.array(names, str)}

    def check(self) -> None:
        self.check_counts()
        _, width = require_shape(self.arrays, "log_s", len(self.buckets) + 1, None)
        if not 0 < width <= len(self.factor_vocabulary):
            raise ValueError("log_s does not match the factor vocabulary")
        if "classes" in self.arrays:
            require_shape(self.arrays, "classes", len(self.factor_vocabulary), kinds="i", least=NO_CLASS)

    def score(self, candidates: Candidates) -> Floats:
        table = self.arrays["log_s"]
        word = np.where(candidates.word < table.shape[1], candidates.word, 0)
        return table[self.bucket(candidates.moments)[candidates.row], word]

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        return self.arrays["log_s"][self.bucket(moments)]


def _classes(options: CountedOptions, training: Training) -> Classes:
    first_rare_word = FIRST_WORD + options.common_words
    if options.classes is not None:
        return listed_classes(
            options.classes, options.only_classes, training.factor_vocabulary, first_rare_word
        )
    return induced_classes(options.induced_classes, training, first_rare_word)
