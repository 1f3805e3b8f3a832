"""Dialog acts as a knowledge source (section 6): a mixture of act LMs, each interpolated with the n-gram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.side import SideContext
from lmrescore.corpus.datasets.switchboard.swda_times import timed_units
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, nested, require_shape, under
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.estimate import SMOOTHINGS
from lmrescore.ngram.model import BOS, EOS, SPECIAL_WORDS
from lmrescore.sources.acts import beliefs
from lmrescore.sources.acts.beliefs import FRESH, Beliefs, Filter, histories, mixture_beliefs, respelt
from lmrescore.sources.base import CannotLearn, Predictor, Training
from lmrescore.tagging.boundaries import PAUSE_EDGES, Segmenter, pause_classes, speeches
from lmrescore.tagging.dialog import Dialog, acts_of, dialog_of, in_time_order
from lmrescore.tagging.hmm import Hmm
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_one_of

LOOK_AHEAD = {
    "one-best": beliefs.one_best,
    "mixture-of-posteriors": beliefs.mixture_of_posteriors,
    "mixture-of-lms": beliefs.mixture_of_lms,
}
FORMS = ("causal", *LOOK_AHEAD)

_NEGLIGIBLE = 0.005
"""A component with less weight than this leaves it to the n-gram."""
_PRIOR_WORDS = 20
"""Each lambda is drawn toward that of all acts as if by so many words."""


@dataclass(frozen=True)
class ActOptions:
    form: str = "causal"
    smoothing: str = "kneser-ney"
    """Of the act LMs. The paper's is `witten-bell`."""

    def __post_init__(self) -> None:
        require_one_of("form", self.form, FORMS)
        require_one_of("smoothing", self.smoothing, SMOOTHINGS)


class Mixture(NamedTuple):
    """The components at all moments, in order of moment: each is a state of one act's LM."""

    row: Ints
    act: Ints
    state: Ints
    weight: Floats
    scale: Floats
    """Turns the LM's probabilities, in which a unit may end, into those in which the sentence may."""
    group: Ints
    """Which lambda it has: by act, by whether it opens a unit, and by whether it opens the sentence."""


