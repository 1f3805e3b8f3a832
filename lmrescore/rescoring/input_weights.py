"""Weights that follow the input: which of a model's weights suit a recogniser's lattices, if any do.

The LM weight and word penalty depend on the scale of the acoustic scores, and the sources' weights on how the
words were timed. Where the input is unlike anything that the model knows, the factors are left out, because
the baseline's words are then the safe result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from lmrescore.context.factor_vocabulary import FIRST_WORD
from lmrescore.lattice.lattice import Timing
from lmrescore.model.model import Model
from lmrescore.model.weights import InputKind, Tuning, Weights
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.sources.base import Source
from lmrescore.sources.fitted.density import Density
from lmrescore.sources.word_bonus import WordBonus
from lmrescore.tokens.decoder import NEURAL_LM_WEIGHT, NEURAL_WORD_PENALTY

_UNTRAINED_SHARE = 0.8
"""A source that knows only aligned times keeps this share of its weight on repaired ones."""
_UNTRAINED_DENSITY_SHARE = 0.5
"""One that judges durations or pauses keeps less, since the repair only estimates those."""
_TEXT_KINDS = ("huggingface", "plugin")
"""These kinds of source bring their own vocabulary and read no times, so no input is foreign to them."""

_FEWEST_WORDS = 4
_FEWEST_WORDS_FOR_SCALE = 50
_MOST_UNKNOWN = 0.6
"""The largest share of words outside the factor vocabulary. The ready model lacks an eighth of a novel's."""
_LEAST_STRETCH = 0.6
_MOST_STRETCH = 1.7
"""Words that last less than 0.6 or more than 1.7 times their means in training are timed wrongly."""
_UNREPAIRED_FIT = 0.9
_REPAIRED_MISFIT = 1.25
_EXAMPLES = 3
_SELDOM = 0.015
"""A recogniser drops the words of a bonus if they are under this share. `uh` and `um` are 3% of a call."""

_FEWEST_WORDS_FOR_CHANGES = 200
_MOST_CHANGED_OVER_DEV = 2.0
_FEW_CHANGED = 0.05
_MOST_CHANGED_UNTUNED = 0.2
"""The limit where a model does not record its dev figure. The shipped models change about a tenth."""


class InputWeights(NamedTuple):
    """The weights for one input, with what the user should be told of them."""

    kind: InputKind
    tuning: Tuning
    warnings: tuple[str, ...] = ()


def input_kind(survey: InputSurvey, model: Model | None, timing: Timing | None) -> InputKind:
    """Decide what kind of input the surveyed lattices are. `timing` is the user's word, which stands."""
    if model is None:
        return InputKind(timing or Timing.ALIGNED, survey.stated_neural)
    has_token_times = (timing or survey.timing) is not Timing.ALIGNED
    knows_neural = any(kind.neural for kind in model.tunings)
    may_be_neural = has_token_times or (knows_neural and survey.num_words >= _FEWEST_WORDS_FOR_SCALE)
    neural = survey.stated_neural or (may_be_neural and survey.has_small_scores)
    if timing is None:
        timing = Timing.ALIGNED if _learnt_unrepaired_times(model, survey) else survey.timing
    return InputKind(timing, neural)


def _learnt_unrepaired_times(model: Model, survey: InputSurvey) -> bool:
    """Say whether the model was trained on this recogniser's own short words, which then need no repair."""
    if any(len(_timings_of(source)) > 1 for source in model.sources.values()):
        return False
    unrepaired = survey.stretch(model.factor_vocabulary, Timing.ALIGNED)
    repaired = survey.stretch(model.factor_vocabulary, survey.timing)
    if unrepaired is None or repaired is None:
        return False
    return unrepaired > _UNREPAIRED_FIT and repaired > _REPAIRED_MISFIT


