"""Fitted factors: ln S is a word's vector times a smooth function of all the features together.

They are fitted to the likelihood of P_n with the n-gram held fixed, so they learn only what it lacks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lmrescore.archive import Arrays
from lmrescore.arrays import Floats, Ints, kernel
from lmrescore.context.feature import find_feature
from lmrescore.context.lexicon import Lexicon
from lmrescore.context.moments import Candidates, Moments
from lmrescore.factors.network import Inputs, Network, NetworkOptions
from lmrescore.factors.rivals import rivals
from lmrescore.factors.source import Predictor, Training, joint_memory
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.options import require_positive

_RIVALS = 24


@dataclass(frozen=True)
class Options(NetworkOptions):
    rank: int = 48
    """The length of the words' vectors."""
    normaliser_penalty: float = 0.3
    """How hard the fit tries to keep P_bs normalised."""
    shuffled: bool = False
    """A control: in training, each word gets the numeric features of another, drawn at random."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(self, "rank")
        for name in self.features:
            find_feature(name)


class Fitted(Predictor):
    Options = Options

    def __init__(self, options: Options, lexicon: Lexicon, arrays: Arrays) -> None:
        super().__init__(options, lexicon, arrays)
        self.features = [find_feature(name) for name in options.features]
        self.memory = joint_memory(self.features)
        self.causal = all(feature.causal for feature in self.features)
        self.network = Network(arrays, lexicon)
        self.vectors = arrays["word_vectors"].astype(np.float32).reshape(len(lexicon), options.rank)

    @classmethod
    def fit(cls, options: Options, training: Training) -> Arrays:
        from lmrescore.factors.descent import fit_word_factors

        features = [find_feature(name) for name in options.features]
        parts, spoken = [], []
        for transcript in training.transcripts(training.train, joint_memory(features)):
            rows = np.flatnonzero(transcript.predicted)
            parts.append(Inputs.at(transcript.candidates.moments.select(rows), features))
            spoken.append(transcript.candidates.word[rows])
        inputs, words, pool = Inputs.joined(parts), np.concatenate(spoken), rivals(training)
        random = np.random.default_rng(options.seed)
        if options.shuffled:
            inputs = inputs._replace(values=random.permutation(inputs.values))

        def contest(rows: Ints) -> Ints:
            begin = random.integers(pool.shape[1] - _RIVALS + 1)
            return np.column_stack([words[rows], pool[rows, begin : begin + _RIVALS]]).astype(np.int64)

        arrays = fit_word_factors(
            options, training.lexicon, inputs, contest, options.rank, options.normaliser_penalty
        )
        arrays["word_vectors"][: len(SPECIAL_WORDS)] = 0
        return arrays

    def context(self, moments: Moments) -> Floats:
        """[moments, rank]."""
        return self.network(Inputs.at(moments, self.features)).reshape(len(moments), self.options.rank)

    def score(self, candidates: Candidates) -> Floats:
        return _products(self.context(candidates.moments), self.vectors, candidates.row, candidates.word)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        return self.context(moments) @ self.vectors.T


@kernel
def _products(context: Floats, vectors: Floats, rows: Ints, words: Ints) -> Floats:
    products = np.zeros(len(words), np.float32)
    for i in range(len(words)):
        products[i] = np.dot(context[rows[i]], vectors[words[i]])
    return products


SOURCE = Fitted