class Acts(Predictor):
    """It has no opinion of the sentence's end, nor of words that the lexicon lacks."""

    Options = ActOptions
    memory = Memory(pause=True, words=2)
    needs_lm = True

    def __init__(self, options: ActOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.causal = options.form == "causal"
        self.acts = tuple(arrays["acts"].tolist())
        self.hmm = Hmm.from_arrays(under("hmm", arrays), len(self.acts), "trigram")
        self.lms = self.hmm.lms
        if self.lms.lms[0].words != factor_vocabulary.words:
            raise InputError("the act LMs do not have the model's words; train the model again")
        self.segmenter = Segmenter.from_arrays(under("segmenter", arrays))
        counts = arrays["hmm/grammar/counts"].sum(axis=(0, 1, 2), dtype=np.float64).transpose(1, 0, 2)
        unigram = counts.sum(axis=(0, 1)) / counts.sum()
        bigram = (counts + unigram) / (counts.sum(axis=2, keepdims=True) + 1)
        self.filter = Filter(self.lms, bigram, unigram, arrays["pause_odds"].reshape(len(PAUSE_EDGES) + 1))

    @classmethod
    def fit(cls, options: ActOptions, training: Training) -> Arrays:
        dialogs = [dialog for dialog in map(dialog_of, training.train) if dialog.labelled]
        if not dialogs:
            raise CannotLearn("the cuts have no dialog acts; make them with `lmrescore prepare swbd --swda`")
        acts, factor_vocabulary = acts_of(dialogs), training.factor_vocabulary
        spelt, vocabulary = (
            [respelt(d, factor_vocabulary) for d in dialogs],
            factor_vocabulary.words[len(SPECIAL_WORDS) :],
        )
        arrays = {
            "acts": np.array(acts),
            **nested("hmm", Hmm.fit(spelt, acts, "trigram", (), vocabulary, options.smoothing).to_arrays()),
            **nested("segmenter", Segmenter.fit(dialogs).to_arrays()),
            "pause_odds": _pause_odds(dialogs),
            "sentence_ends": _sentence_ends(training, acts),
        }
        return {
            **arrays,
            "lambdas": cls(ActOptions(), factor_vocabulary, arrays)._likeliest_lambdas(training),
        }

    def check(self) -> None:
        acts = require_shape(self.arrays, "acts", None, kinds="U")[0]
        require_shape(self.arrays, "pause_odds", len(PAUSE_EDGES) + 1, least=0)
        require_shape(self.arrays, "sentence_ends", acts + 1, least=0)
        require_shape(self.arrays, "lambdas", 4 * acts, least=0)

    def score(self, candidates: Candidates) -> Floats:
        candidate, group, weight, ratio = self._terms(candidates)
        gain = np.bincount(candidate, self.arrays["lambdas"][group] * weight * (ratio - 1), len(candidates))
        return np.log1p(gain)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        mixture = self.mixture(moments)
        weight = self.arrays["lambdas"][mixture.group] * mixture.weight
        rest = 1 - np.bincount(mixture.row, weight, len(moments)).astype(np.float32)
        mixed = self.distributions(mixture._replace(weight=weight), len(moments))
        s = np.divide(mixed, backoff, out=np.zeros_like(backoff), where=backoff > 0)
        s += rest[:, None]
        s[:, :FIRST_WORD] = 1
        return np.log(s, out=s)

    def distributions(self, mixture: Mixture, moments: int) -> Floats:
        """[moments, lexicon ids]: the weighted sum of the components."""
        from scipy.sparse import csr_matrix

        size = 1 + int(mixture.state.max(initial=0))
        keys, column = np.unique(mixture.act * size + mixture.state, return_inverse=True)
        rows = [
            distributions(self.lms.lms[a], keys[keys // size == a] % size) for a in np.unique(mixture.act)
        ]
        weights = (mixture.weight * mixture.scale).astype(np.float32)
        sparse = csr_matrix((weights, (mixture.row, column)), shape=(moments, len(keys)))
        return sparse @ np.vstack([np.empty((0, len(self.factor_vocabulary)), np.float32), *rows])

    def mixture(self, moments: Moments) -> Mixture:
        """Whether a unit ends here is hidden: the hypothesis's last words and its pause give the odds."""
        side_context, size = moments.side_context, len(moments)
        belief = side_context.once(self, lambda: self.beliefs(side_context))(moments.onset)
        row, depth, act = np.nonzero(belief >= _NEGLIGIBLE)
        state = self.lms.states(act, *histories(depth, moments.word(2)[row], moments.word(1)[row]))
        ending, fresh = self.lms.probabilities(act, state, EOS), depth == FRESH

        def total(values: Floats) -> Floats:
            return np.bincount(row, values, size).astype(np.float64)

        held = np.where(fresh, 0.0, belief[row, depth, act])
        held /= np.maximum(total(held), _NEGLIGIBLE)[row]
        going_on = held * (1 - ending)
        ended = (1 - total(going_on)) * self.filter.pause_odds[pause_classes(moments.pause)]
        weight = (
            np.where(fresh, ended[row] * belief[row, depth, act], going_on) / (ended + total(going_on))[row]
        )

        first = moments.sentence_word(1) == BOS
        ends = self.arrays["sentence_ends"]
        sentence_end = np.where(first, 0.0, total(held * ending * ends[act] + going_on * ends[-1]))
        scale = (1 - sentence_end[row]) / (1 - ending)
        group = (2 * first[row] + fresh) * len(self.acts) + act
        kept = weight >= _NEGLIGIBLE
        return Mixture(row[kept], act[kept], state[kept], weight[kept], scale[kept], group[kept])

    def beliefs(self, side_context: SideContext) -> Beliefs:
        if self.causal or not len(side_context.own.words):
            return self.filter.beliefs(side_context)
        units = (
            u
            for voice in (side_context.own, *side_context.others)
            for u in self.segmenter.units(voice.id, voice.words)
        )
        dialog = respelt(Dialog(side_context.own.id, in_time_order(units)), self.factor_vocabulary)
        own = dialog.by_speaker()[side_context.own.id]
        return mixture_beliefs([dialog.utterances[i] for i in own], self.log_weights(dialog)[own], self.lms)

    def log_weights(self, dialog: Dialog) -> Floats:
        """[units, acts]: of each act's LM, with the whole conversation's first pass as evidence."""
        likelihoods = self.hmm.likelihoods(dialog)
        return LOOK_AHEAD[self.options.form](self.hmm.posteriors(dialog, likelihoods), likelihoods)

    def _terms(self, candidates: Candidates) -> tuple[Ints, Ints, Floats, Floats]:
        """For each word with each component of its moment: its place, the group, weight and P ratio."""
        mixture = self.mixture(candidates.moments)
        first = np.searchsorted(mixture.row, np.arange(len(candidates.moments) + 1))
        counts = np.diff(first)[candidates.row] * (candidates.word >= FIRST_WORD)
        candidate = np.repeat(np.arange(len(candidates)), counts)
        part = np.arange(len(candidate)) + (first[candidates.row] + counts - np.cumsum(counts))[candidate]
        p = self.lms.probabilities(mixture.act[part], mixture.state[part], candidates.word[candidate])
        ratio = p * mixture.scale[part] * np.exp(-candidates.backoff)[candidate]
        return candidate, mixture.group[part], mixture.weight[part], ratio

    def _likeliest_lambdas(self, training: Training) -> Floats:
        """Each act's own interpolation weights, by EM on dev, which needs no labels."""
        terms, words = [], 0
        for transcript in training.transcripts(training.dev, self.memory):
            place, *rest = self._terms(transcript.candidates)
            terms.append([column[transcript.predicted[place]] for column in (place + words, *rest)])
            words += len(transcript.candidates)
        word, group, weight, ratio = map(np.concatenate, zip(*terms))
        lambdas = np.full(4 * len(self.acts), 0.3)
        for _ in range(100):
            own, other = lambdas[group] * weight * ratio, (1 - lambdas[group]) * weight
            s = 1 + np.bincount(word, own + other - weight)[word]
            used, offered = (
                np.bincount(group, x / s, len(lambdas)).reshape(4, -1) for x in (own, own + other)
            )
            usual = (used.sum(axis=1, keepdims=True) + 1) / (offered.sum(axis=1, keepdims=True) + 2)
            lambdas = ((used + _PRIOR_WORDS * usual) / (offered + _PRIOR_WORDS)).ravel()
        return lambdas


def _pause_odds(dialogs: Sequence[Dialog]) -> Floats:
    counts = np.ones((2, len(PAUSE_EDGES) + 1))
    for _, pauses, opens in speeches(dialogs):
        if pauses is not None:
            np.add.at(counts, (opens.astype(np.int64), pause_classes(pauses)), 1)
    inside, between = counts / counts.sum(axis=1, keepdims=True)
    return between / inside


def _sentence_ends(training: Training, acts: Sequence[str]) -> Floats:
    """How often the n-gram's sentence ends with a unit of each act, and last, after a word inside a unit."""
    ends, chances = np.ones(len(acts) + 1), np.full(len(acts) + 1, 2.0)
    for side in (side for conversation in training.train for side in conversation.sides):
        if units := timed_units(side):
            closes = np.zeros(len(side.words))
            closes[training.sentences.cut(side)[1] - 1] = 1
            for unit in units:
                last = unit.first + len(unit.words) - 1
                ends[[acts.index(unit.act), -1]] += closes[last], closes[unit.first : last].sum()
                chances[[acts.index(unit.act), -1]] += 1, last - unit.first
    return ends / chances
