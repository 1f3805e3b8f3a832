"""Many small models on one corpus, made by the steps of `train` and scored by those of `perplexity`.

Each n-gram is estimated once, each table counted once for both baselines, and each model weighted once.
"""

from __future__ import annotations

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Conversation
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays
from lmrescore.model.config import Config, Settings
from lmrescore.model.model import Model
from lmrescore.model.train import assemble, prepare_training
from lmrescore.ngram.model import EOS
from lmrescore.scoring.perplexity import word_scores
from lmrescore.sources.base import Training, joint_memory
from lmrescore.sources.config import SourceConfig
from lmrescore.sources.counted.factor import Counted
from lmrescore.sources.registry import source_class
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.bootstrap import Interval, paired_interval

log = logging.getLogger(__name__)

BASELINES = {"katz": "Katz", "kneser-ney": "Kneser-Ney"}
"""The papers' smoothing, and today's."""
DECIDING = "kneser-ney"
"""The baseline on which dev chooses between a feature's variants."""

Sources = Mapping[str, Mapping[str, Any]]
"""As under `sources:` in a config."""


class Scores(NamedTuple):
    """For each predicted word: its lexicon id, its sentence's number, and natural logs of P."""

    word: Ints
    sentence: Ints
    baseline: Floats
    p_n: Floats

    def benefit(self, over: Floats | None = None) -> Interval:
        """The perplexity points saved from the baseline, or from another model's `p_n`."""
        before = self.baseline if over is None else over
        sums = (np.bincount(self.sentence, weights) for weights in (-before, -self.p_n, None))
        value, low, high = -perplexity_of(before) * np.expm1(paired_interval(*sums))
        return Interval(value, high, low)


def perplexity_of(log_probabilities: Floats) -> float:
    return float(np.exp(-log_probabilities.mean()))


@dataclass(frozen=True, eq=False)
class Trial:
    """A model weighted on dev. Its scores include the sources that look ahead."""

    model: Model
    training: Training
    test_set: Sequence[Conversation]

    @cached_property
    def dev(self) -> Scores:
        return self.scores(self.training.dev)

    @cached_property
    def test(self) -> Scores:
        return self.scores(self.test_set)

    def scores(self, conversations: Sequence[Conversation]) -> Scores:
        sources: Mapping[str, Any] = self.model.sources
        parts = []
        for transcript in self.training.transcripts(conversations, joint_memory(sources.values())):
            found = word_scores(transcript, self.training.predicted_vocabulary, sources, self.model.k)
            words = transcript.candidates.word[transcript.predicted]
            parts.append((transcript.lm_word, words, found.baseline, found.p_n))
        token, word, baseline, p_n = map(np.concatenate, zip(*parts))
        if not len(word):
            raise InputError("the n-gram knows none of the test words; give cuts of the training language")
        return Scores(word, np.cumsum(token == EOS)[token > EOS], baseline, p_n)


@dataclass(frozen=True, eq=False)
class Bench:
    train: Sequence[Conversation]
    dev: Sequence[Conversation]
    test: Sequence[Conversation]
    _trainings: dict[Settings, Training] = field(default_factory=dict)
    _arrays: dict[Hashable, Arrays] = field(default_factory=dict)
    _trials: dict[Hashable, Trial] = field(default_factory=dict)

    @cached_property
    def has_audio(self) -> bool:
        sides = [side for part in (self.train, self.dev, self.test) for c in part for side in c.sides]
        silent = [side.id for side in sides if side.audio is None and len(side.words)]
        if silent and any(side.audio for side in sides):
            log.warning(
                "%d sides, such as %s, have no audio: prosody is not measured", len(silent), silent[0]
            )
        return not silent

    def trial(self, sources: Sources, smoothing: str = DECIDING, order: int = 3, **settings: Any) -> Trial:
        config = _config(sources, smoothing, order, **settings)
        key = (config.settings, *config.sources.items())
        if key not in self._trials:
            training = self._training(config.settings)
            fitted = {name: self._source(wanted, config.settings) for name, wanted in config.sources.items()}
            self._trials[key] = Trial(assemble(training, config, fitted), training, self.test)
        return self._trials[key]

    def on_both(self, sources: Sources, **settings: Any) -> list[Trial]:
        return [self.trial(sources, smoothing, **settings) for smoothing in BASELINES]

    def best(self, variants: Sequence[Sources]) -> Sources:
        """The one under which dev is likeliest, or the first of equals."""
        return max(variants, key=lambda sources: self.trial(sources).dev.p_n.sum())

    def counted(self, feature: str, **options: Any) -> Counted:
        """A feature's table, with no weight."""
        config = _config({feature: options}, DECIDING, 3)
        return self._source(config.sources[feature], config.settings)

    def _training(self, settings: Settings) -> Training:
        if settings not in self._trainings:
            self._trainings[settings] = prepare_training(self.train, self.dev, settings, None)
        return self._trainings[settings]

    def _source(self, wanted: SourceConfig, settings: Settings) -> Any:
        kind, training = source_class(wanted.kind), self._training(settings)
        key = (wanted.kind, wanted.options, settings.utterance_pause if kind is Counted else settings)
        if key not in self._arrays:
            self._arrays[key] = kind.fit(wanted.options, training)
        return kind(wanted.options, training.factor_vocabulary, self._arrays[key])


def _config(sources: Sources, smoothing: str, order: int, **settings: Any) -> Config:
    given = {"ngram": {"order": order, "smoothing": smoothing}, **settings, "sources": sources}
    return Config.parse(given, "the study")
