"""What a source has learnt: how each word's factor varies over the buckets of one feature."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.feature import Buckets
from lmrescore.model.bucketing import features_of, ratio_and_confidence
from lmrescore.sources.base import Source
from lmrescore.sources.counted.factor import Bucketed
from lmrescore.sources.fitted.density import Density
from lmrescore.sources.fitted.factor import Fitted
from lmrescore.sources.fitted.network import FeatureNetwork, NetworkInputs
from lmrescore.util.arrays import Floats, Ints

COMMON = 300
"""How many of the commonest words are ranked in a fitted source, which has no q to damp rare words."""

_CONTEXTS_PER_WORD = 48
"""How many made-up contexts a density's factor is averaged over."""
_FAINT = 0.01
"""A word whose ln S is nearer to 0 than this does not stand out."""
_ZIPF_OFFSET = 3
_LEAST_FACTOR = 1e-30


@dataclass(frozen=True, eq=False)
class Profile:
    """The factors of some words in each bucket of one feature."""

    feature: str
    buckets: Buckets
    words: Ints
    """The factor-vocabulary id of each column."""
    ratio: Floats
    """[buckets, words]: R, or a network's counterpart of it. NaN in a bucket of which nothing is known."""
    strength: Floats
    """[buckets, words]: ln S at k = 1, by which words are ranked. 0 for those that are not ranked."""
    counted: bool
    """Whether the ratios were counted, as in the paper, and not fitted."""

    def extremes(self, bucket: int, count: int) -> tuple[Ints, Ints]:
        """Return a bucket's most and least characteristic words, as in Table 2, most extreme first."""
        strength = np.where(self.words >= FIRST_WORD, np.nan_to_num(self.strength[bucket]), 0.0)
        high, low = (np.argsort(sign * strength, kind="stable")[:count] for sign in (-1, 1))
        return self.words[high[strength[high] > _FAINT]], self.words[low[strength[low] < -_FAINT]]


class _LogFactors(NamedTuple):
    """What a fitted source says about one feature."""

    feature: str
    buckets: Buckets
    log_s: Floats
    """[buckets, words]."""


def profiles(source: Source, common: int = COMMON, also: Sequence[int] = ()) -> list[Profile]:
    """Return a profile for each of the source's features that has buckets, if its kind has any.

    They cover at least the `common` commonest words, and the factor-vocabulary ids in `also`.
    """
    if isinstance(source, Bucketed):
        return [_counted(source)]
    ranked = np.arange(FIRST_WORD, min(FIRST_WORD + common, len(source.factor_vocabulary)))
    words = np.union1d(ranked, also).astype(np.int32)
    if isinstance(source, Fitted):
        tables = list(_fitted(source, words))
    else:
        tables = list(_density(source, words)) if isinstance(source, Density) else []
    return [
        Profile(name, buckets, words, np.exp(log_s), np.where(np.isin(words, ranked), log_s, 0.0), False)
        for name, buckets, log_s in tables
    ]


def _counted(source: Bucketed) -> Profile:
    """Return R and ln S = q ln R of a counted source, for every word."""
    r, q = ratio_and_confidence(source)
    r[source.arrays["counts"].sum(axis=1) == 0] = np.nan
    strength = q * np.log(r)
    strength[source.options.skipped] = 0
    return Profile(source.feature.name, source.buckets, np.arange(r.shape[1]), r, strength, True)


def _fitted(source: Fitted, words: Ints) -> Iterator[_LogFactors]:
    """Yield each word's mean ln S in a bucket, less its overall mean and less what all words share."""
    vectors = source.vectors[words] - _zipf(len(source.factor_vocabulary)) @ source.vectors[FIRST_WORD:]
    numeric = [(feature.name, feature.buckets) for feature in source.features if feature.buckets is not None]
    for column, (name, buckets) in enumerate(numeric):
        means = source.arrays.get(f"means/{column}", np.empty(0))
        if len(means) == len(buckets):
            yield _LogFactors(name, buckets, means[:, : vectors.shape[1]] @ vectors.T)


def _density(source: Density, words: Ints) -> Iterator[_LogFactors]:
    """Yield how much likelier each duration, or each following pause, is with a word than overall."""
    contexts = _contexts(source.network, source.factor_vocabulary, _CONTEXTS_PER_WORD)
    inputs = contexts.select(np.tile(np.arange(_CONTEXTS_PER_WORD), len(words)))
    word_of_row = np.repeat(words, _CONTEXTS_PER_WORD)
    word_features = [feature.name for feature in features_of(source) if feature.buckets is None]
    if source.options.of == "duration":
        inputs.values[:, -1] = source.factor_vocabulary.mean_duration[word_of_row]
        inputs.words[:, -1] = word_of_row
    elif "previous_word" in word_features:
        inputs.words[:, word_features.index("previous_word")] = word_of_row
    else:
        return
    logits = source.network(inputs).astype(np.float64)
    s = np.exp(logits - logits.max(axis=1, keepdims=True))
    s /= (s @ source.arrays["prior"])[:, None]
    name = "the word's duration" if source.options.of == "duration" else "the pause after the word"
    buckets = Buckets.between(source.arrays["edges"].round(3).tolist())
    mean_s = s.reshape(len(words), _CONTEXTS_PER_WORD, -1).mean(axis=1)
    yield _LogFactors(name, buckets, np.log(mean_s.T + _LEAST_FACTOR))


def _contexts(network: FeatureNetwork, factor_vocabulary: FactorVocabulary, size: int) -> NetworkInputs:
    """Make up inputs: numbers from the knots, which are training quantiles, and words by Zipf's law."""
    random = np.random.default_rng(0)
    knots = network.knots
    picks = random.integers(knots.shape[1] - 1, size=(size, len(knots)))
    words = random.choice(
        len(factor_vocabulary) - FIRST_WORD, (size, len(network.tables)), p=_zipf(len(factor_vocabulary))
    )
    return NetworkInputs(knots[np.arange(len(knots)), picks], (FIRST_WORD + words).astype(np.int32))


def _zipf(vocabulary_size: int) -> Floats:
    """Approximate the words' probabilities from their ranks, by the Zipf-Mandelbrot law."""
    odds = 1 / (np.arange(vocabulary_size - FIRST_WORD) + _ZIPF_OFFSET)
    return odds / odds.sum()
