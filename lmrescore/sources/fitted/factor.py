"""Fitted factors: ln S is a word's vector times a small network's output for all the features together.

They are fitted to the likelihood of P_n by sampled softmax, with the n-gram held fixed, so they learn only
what the n-gram lacks.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.feature import find_feature
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.simulated_timing import recognisers_in_turn
from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.sources.base import Predictor, Training, joint_memory
from lmrescore.sources.fitted.bucket_means import bucket_means
from lmrescore.sources.fitted.negative_samples import negative_samples
from lmrescore.sources.fitted.network import FeatureNetwork, NetworkInputs, NetworkOptions, products
from lmrescore.util.arrays import Floats, Ints, Seconds
from lmrescore.util.options import require_positive

_SAMPLES_PER_STEP = 24
_MAX_LIFT = 12
_LEAST_PROBABILITY = np.float32(1e-30)
_OVERLAP_TOLERANCE: Seconds = 1e-3


@dataclass(frozen=True)
class FittedOptions(NetworkOptions):
    """The config keys of `kind: fitted`."""

    rank: int = 48
    """The length of the words' vectors."""
    trust: bool = False
    """Whether the network also scales what the n-gram's history adds to the unigram. A pause weakens that."""
    alone: float = 0.0
    """The share of training conversations seen with no other side, and half of them with no other segment."""
    normaliser_penalty: float = 0.3
    """How hard the fit tries to keep P_bs normalised."""
    shuffled: bool = False
    """A control: in training, each word gets the numeric features of another, drawn at random."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "rank")
        if not 0 <= self.alone <= 1:
            raise InputError(f"alone is {self.alone}; give a share from 0 to 1")


class _NetworkOutputs(NamedTuple):
    context: Floats
    """[rows, rank], which multiplies the words' vectors."""
    trust: Floats
    """[rows], which multiplies the words' lifts."""


class Fitted(Predictor):
    """A source whose factor is a learnt function of the word and of many features at once."""

    Options = FittedOptions

    def __init__(self, options: FittedOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.features = [find_feature(name) for name in options.features]
        self.memory = joint_memory(self.features)
        self.causal = all(feature.causal for feature in self.features)
        self.needs_lm = options.trust
        self.network = FeatureNetwork(arrays, factor_vocabulary)
        self.vectors = arrays["word_vectors"].astype(np.float32).reshape(len(factor_vocabulary), options.rank)

    @classmethod
    def fit(cls, options: FittedOptions, training: Training) -> Arrays:
        from lmrescore.sources.fitted.descent import SampledWords, fit_word_factors

        factor_vocabulary = training.factor_vocabulary
        copies = [_training_inputs(options, training, turn) for turn in options.turns]
        pool = negative_samples(training)
        random = np.random.default_rng(options.seed)
        if options.shuffled:
            copies = [inputs._replace(values=random.permutation(inputs.values)) for inputs in copies]
        counts = np.bincount(pool.word[:, 0], minlength=len(factor_vocabulary)) + 1
        unigram = np.log(counts / counts.sum(), dtype=np.float32)

        def sample(rows: Ints) -> SampledWords:
            begin = random.integers(1, pool.word.shape[1] - _SAMPLES_PER_STEP + 1)
            columns = np.append(0, np.arange(begin, begin + _SAMPLES_PER_STEP))
            words = pool.word.take(rows, axis=0).take(columns, axis=1).astype(np.int32)
            if not options.trust:
                return SampledWords(words, None)
            backoff = pool.backoff.take(rows, axis=0).take(columns, axis=1)
            return SampledWords(words, _lift(words, backoff, unigram))

        arrays = fit_word_factors(
            options, factor_vocabulary, copies, sample, options.rank, options.normaliser_penalty
        )
        arrays["word_vectors"][: len(SPECIAL_WORDS)] = 0
        features = [find_feature(name) for name in options.features]
        means = bucket_means(FeatureNetwork(arrays, factor_vocabulary), copies[0], features)
        return {**arrays, **means, "unigram": unigram}

    def check(self) -> None:
        outputs = self.options.rank + 1
        self.network.check(self.features, outputs)
        require_shape(self.arrays, "word_vectors", *self.vectors.shape)
        require_shape(self.arrays, "unigram", len(self.factor_vocabulary))
        for column in range(len(self.network.knots)):
            means = self.arrays.get(f"means/{column}")
            if means is not None and (means.shape[1:] != (outputs,) or means.dtype.kind != "f"):
                raise ValueError(f"means/{column} is not of the network's outputs")

    def score(self, candidates: Candidates) -> Floats:
        inputs, row_of_moment = NetworkInputs.at(candidates.moments, self.features).distinct()
        outputs = self._outputs(inputs)
        rows = row_of_moment.take(candidates.row)
        log_s = products(outputs.context, self.vectors, rows, candidates.word)
        if self.options.trust:
            log_s += outputs.trust[rows] * _lift(candidates.word, candidates.backoff, self.arrays["unigram"])
        return log_s

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        outputs = self._outputs(NetworkInputs.at(moments, self.features))
        log_s = outputs.context @ self.vectors.T
        if self.options.trust:
            every_word = np.arange(len(self.factor_vocabulary))
            log_backoff = np.log(np.maximum(backoff, _LEAST_PROBABILITY))
            log_s += outputs.trust[:, None] * _lift(every_word, log_backoff, self.arrays["unigram"])
        return log_s

    def _outputs(self, inputs: NetworkInputs) -> _NetworkOutputs:
        outputs = self.network(inputs)
        return _NetworkOutputs(np.ascontiguousarray(outputs[:, :-1]), outputs[:, -1])


def _training_inputs(options: FittedOptions, training: Training, turn: int) -> NetworkInputs:
    """Compute the features of every predicted training word, under one turn of the timings."""
    features = [find_feature(name) for name in options.features]
    conversations = _with_some_alone(training.train, options.alone, options.seed + turn)
    recognisers = recognisers_in_turn(options.timings, training.factor_vocabulary, options.seed, turn)
    sides = []
    for parts, recogniser in zip(conversations, recognisers):
        for transcript in training.transcripts(parts, joint_memory(features), recogniser):
            moments = transcript.candidates.moments.select(np.flatnonzero(transcript.predicted))
            sides.append(NetworkInputs.at(moments, features))
    return NetworkInputs.joined(sides)


def _with_some_alone(
    conversations: Iterable[Conversation], share: float, seed: int
) -> Iterator[list[Conversation]]:
    """Yield each conversation whole or, for this share of them, as parts that know nothing of each other.

    The parts are its sides, or half the time its segments, and they hold the same words in the same order.
    Without them, only a call's first seconds would teach the network what to do where context is missing.
    """
    random = np.random.default_rng(seed)
    for conversation in conversations:
        draw = random.random()
        if draw >= share:
            yield [conversation]
            continue
        parts = []
        for side in conversation.sides:
            neighbours = zip(side.segments, side.segments[1:])
            in_order = all(earlier.end <= later.start + _OVERLAP_TOLERANCE for earlier, later in neighbours)
            by_segment = in_order and draw < share / 2
            for segments in [(segment,) for segment in side.segments] if by_segment else [side.segments]:
                parts.append(Conversation(conversation.id, (replace(side, segments=segments),)))
        yield parts


def _lift(words: Ints, backoff: Floats, unigram: Floats) -> Floats:
    """Return how much the n-gram's history adds to each word's log probability, or 0 for a word's shape."""
    lift = backoff.astype(np.float32, copy=False) - unigram[words]
    return np.clip(lift, -_MAX_LIFT, _MAX_LIFT, out=lift) * (words >= FIRST_WORD)
