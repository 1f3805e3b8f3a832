"""Perplexity of the n-gram and of P_n, both normalised over the same words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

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
    """`</s>` and unknown words are not predicted, and only causal sources count, unless a field says so."""

    baseline: float
    perplexity: float
    change: float
    change_low: float
    change_high: float
    """Per cent, from the baseline, with its 95% paired bootstrap interval over sentences."""
    words: int
    oov: int
    sentences: int
    srilm_baseline: float
    """As SRILM's `ngram -ppl` gives it: `</s>` predicted, nothing renormalised."""
    gap_mean: float
    gap_rms: float
    """Of ln (sum of P_bs / sum of P_backoff): how far rescoring's P_bs is from being normalised."""
    look_ahead: float | None
    """With the sources that look ahead too, if there are any. It is no measure of prediction."""

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def headline(self) -> str:
        return (
            f"perplexity {self.perplexity:.2f} against the baseline's {self.baseline:.2f}: "
            f"{self.change:+.2f}% (95% interval {self.change_low:+.2f}% to {self.change_high:+.2f}%)"
        )


@dataclass(frozen=True)
class WordScores:
    """Natural logs for the predicted words of one transcript."""

    baseline: Floats
    p_n: Floats
    gap: Floats


def word_scores(
    transcript: Transcript,
    predicted_vocabulary: PredictedVocabulary,
    sources: Mapping[str, Predictor],
    k: Mapping[str, float],
) -> WordScores:
    """Equation 5 for each predicted word, beside the n-gram normalised over the same words."""
    return word_scores_at(transcript, predicted_vocabulary, sources, [k])[0]


def word_scores_at(
    transcript: Transcript,
    predicted_vocabulary: PredictedVocabulary,
    sources: Mapping[str, Predictor],
    ks: Sequence[Mapping[str, float]],
) -> list[WordScores]:
    """`word_scores` under each of several weightings, from one pass."""
    rows, candidates = np.flatnonzero(transcript.predicted), transcript.candidates
    weightings = np.array([[k[name] for name in sources] for k in ks], float)
    moments, states = candidates.moments.select(rows), transcript.lm_state[rows]
    log_z_baseline, log_z = log_normalisers(
        predicted_vocabulary, list(sources.values()), weightings, moments, states
    )
    log_s = np.array([source.score(candidates)[rows] for source in sources.values()], float)
    backoff = candidates.backoff[rows]
    p_bs = backoff + weightings @ log_s.reshape(len(sources), len(rows))
    return [WordScores(backoff - log_z_baseline, p - z, z - log_z_baseline) for p, z in zip(p_bs, log_z)]


def perplexity(model: Model, conversations: Iterable[Conversation], lm: NgramLM | None = None) -> Perplexity:
    """Of the conversations' timed words, with the model's own n-gram unless `lm` is given."""
    lm = lm or model.lm
    if lm is None:
        raise InputError("the model holds factors and no n-gram; give one with --arpa")
    return from_sums(sentence_sums(model, conversations, PredictedVocabulary(lm, model.factor_vocabulary)))


def sentence_sums(
    model: Model, conversations: Iterable[Conversation], predicted_vocabulary: PredictedVocabulary
) -> Floats:
    """[sentences, what `from_sums` needs of each], so that conversations can be measured apart."""
    active = {name: s for name, s in model.sources.items() if isinstance(s, Predictor) and model.k[name]}
    causal = {name: source for name, source in active.items() if source.causal}
    sums = [np.empty((0, 8))]
    for transcript in transcripts(
        conversations, predicted_vocabulary, model.sentences, joint_memory(active.values())
    ):
        own, token = word_scores(transcript, predicted_vocabulary, causal, model.k), transcript.lm_word
        ahead = (
            word_scores(transcript, predicted_vocabulary, active, model.k).p_n
            if active != causal
            else own.p_n * np.nan
        )
        sentence = np.cumsum(token == EOS) - (token == EOS)
        of_words = np.ones(len(own.p_n)), own.baseline, own.p_n, ahead, own.gap, own.gap**2
        of_tokens = token == UNK, np.where(token == UNK, 0, transcript.candidates.backoff)
        columns = [np.bincount(sentence[transcript.predicted], c, sentence[-1] + 1) for c in of_words]
        sums.append(np.column_stack([*columns, *(np.bincount(sentence, c) for c in of_tokens)]))
    return np.concatenate(sums)


def from_sums(sums: Floats) -> Perplexity:
    words, baseline, p_n, ahead, gap, gap_squared, oov, backoff = sums.sum(axis=0).tolist()
    if not words:
        raise InputError(
            "the cuts have no timed word that the n-gram knows; make them with `lmrescore prepare`"
        )
    size, before, after = sums[: np.flatnonzero(sums[:, 0])[-1] + 1, :3].T
    change, low, high = _percent_change(before, after, size)
    return Perplexity(
        baseline=_per_word(baseline, words),
        perplexity=_per_word(p_n, words),
        change=change,
        change_low=low,
        change_high=high,
        words=int(words),
        oov=int(oov),
        sentences=len(sums),
        srilm_baseline=_per_word(backoff, words + len(sums)),
        gap_mean=gap / words,
        gap_rms=(gap_squared / words) ** 0.5,
        look_ahead=None if np.isnan(ahead) else _per_word(ahead, words),
    )


def percent_change(before: Floats, after: Floats, tokens: Ints) -> Interval:
    """Of the perplexity, over sentences, from two log probabilities for each predicted word of `tokens`."""
    sentence = np.cumsum(tokens == EOS)[tokens > EOS]
    return _percent_change(np.bincount(sentence, before), np.bincount(sentence, after), np.bincount(sentence))


def _percent_change(before: np.ndarray, after: np.ndarray, words: np.ndarray) -> Interval:
    return Interval(*(100 * float(np.expm1(value)) for value in paired_interval(-before, -after, words)))


def _per_word(log_probability: float, words: float) -> float:
    return float(np.exp(-log_probability / words))
