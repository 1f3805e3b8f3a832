"""Fitted factors: ln S is a word's vector times a smooth function of all the features together.

They are fitted to the likelihood of P_n with the n-gram held fixed, so they learn only what it lacks.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.feature import find_feature
from lmrescore.context.moments import Candidates, Moments
from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, require_shape
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.sources.base import Predictor, Training, joint_memory
from lmrescore.sources.fitted.bucket_means import bucket_means
from lmrescore.sources.fitted.negative_samples import contests
from lmrescore.sources.fitted.network import Inputs, Network, NetworkOptions, products
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_positive

_RIVALS = 24
_MAX_LIFT = 12


@dataclass(frozen=True)
class FittedOptions(NetworkOptions):
    rank: int = 48
    """The length of the words' vectors."""
    trust: bool = False
    """Whether the features also say how far to trust the n-gram's history, which a pause weakens."""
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
        for name in self.features:
            find_feature(name)


class Fitted(Predictor):
    Options = FittedOptions

    def __init__(self, options: FittedOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.features = [find_feature(name) for name in options.features]
        self.memory = joint_memory(self.features)
        self.causal = all(feature.causal for feature in self.features)
        self.needs_lm = options.trust
        self.network = Network(arrays, factor_vocabulary)
        self.vectors = arrays["word_vectors"].astype(np.float32).reshape(len(factor_vocabulary), options.rank)

    @classmethod
    def fit(cls, options: FittedOptions, training: Training) -> Arrays:
        from lmrescore.sources.fitted.descent import fit_word_factors

        features = [find_feature(name) for name in options.features]
        inputs = Inputs.joined(
            [
                Inputs.at(
                    transcript.candidates.moments.select(np.flatnonzero(transcript.predicted)), features
                )
                for transcript in training.transcripts(
                    _some_alone(training.train, options), joint_memory(features)
                )
            ]
        )
        pool, random = contests(training), np.random.default_rng(options.seed)
        if options.shuffled:
            inputs = inputs._replace(values=random.permutation(inputs.values))
        counts = np.bincount(pool.word[:, 0], minlength=len(training.factor_vocabulary)) + 1
        unigram = np.log(counts / counts.sum(), dtype=np.float32)

        def contest(rows: Ints) -> tuple[Ints, Floats | None]:
            begin = random.integers(1, pool.word.shape[1] - _RIVALS + 1)
            words, backoff = (np.column_stack([a[rows, 0], a[rows, begin : begin + _RIVALS]]) for a in pool)
            return words.astype(np.int32), _lift(words, backoff, unigram) if options.trust else None

        penalty = options.normaliser_penalty
        arrays = fit_word_factors(options, training.factor_vocabulary, inputs, contest, options.rank, penalty)
        arrays["word_vectors"][: len(SPECIAL_WORDS)] = 0
        means = bucket_means(Network(arrays, training.factor_vocabulary), inputs, features)
        return {**arrays, **means, "unigram": unigram}

    def check(self) -> None:
        self.network.check(self.features, self.options.rank + 1)
        require_shape(self.arrays, "word_vectors", *self.vectors.shape)
        require_shape(self.arrays, "unigram", len(self.factor_vocabulary))
        for column in range(len(self.network.knots)):
            means = self.arrays.get(f"means/{column}")
            if means is not None and (means.shape[1:], means.dtype.kind) != ((self.options.rank + 1,), "f"):
                raise ValueError(f"means/{column} is not of the network's outputs")

    def _context(self, inputs: Inputs) -> tuple[Floats, Floats]:
        """[rows, rank] to multiply the words' vectors, and [rows] to multiply their lifts."""
        outputs = self.network(inputs)
        return np.ascontiguousarray(outputs[:, :-1]), outputs[:, -1]

    def score(self, candidates: Candidates) -> Floats:
        inputs, kind = Inputs.at(candidates.moments, self.features).distinct()
        (context, trust), rows = self._context(inputs), kind.take(candidates.row)
        log_s = products(context, self.vectors, rows, candidates.word)
        if self.options.trust:
            log_s += trust[rows] * _lift(candidates.word, candidates.backoff, self.arrays["unigram"])
        return log_s

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        context, trust = self._context(Inputs.at(moments, self.features))
        log_s = context @ self.vectors.T
        if self.options.trust:
            log_backoff = np.log(np.maximum(backoff, np.float32(1e-30)))
            log_s += trust[:, None] * _lift(
                np.arange(len(self.factor_vocabulary)), log_backoff, self.arrays["unigram"]
            )
        return log_s


def _some_alone(conversations: Iterable[Conversation], options: FittedOptions) -> Iterator[Conversation]:
    """The same words in the same order. Else only a call's first seconds would lack context."""
    random = np.random.default_rng(options.seed)
    for conversation in conversations:
        draw = random.random()
        if draw >= options.alone:
            yield conversation
            continue
        for side in conversation.sides:
            in_order = all(a.end <= b.start + 1e-3 for a, b in zip(side.segments, side.segments[1:]))
            apart = in_order and draw < options.alone / 2
            for segments in [(s,) for s in side.segments] if apart else [side.segments]:
                yield Conversation(conversation.id, (replace(side, segments=segments),))


def _lift(words: Ints, backoff: Floats, unigram: Floats) -> Floats:
    """How much the n-gram's history adds to a word's log probability. 0 for words that the lexicon lacks."""
    lift = backoff.astype(np.float32, copy=False) - unigram[words]
    return np.clip(lift, -_MAX_LIFT, _MAX_LIFT, out=lift) * (words >= FIRST_WORD)
