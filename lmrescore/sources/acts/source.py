"""The source of kind `acts` (section 6): a mixture of act LMs, each interpolated with the n-gram."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.context.side import SideContext
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, nested, require_shape, under
from lmrescore.ngram.distribution import distributions
from lmrescore.ngram.estimate import SMOOTHINGS
from lmrescore.ngram.model import BOS, EOS, SPECIAL_WORDS
from lmrescore.sources.acts.beliefs import (
    NEW_UNIT,
    Beliefs,
    CausalActFilter,
    act_lm_states,
    in_factor_vocabulary,
    mixture_of_lms,
    mixture_of_posteriors,
    one_best,
    unit_mixture_beliefs,
)
from lmrescore.sources.acts.estimation import (
    INSIDE_UNIT,
    WORD_POSITIONS,
    MixtureTerms,
    fit_lambdas,
    lambda_indices,
    pause_odds,
    sentence_end_rates,
)
from lmrescore.sources.base import CannotLearn, Predictor, Training
from lmrescore.tagging.boundaries import PAUSE_CLASS_COUNT, UnitSegmenter, pause_classes
from lmrescore.tagging.dialog import Dialog, acts_by_frequency, dialog_of, in_time_order
from lmrescore.tagging.hmm import DiscourseHmm
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.options import require_one_of

LOOK_AHEAD_FORMS = {
    "one-best": one_best,
    "mixture-of-posteriors": mixture_of_posteriors,
    "mixture-of-lms": mixture_of_lms,
}
"""The paper's forms, which tag the whole conversation first, and how each weights the acts."""
FORMS = ("causal", *LOOK_AHEAD_FORMS)

_GRAMMAR = "trigram"
_NEGLIGIBLE_WEIGHT = 0.005
"""A component with less weight than this is dropped, and its weight goes to the n-gram."""


@dataclass(frozen=True)
class ActOptions:
    """The config keys of a source of kind `acts`."""

    form: str = "causal"
    """How the acts are weighted: `causal`, `one-best`, `mixture-of-posteriors` or `mixture-of-lms`."""
    smoothing: str = "kneser-ney"
    """The smoothing of the act LMs. The paper's is `witten-bell`."""

    def __post_init__(self) -> None:
        require_one_of("form", self.form, FORMS)
        require_one_of("smoothing", self.smoothing, SMOOTHINGS)


class ActComponents(NamedTuple):
    """The components of the mixtures at some moments, in order of moment. Each is a state of one act's LM."""

    row: Ints
    """The component's moment."""
    act: Ints
    lm_state: Ints
    weight: Floats
    scale: Floats
    """This turns the act LM's probabilities, which leave room for a unit's end, into a sentence LM's."""
    lambda_index: Ints