def choose_weights(
    survey: InputSurvey, model: Model | None, timing: Timing | None, has_lm: bool
) -> InputWeights:
    """Choose the weights for the surveyed lattices: tuned ones, or borrowed ones, or none for the factors."""
    kind = input_kind(survey, model, timing)
    if model is None:
        default = default_weights(kind, has_lm)
        return InputWeights(kind, Tuning(default, default))
    tuning = model.tunings.get(kind) or _borrowed(model, kind, has_lm)
    at_risk = [name for name, source in model.config.sources.items() if source.kind not in _TEXT_KINDS]
    if not any(tuning.rescoring.factors.get(name) for name in at_risk):
        return InputWeights(kind, tuning)

    mismatch = _foreign_words(survey, model)
    if mismatch is None and timing is None:
        mismatch = _foreign_times(survey, model, kind.timing)
    if mismatch is not None:
        factors = {**tuning.rescoring.factors, **dict.fromkeys(at_risk, 0.0)}
        setting = tuning.rescoring if any(factors.values()) else tuning.baseline
        return InputWeights(kind, Tuning(replace(setting, factors=factors), tuning.baseline), (mismatch,))
    needless = _needless_bonuses(survey, model, tuning) if kind.neural else {}
    tuning = tuning.with_factors({**tuning.rescoring.factors, **dict.fromkeys(needless, 0.0)})
    warnings = (*_untuned_warnings(model, kind), *needless.values())
    if (unfamiliar := _unfamiliar_speech(survey, model)) is not None:
        return InputWeights(kind, _halfway_to_baseline(tuning), (*warnings, unfamiliar))
    return InputWeights(kind, tuning, warnings)


def _unfamiliar_speech(survey: InputSurvey, model: Model) -> str | None:
    """Return a warning if the speech is of another kind than the model's, as books are to conversation.

    A model that was tuned on this recogniser's tokens is taken to have been tuned on such speech.
    """
    if survey.tokens is None or model.search.tokens == survey.tokens.checksum:
        return None
    ids = model.factor_vocabulary.ids(survey.sure_words)
    unknown = [word for word, id in zip(survey.sure_words, ids) if id < FIRST_WORD]
    if not survey.is_much_of_sure_words(unknown):
        return None
    return (
        f"The model does not know {len(unknown)} of the first {len(survey.sure_words)} words that the "
        f"recogniser is sure of ({_examples(unknown)}), so this is another kind of speech, and the "
        "factors get half their weights; run `lmrescore tune` on dev data like this"
    )


def _halfway_to_baseline(tuning: Tuning) -> Tuning:
    """Halve the sources' weights, and with them the part of the word penalty that makes up for them."""
    halved = tuning.with_factors({name: k / 2 for name, k in tuning.rescoring.factors.items()})
    word_penalty = (tuning.baseline.word_penalty + tuning.rescoring.word_penalty) / 2
    return replace(halved, rescoring=halved.rescoring.overridden(tuning.baseline.lm_weight, word_penalty))


def _examples(words: list[str]) -> str:
    return ", ".join(word for word, _ in Counter(words).most_common(_EXAMPLES))


def bonus_shares(survey: InputSurvey, model: Model) -> dict[str, float]:
    """Return how often the recogniser writes the words of each bonus that has a list of them."""
    return {
        name: round(survey.share_of(source.words), 4)
        for name, source in model.sources.items()
        if isinstance(source, WordBonus) and source.words
    }


def _needless_bonuses(survey: InputSurvey, model: Model, tuning: Tuning) -> dict[str, str]:
    """Find the bonuses for words that the dev recogniser dropped and this one writes, with a warning each.

    Only a neural recogniser drops words wholesale. An HMM's share of them varies more by speaker than this.
    """
    if survey.num_words < _FEWEST_WORDS_FOR_SCALE:
        return {}
    warnings = {}
    for name, share in bonus_shares(survey, model).items():
        on_dev = tuning.bonus_shares.get(name, 1.0)
        if tuning.rescoring.factors.get(name) and on_dev < _SELDOM and share > on_dev + _SELDOM:
            warnings[name] = (
                f"This recogniser writes the words of {name} by itself ({share:.1%} of its words, against "
                f"{on_dev:.1%} on dev), so that bonus is left out; run `lmrescore tune` to set it anew"
            )
    return warnings


def default_weights(kind: InputKind, has_lm: bool) -> Weights:
    """Return the LM weight and word penalty for this kind of input, where none have been tuned."""
    if not kind.neural:
        return Weights()
    return Weights(NEURAL_LM_WEIGHT, NEURAL_WORD_PENALTY if has_lm else 0.0)


