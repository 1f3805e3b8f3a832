"""The perplexity of the n-gram and of P_n, both normalised over the same words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.transcript import Transcript, transcripts
from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError
from lmrescore.model.model import Model
from lmrescore.model.normaliser import log_normalisers
from lmrescore.ngram.model import EOS, UNK, NgramLM
from lmrescore.sources.base import Predictor, joint_memory
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.bootstrap import Interval, paired_interval


@dataclass(frozen=True)
class Perplexity:
    """A model's perplexity beside its baseline's.

    `</s>` and unknown words are not predicted, and only causal sources count, unless a field says otherwise.
    """

    baseline: float
    perplexity: float
    change: float
    change_low: float
    change_high: float
    """The change from the baseline in per cent, with its 95% paired bootstrap interval over sentences."""
    words: int
    oov: int
    sentences: int
    srilm_baseline: float
    """The baseline as SRILM's `ngram -ppl` gives it, with `</s>` predicted and nothing renormalised."""
    gap_mean: float
    gap_rms: float
    """The gap is ln (sum of P_bs / sum of P_backoff). It shows how far P_bs is from being normalised."""
    look_ahead: float | None
    """The figure with the look-ahead sources too, if there are any. It does not measure prediction."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def headline(self) -> str:
        """Describe the result in one line."""
        return (
            f"perplexity {self.perplexity:.2f} against the baseline's {self.baseline:.2f}: "
            f"{self.change:+.2f}% (95% interval {self.change_low:+.2f}% to {self.change_high:+.2f}%)"
        )


@dataclass(frozen=True)
class WordScores:
    """The natural-log probabilities of one transcript's predicted words, and their normalisation gaps."""

    baseline: Floats
    p_n: Floats
    gap: Floats


class SentenceSums(NamedTuple):
    """The sums that perplexity needs, one value for each sentence. Conversations can be measured apart."""

    words: Floats
    """How many words are predicted. The next five fields are sums over those words."""
    baseline: Floats
    p_n: Floats
    look_ahead: Floats
    """ln P_n with the look-ahead sources too. It is NaN if there are none."""
    gap: Floats
    gap_squared: Floats
    oov: Floats
    backoff: Floats
    """ln P_backoff of every known token, including `</s>`."""

    @classmethod
    def joined(cls, parts: Iterable[SentenceSums]) -> SentenceSums:
        """Put the sentences of several parts together, in order."""
        no_sentences = cls._make(np.empty(0) for _ in cls._fields)
        return cls._make(map(np.concatenate, zip(no_sentences, *parts)))


def word_scores(
    transcript: Transcript,
    predicted_vocabulary: PredictedVocabulary,
    sources: Mapping[str, Predictor],
    k: Mapping[str, float],
) -> WordScores:
    """Compute equation 5 for each predicted word, beside the n-gram normalised over the same words."""
    return word_scores_at(transcript, predicted_vocabulary, sources, [k])[0]


def word_scores_at(
    transcript: Transcript,
    predicted_vocabulary: PredictedVocabulary,
    sources: Mapping[str, Predictor],
    ks: Sequence[Mapping[str, float]],
) -> list[WordScores]:
    """Compute `word_scores` under each of several weightings, in one pass."""
    rows = np.flatnonzero(transcript.predicted)
    candidates = transcript.candidates
    weightings = np.array([[k[name] for name in sources] for k in ks], float)
    moments = candidates.moments.select(rows)
    states = transcript.lm_state[rows]
    log_z_baseline, log_z = log_normalisers(
        predicted_vocabulary, list(sources.values()), weightings, moments, states
    )
    log_s = np.array([source.score(candidates)[rows] for source in sources.values()], float)
    backoff = candidates.backoff[rows]
    p_bs = backoff + weightings @ log_s.reshape(len(sources), len(rows))
    return [
        WordScores(backoff - log_z_baseline, unnormalised - normaliser, normaliser - log_z_baseline)
        for unnormalised, normaliser in zip(p_bs, log_z)
    ]