class Acts(Predictor):
    """A mixture of act LMs with hidden unit boundaries.

    S is 1 for the end of a sentence, and for words outside the factor vocabulary.
    """

    Options = ActOptions
    memory = Memory(pause=True, words=2)
    needs_lm = True

    def __init__(self, options: ActOptions, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        self.causal = options.form == "causal"
        self.acts = tuple(arrays["acts"].tolist())
        self.hmm = DiscourseHmm.from_arrays(under("hmm", arrays), len(self.acts), _GRAMMAR)
        self.lms = self.hmm.lms
        if self.lms.lms[0].words != factor_vocabulary.words:
            raise InputError("the act LMs do not have the model's words; train the model again")
        self.segmenter = UnitSegmenter.from_arrays(under("segmenter", arrays))

        # The grammar's trigram counts are summed to bigram counts with the axes [T_i, U_i-1, U_i].
        bigram_counts = arrays["hmm/grammar/counts"].sum(axis=(0, 1, 2), dtype=np.float64).transpose(1, 0, 2)
        unigram = bigram_counts.sum(axis=(0, 1)) / bigram_counts.sum()
        bigram = (bigram_counts + unigram) / (bigram_counts.sum(axis=2, keepdims=True) + 1)
        self.pause_odds = arrays["pause_odds"].reshape(PAUSE_CLASS_COUNT)
        self.causal_filter = CausalActFilter(self.lms, bigram, unigram, self.pause_odds)

    @classmethod
    def fit(cls, options: ActOptions, training: Training) -> Arrays:
        dialogs = [dialog for dialog in map(dialog_of, training.train) if dialog.labelled]
        if not dialogs:
            raise CannotLearn("the cuts have no dialog acts; make them with `lmrescore prepare swbd --swda`")
        acts = acts_by_frequency(dialogs)
        vocabulary = training.factor_vocabulary
        hmm = DiscourseHmm.fit(
            [in_factor_vocabulary(dialog, vocabulary) for dialog in dialogs],
            acts,
            _GRAMMAR,
            vocabulary=vocabulary.words[len(SPECIAL_WORDS) :],
            smoothing=options.smoothing,
        )
        arrays = {
            "acts": np.array(acts),
            **nested("hmm", hmm.to_arrays()),
            **nested("segmenter", UnitSegmenter.fit(dialogs).to_arrays()),
            "pause_odds": pause_odds(dialogs),
            "sentence_ends": sentence_end_rates(training, acts),
        }
        # Every form takes the causal form's interpolation weights, since the others have seen the words.
        dev_terms = cls(ActOptions("causal"), vocabulary, arrays)._dev_terms(training)
        return {**arrays, "lambdas": fit_lambdas(dev_terms, len(acts))}

    def check(self) -> None:
        (act_count,) = require_shape(self.arrays, "acts", None, kinds="U")
        require_shape(self.arrays, "pause_odds", PAUSE_CLASS_COUNT, least=0)
        require_shape(self.arrays, "sentence_ends", act_count + 1, least=0)
        require_shape(self.arrays, "lambdas", WORD_POSITIONS * act_count, least=0)

    def score(self, candidates: Candidates) -> Floats:
        terms = self._terms(candidates)
        gains = self.arrays["lambdas"][terms.lambda_index] * terms.weight * (terms.ratio - 1)
        return np.log1p(np.bincount(terms.candidate, gains, len(candidates)))

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        components = self.components(moments)
        weight = self.arrays["lambdas"][components.lambda_index] * components.weight
        ngram_weight = 1 - np.bincount(components.row, weight, len(moments)).astype(np.float32)
        from_act_lms = self.distributions(components._replace(weight=weight), len(moments))
        s = np.divide(from_act_lms, backoff, out=np.zeros_like(backoff), where=backoff > 0)
        s += ngram_weight[:, np.newaxis]
        s[:, :FIRST_WORD] = 1
        return np.log(s, out=s)

    def distributions(self, components: ActComponents, moment_count: int) -> Floats:
        """Return the weighted sum of the components' distributions, as [moments, factor vocabulary]."""
        from scipy.sparse import csr_matrix

        state_range = 1 + int(components.lm_state.max(initial=0))
        keys, column = np.unique(components.act * state_range + components.lm_state, return_inverse=True)
        distinct_act, distinct_state = np.divmod(keys, state_range)
        tables = [np.empty((0, len(self.factor_vocabulary)), np.float32)]
        for act in np.unique(distinct_act):
            tables.append(distributions(self.lms.lms[act], distinct_state[distinct_act == act]))
        weights = (components.weight * components.scale).astype(np.float32)
        mixing = csr_matrix((weights, (components.row, column)), shape=(moment_count, len(keys)))
        return mixing @ np.vstack(tables)

    def components(self, moments: Moments) -> ActComponents:
        """Return the mixture at each moment.

        Whether a unit ends before the word is hidden. Its odds come from the act LMs, given the hypothesis's
        last two words, and from the pause.
        """
        context = moments.side_context
        beliefs = context.once(self, lambda: self.beliefs(context))(moments.onset)
        row, depth, act = np.nonzero(beliefs >= _NEGLIGIBLE_WEIGHT)
        belief = beliefs[row, depth, act]
        begins_unit = depth == NEW_UNIT
        lm_state = act_lm_states(self.lms, act, depth, moments.word(2)[row], moments.word(1)[row])
        p_unit_end = self.lms.probabilities(act, lm_state, EOS)

        def sum_by_moment(values: Floats) -> Floats:
            return np.bincount(row, values, len(moments)).astype(np.float64)

        p_last_state = np.where(begins_unit, 0.0, belief)
        p_last_state /= np.maximum(sum_by_moment(p_last_state), _NEGLIGIBLE_WEIGHT)[row]
        p_continues = p_last_state * (1 - p_unit_end)
        p_any_continues = sum_by_moment(p_continues)
        boundary_weight = (1 - p_any_continues) * self.pause_odds[pause_classes(moments.pause)]
        unnormalised = np.where(begins_unit, boundary_weight[row] * belief, p_continues)
        weight = unnormalised / (boundary_weight + p_any_continues)[row]

        begins_sentence = moments.sentence_word(1) == BOS
        end_rates = self.arrays["sentence_ends"]
        p_end_by_state = p_last_state * p_unit_end * end_rates[act] + p_continues * end_rates[INSIDE_UNIT]
        p_sentence_end = np.where(begins_sentence, 0.0, sum_by_moment(p_end_by_state))
        scale = (1 - p_sentence_end[row]) / (1 - p_unit_end)

        lambda_index = lambda_indices(act, begins_unit, begins_sentence[row], len(self.acts))
        kept = weight >= _NEGLIGIBLE_WEIGHT
        return ActComponents(
            row[kept], act[kept], lm_state[kept], weight[kept], scale[kept], lambda_index[kept]
        )

    def beliefs(self, context: SideContext) -> Beliefs:
        """Return the beliefs about one side's acts. A form that looks ahead tags the whole conversation."""
        if self.causal or not len(context.own.words):
            return self.causal_filter.beliefs(context)
        tracks = (context.own, *context.others)
        units = in_time_order(
            unit for track in tracks for unit in self.segmenter.units(track.id, track.words)
        )
        dialog = in_factor_vocabulary(Dialog(context.own.id, units), self.factor_vocabulary)
        own_indices = dialog.by_speaker()[context.own.id]
        own_units = [dialog.utterances[index] for index in own_indices]
        return unit_mixture_beliefs(own_units, self.log_weights(dialog)[own_indices], self.lms)

    def log_weights(self, dialog: Dialog) -> Floats:
        """Return the log weight of each act's LM as [units, acts], with the whole dialog as evidence."""
        likelihoods = self.hmm.likelihoods(dialog)
        return LOOK_AHEAD_FORMS[self.options.form](self.hmm.posteriors(dialog, likelihoods), likelihoods)

    def _terms(self, candidates: Candidates) -> MixtureTerms:
        """Pair each candidate that is in the factor vocabulary with every component at its moment."""
        components = self.components(candidates.moments)
        first_component = np.searchsorted(components.row, np.arange(len(candidates.moments) + 1))
        term_counts = np.diff(first_component)[candidates.row] * (candidates.word >= FIRST_WORD)
        candidate = np.repeat(np.arange(len(candidates)), term_counts)
        first_term = np.cumsum(term_counts) - term_counts
        component = np.arange(len(candidate)) + (first_component[candidates.row] - first_term)[candidate]
        p_word = self.lms.probabilities(
            components.act[component], components.lm_state[component], candidates.word[candidate]
        )
        ratio = p_word * components.scale[component] * np.exp(-candidates.backoff)[candidate]
        return MixtureTerms(
            candidate, components.lambda_index[component], components.weight[component], ratio
        )

    def _dev_terms(self, training: Training) -> MixtureTerms:
        """Return the terms of all the predicted words of dev, which need no labels."""
        terms_by_side = []
        earlier_candidates = 0
        for transcript in training.transcripts(training.dev, self.memory):
            terms = self._terms(transcript.candidates)
            is_predicted = transcript.predicted[terms.candidate]
            terms = terms._replace(candidate=terms.candidate + earlier_candidates)
            terms_by_side.append([column[is_predicted] for column in terms])
            earlier_candidates += len(transcript.candidates)
        return MixtureTerms._make(np.concatenate(column) for column in zip(*terms_by_side))