def _borrowed(model: Model, kind: InputKind, has_lm: bool) -> Tuning:
    """Put weights together for a kind of input that the model was not tuned on.

    The LM weight and word penalty come from a tuning at the same scale, and the sources' weights from one
    with the same timing. Failing that, they are the model's latest, made smaller for a timing that is new.
    """
    tunings = model.tunings or {InputKind(): Tuning(model.rescoring, model.baseline)}
    default = default_weights(kind, has_lm)
    by_scale = {known.neural: tuning for known, tuning in tunings.items()}
    by_timing = {known.timing: tuning for known, tuning in tunings.items()}
    same_scale = by_scale.get(kind.neural, Tuning(default, default))
    if kind.timing in by_timing:
        factors = by_timing[kind.timing].rescoring.factors
    else:
        factors = _for_new_timing(model, kind.timing)
    if not model.tunings:
        return Tuning(replace(same_scale.rescoring, factors=factors), same_scale.baseline)
    # A bonus corrects one recogniser's habits, and the word penalty beside it has been tuned to match.
    bonuses = [name for name, source in model.sources.items() if isinstance(source, WordBonus)]
    factors = {**factors, **dict.fromkeys(bonuses, 0.0)}
    return Tuning(replace(same_scale.baseline, factors=factors), same_scale.baseline)


def _for_new_timing(model: Model, timing: Timing) -> Mapping[str, float]:
    return {name: k * _share(model, name, timing) for name, k in model.rescoring.factors.items()}


def _share(model: Model, name: str, timing: Timing) -> float:
    """Return how much of its weight a source keeps under a timing that the model was not tuned on."""
    source = model.sources[name]
    if timing is Timing.ALIGNED or timing.value in _timings_of(source):
        return 1.0
    if model.config.sources[name].kind in _TEXT_KINDS:
        return 1.0
    return _UNTRAINED_DENSITY_SHARE if isinstance(source, Density) else _UNTRAINED_SHARE


def _timings_of(source: Source) -> tuple[str, ...]:
    return getattr(source.options, "timings", (Timing.ALIGNED.value,))


def _foreign_words(survey: InputSurvey, model: Model) -> str | None:
    unknown = survey.unknown_words(model.factor_vocabulary)
    if survey.num_words < _FEWEST_WORDS or len(unknown) <= _MOST_UNKNOWN * survey.num_words:
        return None
    examples = _examples(unknown)
    return (
        f"The model does not know {len(unknown)} of the first {survey.num_words} words ({examples}), so its "
        "factors are left out; check --words, or train a model for this language with `lmrescore train`"
    )


def _foreign_times(survey: InputSurvey, model: Model, timing: Timing) -> str | None:
    stretch = survey.stretch(model.factor_vocabulary, timing)
    if stretch is None or _LEAST_STRETCH <= stretch <= _MOST_STRETCH:
        return None
    return (
        f"Words last {stretch:.2g} times as long as those that the model learnt from, so its factors are "
        "left out; check --frame-shift, or say how the words were timed with --timing"
    )


def change_warning(changed: int, words: int, on_dev: float | None) -> str | None:
    """Return a warning if the factors changed far more of the baseline's `words` than they did on dev."""
    most = _MOST_CHANGED_UNTUNED if on_dev is None else max(_MOST_CHANGED_OVER_DEV * on_dev, _FEW_CHANGED)
    if words < _FEWEST_WORDS_FOR_CHANGES or changed <= most * words:
        return None
    usual = "far more than is usual" if on_dev is None else f"against {on_dev:.0%} on dev"
    return (
        f"The factors changed {changed / words:.0%} of the words, {usual}, and may have done harm; "
        "use the baseline's words, or check --timing and run `lmrescore tune` on dev lattices like these"
    )


def _untuned_warnings(model: Model, kind: InputKind) -> tuple[str, ...]:
    """Warn unless the model has weights both for this timing and for this scale."""
    known = list(model.tunings) or [InputKind()]
    if kind.timing in {each.timing for each in known} and kind.neural in {each.neural for each in known}:
        return ()
    return (
        f"The lattices have {kind}, which the model was not tuned on, so its weights are a cautious guess; "
        "run `lmrescore tune` on dev lattices like these",
    )
