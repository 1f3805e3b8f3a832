"""Ward and Vega's S factor: how much commoner a word is in a feature's bucket than anywhere (section 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.archive import Arrays
from lmrescore.arrays import Floats, Ints
from lmrescore.context.feature import Buckets, find_feature
from lmrescore.context.history import Memory
from lmrescore.context.lexicon import Lexicon
from lmrescore.context.moments import Candidates, Moments
from lmrescore.errors import InputError, suggestion
from lmrescore.factors.source import Predictor, Training
from lmrescore.ngram.model import EOS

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


@dataclass(frozen=True)
class Options:
    feature: str
    edges: tuple[float, ...] = ()
    """Other buckets than the feature's own."""
    skip: tuple[str, ...] = ()
    """Buckets that give no factor, by label."""
    first_words: bool = True
    """Whether an utterance's first word is counted and gets a factor."""

    def __post_init__(self) -> None:
        if np.any(np.diff(self.edges) <= 0):
            raise InputError(f"edges are {list(self.edges)}; list them in rising order")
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


class Counted(Predictor):
    Options = Options

    def __init__(self, options: Options, lexicon: Lexicon, arrays: Arrays) -> None:
        super().__init__(options, lexicon, arrays)
        self.feature = find_feature(options.feature)
        self.buckets = options.buckets
        self.memory = options.memory
        self.causal = self.feature.causal

    @classmethod
    def fit(cls, options: Options, training: Training) -> Arrays:
        unfitted = cls(options, training.lexicon, {})
        counts = np.zeros((len(options.buckets) + 1, len(training.lexicon)), np.int32)
        for transcript in training.transcripts(training.train, options.memory):
            np.add.at(counts, (unfitted.bucket(transcript.candidates.moments), transcript.candidates.word), 1)
        counts[:, EOS] = 0
        table = np.zeros(counts.shape, np.float32)
        table[:-1] = log_s(counts[:-1])
        table[[options.buckets.labels.index(label) for label in options.skip]] = 0
        width = np.flatnonzero(table.any(axis=0)).max(initial=0) + 1
        return {"counts": counts[:-1], "log_s": np.ascontiguousarray(table[:, :width])}

    def bucket(self, moments: Moments) -> Ints:
        """Each moment's row of `log_s`. The last row, all zeros, is for those with no bucket."""
        values = self.feature(moments)
        if not self.options.first_words:
            values = np.where(moments.begins_utterance, np.nan, values)
        return self.buckets.of(values)

    def score(self, candidates: Candidates) -> Floats:
        table = self.arrays["log_s"]
        word = np.where(candidates.word < table.shape[1], candidates.word, 0)
        return table[self.bucket(candidates.moments)[candidates.row], word]

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        return self.arrays["log_s"][self.bucket(moments)]


SOURCE = Counted
