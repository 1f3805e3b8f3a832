"""Ward and Vega's S factor: how much commoner a word is in a feature's bucket than anywhere (section 3)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.feature import Buckets, Feature, find_feature
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.errors import InputError, suggestion
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.sources.base import Predictor, Training
from lmrescore.sources.counted.counting import bucket_counts
from lmrescore.sources.counted.word_classes import NO_CLASS, Classes, induced_classes, listed_classes
from lmrescore.util.arrays import Floats, Ints

MIN_EXPECTED = 5


def p_tb(counts: Ints) -> Floats:
    """Equation 1, on [buckets, words]. A count of 0 is taken as 1, so that R is never 0."""
    return np.maximum(counts, 1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def p_unigram(counts: Ints) -> Floats:
    return np.maximum(counts.sum(axis=0), 1) / max(counts.sum(), 1)


def ratio(counts: Ints) -> Floats:
    """R, equation 2."""
    return p_tb(counts) / p_unigram(counts)


def confidence(counts: Ints) -> Floats:
    """q: one minus the P-value of a chi-squared test of this word against the rest, in each bucket."""
    from scipy.special import chdtr

    size = counts.sum(axis=1, keepdims=True)
    expected = size * p_unigram(counts)
    variance = np.maximum(expected * (1 - p_unigram(counts)), 1e-12)
    return np.where(expected < MIN_EXPECTED, 0.0, chdtr(1, (counts - expected) ** 2 / variance))


def log_s(counts: Ints) -> Floats:
    """Equation 4, S = R^(kq), as a log and at k = 1. The source's weight is k."""
    return confidence(counts) * np.log(ratio(counts))


def by_class(statistic: Callable[[Ints], Floats], counts: Ints, classes: Ints) -> Floats:
    """`ratio`, `confidence` or `log_s` of each word, with each class counted as one word (section 4.5)."""
    own = np.arange(len(classes))
    _, column = np.unique(np.where(classes == NO_CLASS, own, len(own) + classes), return_inverse=True)
    pooled = np.zeros((len(counts), column.max() + 1), counts.dtype)
    np.add.at(pooled.T, column, counts.T)
    return statistic(pooled)[:, column]


@dataclass(frozen=True)
class BucketOptions:
    """How moments fall into buckets."""

    feature: str
    edges: tuple[float, ...] = ()
    """Other buckets than the feature's own."""
    skip: tuple[str, ...] = ()
    """Buckets that give no factor, by label."""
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
        return [self.buckets.labels.index(label) for label in self.skip]

    def bucketer(self) -> Callable[[Moments], Ints]:
        """Gives each moment's bucket. Those with none get one past the last."""
        return partial(self._bucket, find_feature(self.feature), self.buckets)

    def _bucket(self, feature: Feature, buckets: Buckets, moments: Moments) -> Ints:
        values = feature(moments)
        return buckets.of(values if self.first_words else np.where(moments.begins_utterance, np.nan, values))


@dataclass(frozen=True)
class Options(BucketOptions):
    classes: str | None = None
    """A file of word classes. Only training reads it."""
    only_classes: tuple[str, ...] = ()
    """Those of its classes to use. A word in several takes the first."""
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
        self.buckets, self.bucket = options.buckets, options.bucketer()
        self.memory = options.memory
        self.causal = self.feature.causal
        if not np.array_equal(arrays.get("edges", self.buckets.edges), self.buckets.edges):
            raise InputError(
                f"the feature {options.feature} had the bucket edges {arrays['edges'].tolist()} in training "
                f"and now has {list(self.buckets.edges)}; put them back, or train the model again"
            )

    @classmethod
    def count(cls, options: BucketOptions, training: Training) -> Arrays:
        """`counts`, as [buckets, lexicon ids], and the `edges` that they were counted with."""
        return {
            "counts": bucket_counts(options, training),
            "edges": np.array(options.buckets.edges, np.float64),
        }

    def check_counts(self) -> None:
        require_shape(
            self.arrays, "counts", len(self.buckets), len(self.factor_vocabulary), kinds="i", least=0
        )


class Counted(Bucketed):
    """`log_s` has a last row of zeros, for moments with no bucket, and lacks its last columns of zeros.

    `classes` holds each lexicon id's place in `class_names`.
    """

    Options = Options

    @classmethod
    def fit(cls, options: Any, training: Training) -> Arrays:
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
        if (
            not 0
            < require_shape(self.arrays, "log_s", len(self.buckets) + 1, None)[1]
            <= len(self.factor_vocabulary)
        ):
            raise ValueError("log_s is not of the lexicon's words")
        if "classes" in self.arrays:
            require_shape(self.arrays, "classes", len(self.factor_vocabulary), kinds="i", least=NO_CLASS)

    def score(self, candidates: Candidates) -> Floats:
        table = self.arrays["log_s"]
        word = np.where(candidates.word < table.shape[1], candidates.word, 0)
        return table[self.bucket(candidates.moments)[candidates.row], word]

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        return self.arrays["log_s"][self.bucket(moments)]


def _classes(options: Options, training: Training) -> Classes:
    first = FIRST_WORD + options.common_words
    if options.classes is not None:
        return listed_classes(options.classes, options.only_classes, training.factor_vocabulary, first)
    return induced_classes(options.induced_classes, training, first)
