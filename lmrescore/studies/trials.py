"""Training and scoring many small models on one corpus, for the studies that compare perplexities.

A *trial* is one such model. It is made by the steps of `lmrescore train` and scored by those of
`lmrescore perplexity`. Trials share their work: each n-gram is estimated once, and each source fitted once.
"""

from __future__ import annotations

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.model.config import Config, Settings
from lmrescore.model.model import Model
from lmrescore.model.train import assemble, prepare_training
from lmrescore.ngram.model import EOS
from lmrescore.scoring.perplexity import word_scores
from lmrescore.sources.base import Predictor, Source, Training, joint_memory
from lmrescore.sources.config import SourceConfig
from lmrescore.sources.counted.factor import Counted
from lmrescore.sources.registry import source_class
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.bootstrap import Interval, paired_interval

log = logging.getLogger(__name__)

BASELINES = {"katz": "Katz", "kneser-ney": "Kneser-Ney"}
"""The two smoothings of the baseline n-gram, with their names in tables. The papers used the first."""

DEFAULT_SMOOTHING = "kneser-ney"
_DEFAULT_ORDER = 3

SourceKeys = Mapping[str, object]
"""The keys of one source, as a config gives them."""
Sources = Mapping[str, SourceKeys]
"""Sources by name, as under `sources:` in a config."""


def perplexity_of(log_probabilities: Floats) -> float:
    """Return the perplexity of words that have these natural log probabilities."""
    return float(np.exp(-log_probabilities.mean()))


class TrialScores(NamedTuple):
    """A trial's scores, with one entry for each predicted word."""

    word: Ints
    """Ids in the factor vocabulary."""
    sentence: Ints
    """The number of the word's sentence."""
    baseline: Floats
    """ln P under the n-gram alone."""
    p_n: Floats
    """ln P_n, the model's normalised probability."""

    @property
    def baseline_perplexity(self) -> float:
        return perplexity_of(self.baseline)

    @property
    def perplexity(self) -> float:
        return perplexity_of(self.p_n)

    def benefit(self, over: TrialScores | None = None) -> Interval:
        """Return the points of perplexity saved from the baseline, or from another model on the same words.

        The interval is from a paired bootstrap over sentences.
        """
        before = self.baseline if over is None else over.p_n
        log_ratio = paired_interval(
            np.bincount(self.sentence, -before),
            np.bincount(self.sentence, -self.p_n),
            np.bincount(self.sentence),
        )
        value, high, low = -perplexity_of(before) * np.expm1(log_ratio)  # The change of sign swaps the ends.
        return Interval(value, low, high)


@dataclass(frozen=True, eq=False)
class Trial:
    """A model whose weights were fitted on dev. Its scores include those of sources that look ahead."""

    model: Model
    training: Training
    test_set: Sequence[Conversation]

    @cached_property
    def dev(self) -> TrialScores:
        return self.scores(self.training.dev)

    @cached_property
    def test(self) -> TrialScores:
        return self.scores(self.test_set)

    def scores(self, conversations: Sequence[Conversation]) -> TrialScores:
        """Score every predicted word of these conversations."""
        sources = cast("Mapping[str, Predictor]", self.model.sources)
        columns_by_side = []
        for transcript in self.training.transcripts(conversations, joint_memory(sources.values())):
            scores = word_scores(transcript, self.training.predicted_vocabulary, sources, self.model.k)
            words = transcript.candidates.word[transcript.predicted]
            columns_by_side.append((transcript.lm_word, words, scores.baseline, scores.p_n))
        tokens, words, baseline, p_n = (np.concatenate(column) for column in zip(*columns_by_side))
        if not len(words):
            raise InputError("the n-gram knows none of the test words; give cuts of the training language")
        is_predicted = tokens > EOS  # `</s>` is the last of the special words.
        return TrialScores(words, np.cumsum(tokens == EOS)[is_predicted], baseline, p_n)


@dataclass(frozen=True, eq=False)
class TrialRunner:
    """Runs trials on one split of a corpus, and keeps all that a later trial could use again."""

    train: Sequence[Conversation]
    dev: Sequence[Conversation]
    test: Sequence[Conversation]
    _trainings: dict[Settings, Training] = field(default_factory=dict)
    _fitted_arrays: dict[Hashable, Arrays] = field(default_factory=dict)
    _trials: dict[Hashable, Trial] = field(default_factory=dict)

    @cached_property
    def has_audio(self) -> bool:
        """Whether every side that speaks has audio. There is a warning if only some have."""
        sides = [side for conversation in (*self.train, *self.dev, *self.test) for side in conversation.sides]
        lacking = [side.id for side in sides if side.audio is None and len(side.words)]
        if lacking and any(side.audio for side in sides):
            log.warning(
                "%d sides, such as %s, have no audio: prosody is not measured", len(lacking), lacking[0]
            )
        return not lacking

    def trial(
        self,
        sources: Sources,
        smoothing: str = DEFAULT_SMOOTHING,
        order: int = _DEFAULT_ORDER,
        **settings: object,
    ) -> Trial:
        """Return the trial of these sources on one n-gram. `settings` are further keys of the config."""
        config = _config(sources, smoothing, order, settings)
        key = (config.settings, *config.sources.items())
        if key not in self._trials:
            training = self._training(config.settings)
            fitted = {name: self._fit(source, config.settings) for name, source in config.sources.items()}
            self._trials[key] = Trial(assemble(training, config, fitted), training, self.test)
        return self._trials[key]

    def on_both_baselines(
        self, sources: Sources, order: int = _DEFAULT_ORDER, **settings: object
    ) -> list[Trial]:
        """Return a trial of these sources on each of the `BASELINES`."""
        return [self.trial(sources, smoothing, order, **settings) for smoothing in BASELINES]

    def best_on_dev(self, variants: Sequence[Sources]) -> Sources:
        """Return the variant under which dev is likeliest, on the default n-gram. The first wins a tie."""
        return max(variants, key=lambda sources: self.trial(sources).dev.p_n.sum())

    def counted_factor(self, feature: str, **keys: object) -> Counted:
        """Return a feature's counted factor, without fitting a weight for it."""
        config = _config({feature: keys}, DEFAULT_SMOOTHING, _DEFAULT_ORDER, {})
        return cast(Counted, self._fit(config.sources[feature], config.settings))

    def _training(self, settings: Settings) -> Training:
        if settings not in self._trainings:
            self._trainings[settings] = prepare_training(self.train, self.dev, settings, None)
        return self._trainings[settings]

    def _fit(self, source: SourceConfig, settings: Settings) -> Source:
        source_type = source_class(source.kind)
        training = self._training(settings)
        # A counted factor does not depend on the n-gram, so both baselines share its table.
        relevant_settings = settings.utterance_pause if source_type is Counted else settings
        key = (source.kind, source.options, relevant_settings)
        if key not in self._fitted_arrays:
            self._fitted_arrays[key] = source_type.fit(source.options, training)
        return source_type(source.options, training.factor_vocabulary, self._fitted_arrays[key])


def _config(sources: Sources, smoothing: str, order: int, settings: Mapping[str, object]) -> Config:
    keys = {"ngram": {"order": order, "smoothing": smoothing}, **settings, "sources": sources}
    return Config.parse(keys, "the study")