def perplexity(model: Model, conversations: Iterable[Conversation], lm: NgramLM | None = None) -> Perplexity:
    """Measure the conversations' timed words, with the model's own n-gram unless `lm` is given."""
    lm = lm or model.lm
    if lm is None:
        raise InputError("the model holds factors and no n-gram; give one with --arpa")
    return from_sums(sentence_sums(model, conversations, PredictedVocabulary(lm, model.factor_vocabulary)))


def sentence_sums(
    model: Model, conversations: Iterable[Conversation], predicted_vocabulary: PredictedVocabulary
) -> SentenceSums:
    """Score the conversations' timed words, and sum the scores within each sentence."""
    active = {
        name: source
        for name, source in model.sources.items()
        if isinstance(source, Predictor) and model.k[name]
    }
    causal = {name: source for name, source in active.items() if source.causal}
    memory = joint_memory(active.values())
    parts = []
    for transcript in transcripts(conversations, predicted_vocabulary, model.sentences, memory):
        scores = word_scores(transcript, predicted_vocabulary, causal, model.k)
        look_ahead = np.full(len(scores.p_n), np.nan)
        if active != causal:
            look_ahead = word_scores(transcript, predicted_vocabulary, active, model.k).p_n
        parts.append(_sum_by_sentence(transcript, scores, look_ahead))
    return SentenceSums.joined(parts)


def _sum_by_sentence(transcript: Transcript, scores: WordScores, look_ahead: Floats) -> SentenceSums:
    ends_sentence = transcript.lm_word == EOS
    is_unknown = transcript.lm_word == UNK
    sentence = np.cumsum(ends_sentence) - ends_sentence

    def over_predicted_words(values: Floats) -> Floats:
        return np.bincount(sentence[transcript.predicted], values, sentence[-1] + 1).astype(np.float64)

    def over_tokens(values: np.ndarray) -> Floats:
        return np.bincount(sentence, values).astype(np.float64)

    return SentenceSums(
        words=over_predicted_words(np.ones(len(scores.p_n))),
        baseline=over_predicted_words(scores.baseline),
        p_n=over_predicted_words(scores.p_n),
        look_ahead=over_predicted_words(look_ahead),
        gap=over_predicted_words(scores.gap),
        gap_squared=over_predicted_words(scores.gap**2),
        oov=over_tokens(is_unknown),
        backoff=over_tokens(np.where(is_unknown, 0, transcript.candidates.backoff)),
    )


def from_sums(sums: SentenceSums) -> Perplexity:
    """Turn the sums of each sentence into perplexities, with an interval that resamples the sentences."""
    words = float(sums.words.sum())
    if not words:
        raise InputError(
            "the cuts have no timed word that the n-gram knows; make them with `lmrescore prepare`"
        )
    sentences = len(sums.words)
    # As in `percent_change`, sentences after the last predicted word are not resampled.
    end = np.flatnonzero(sums.words)[-1] + 1
    change = _percent_change(sums.baseline[:end], sums.p_n[:end], sums.words[:end])
    return Perplexity(
        baseline=_per_word(sums.baseline, words),
        perplexity=_per_word(sums.p_n, words),
        change=change.value,
        change_low=change.low,
        change_high=change.high,
        words=int(words),
        oov=int(sums.oov.sum()),
        sentences=sentences,
        srilm_baseline=_per_word(sums.backoff, words + sentences),
        gap_mean=float(sums.gap.sum()) / words,
        gap_rms=(float(sums.gap_squared.sum()) / words) ** 0.5,
        look_ahead=None if np.isnan(sums.look_ahead).any() else _per_word(sums.look_ahead, words),
    )


def percent_change(before: Floats, after: Floats, tokens: Ints) -> Interval:
    """Return the change in perplexity, in per cent, with an interval that resamples the sentences.

    `before` and `after` hold a log probability for each predicted word among `tokens`.
    """
    sentence = np.cumsum(tokens == EOS)[tokens > EOS]
    return _percent_change(np.bincount(sentence, before), np.bincount(sentence, after), np.bincount(sentence))


def _percent_change(before: np.ndarray, after: np.ndarray, words: np.ndarray) -> Interval:
    return Interval(*(100 * float(np.expm1(value)) for value in paired_interval(-before, -after, words)))


def _per_word(log_probabilities: Floats, words: float) -> float:
    return float(np.exp(-log_probabilities.sum() / words))
