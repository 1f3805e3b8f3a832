"""What a source has learnt: how each word's factor varies over the buckets of one feature."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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
"""How many of the commonest words are ranked, where no q keeps rare ones out."""

_CONTEXTS_PER_WORD = 48
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class Profile:
    feature: str
    buckets: Buckets
    words: Ints
    """The lexicon id of each column."""
    ratio: Floats
    """[buckets, words]: R, or a network's counterpart of it. NaN in a bucket of which nothing is known."""
    strength: Floats
    """[buckets, words]: ln S at k = 1, by which words are ranked. 0 for those that are not ranked."""
    counted: bool

    def extremes(self, bucket: int, count: int) -> tuple[Ints, Ints]:
        """The characteristic and the uncharacteristic words, each from the most extreme on (Table 2)."""
        strength = np.where(self.words >= FIRST_WORD, np.nan_to_num(self.strength[bucket]), 0.0)
        high, low = (np.argsort(sign * strength, kind="stable")[:count] for sign in (-1, 1))
        return self.words[high[strength[high] > _FAINT]], self.words[low[strength[low] < -_FAINT]]


def profiles(source: Source, common: int = COMMON, also: Sequence[int] = ()) -> list[Profile]:
    """One for each feature that has buckets; none for a kind of source that has no such view.

    They cover at least the `common` commonest words, and the lexicon ids in `also`.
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
    r, q = ratio_and_confidence(source)
    r[source.arrays["counts"].sum(axis=1) == 0] = np.nan
    strength = q * np.log(r)
    strength[source.options.skipped] = 0
    return Profile(source.feature.name, source.buckets, np.arange(r.shape[1]), r, strength, True)


def _fitted(source: Fitted, words: Ints) -> Iterator[tuple[str, Buckets, Floats]]:
    """Each word's mean ln S in a bucket, less its mean anywhere, and less what all words share there."""
    vectors = source.vectors[words] - _zipf(len(source.factor_vocabulary)) @ source.vectors[FIRST_WORD:]
    numeric = [(f.name, f.buckets) for f in source.features if f.buckets is not None]
    for column, (name, buckets) in enumerate(numeric):
        if len(means := source.arrays.get(f"means/{column}", np.empty(0))) == len(buckets):
            yield name, buckets, means[:, : vectors.shape[1]] @ vectors.T


def _density(source: Density, words: Ints) -> Iterator[tuple[str, Buckets, Floats]]:
    """How much likelier each length of time is with this word than with any: its own, or the pause after."""
    contexts = _contexts(source.network, source.factor_vocabulary, _CONTEXTS_PER_WORD)
    inputs = contexts.select(np.tile(np.arange(_CONTEXTS_PER_WORD), len(words)))
    each = np.repeat(words, _CONTEXTS_PER_WORD)
    word_features = [feature.name for feature in features_of(source) if feature.buckets is None]
    if source.options.of == "duration":
        inputs.values[:, -1], inputs.words[:, -1] = source.factor_vocabulary.mean_duration[each], each
    elif "previous_word" in word_features:
        inputs.words[:, word_features.index("previous_word")] = each
    else:
        return
    logits = source.network(inputs).astype(np.float64)
    s = np.exp(logits - logits.max(axis=1, keepdims=True))
    s /= (s @ source.arrays["prior"])[:, None]
    name = "the word's duration" if source.options.of == "duration" else "the pause after the word"
    buckets = Buckets.between(source.arrays["edges"].round(3).tolist())
    yield name, buckets, np.log(s.reshape(len(words), _CONTEXTS_PER_WORD, -1).mean(axis=1).T + 1e-30)


def _contexts(network: FeatureNetwork, factor_vocabulary: FactorVocabulary, size: int) -> NetworkInputs:
    """Made-up inputs: numbers from the knots, which are quantiles in training, and words by Zipf's law."""
    random, knots = np.random.default_rng(0), network.knots
    picks = random.integers(knots.shape[1] - 1, size=(size, len(knots)))
    words = random.choice(
        len(factor_vocabulary) - FIRST_WORD, (size, len(network.tables)), p=_zipf(len(factor_vocabulary))
    )
    return NetworkInputs(knots[np.arange(len(knots)), picks], (FIRST_WORD + words).astype(np.int32))


def _zipf(lexicon_size: int) -> Floats:
    odds = 1 / (np.arange(lexicon_size - FIRST_WORD) + 3)
    return odds / odds.sum()
