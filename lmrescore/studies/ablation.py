"""What each source, and each group of a fitted source's features, is worth alone and when it is left out."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmrescore.context.feature import find_feature
from lmrescore.corpus.conversation import references
from lmrescore.errors import InputError, suggestion
from lmrescore.model.config import Config, SourceConfig
from lmrescore.model.fit_weights import likeliest_weights
from lmrescore.model.train import UNTUNED_WEIGHT, fit_sources
from lmrescore.model.weights import Weights
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.tuning import expand_dev
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.perplexity import percent_change, word_scores_at
from lmrescore.sources.base import Predictor, joint_memory
from lmrescore.studies.set_up import SetUp
from lmrescore.util.arrays import Floats
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)

BEAM = 7.0
"""Dev and test are pruned to this beam at the baseline's weights, as a lattice here has many columns."""

SourceSet = frozenset[str]
"""The names of the sources of one system, whose weights are fitted together."""
NO_SOURCES: SourceSet = frozenset()


class AblationRow(NamedTuple):
    """One row of the table, which measures one part of the model."""

    label: str
    alone: SourceSet
    """The system that has only this part."""
    left_out: SourceSet | None = None
    """The system that has everything but this part, if the row measures that."""


@dataclass(frozen=True)
class AblationPlan:
    """The sources to train and the rows to measure."""

    config: Config
    """The user's config, with the variants of its fitted source added."""
    everything: SourceSet
    """The sources of the user's config."""
    rows: Sequence[AblationRow]

    @classmethod
    def from_config(cls, config: Config, feature_groups: Mapping[str, Sequence[str]]) -> AblationPlan:
        """Plan a row for each source, and for each labelled group of the fitted source's features."""
        everything = frozenset(config.sources)
        rows = [AblationRow("all together", everything)]
        rows += [AblationRow(f"`{name}`", frozenset([name]), everything - {name}) for name in config.sources]
        plan = cls(config, everything, rows)
        return plan._with_feature_groups(feature_groups) if feature_groups else plan

    def _with_feature_groups(self, feature_groups: Mapping[str, Sequence[str]]) -> AblationPlan:
        """Add a row for each group of features, and two controls, as variants of the fitted source."""
        sources = dict(self.config.sources)
        fitted_name = next((name for name, source in sources.items() if source.kind == "fitted"), None)
        if fitted_name is None:
            raise InputError(
                "--group names features of a fitted source, and the config has none; leave it out"
            )
        fitted = sources[fitted_name]
        features = fitted.options.features
        other_sources = self.everything - {fitted_name}

        def add_variant(name: str, its_features: Iterable[str], shuffled: bool = False) -> SourceSet:
            options = replace(fitted.options, features=tuple(its_features), shuffled=shuffled)
            sources[name] = SourceConfig(fitted.kind, options)
            return frozenset([name])

        rows = list(self.rows)
        for label, group in feature_groups.items():
            for name in group:
                if name not in features:
                    hint = suggestion(name, features)
                    raise InputError(f"--group {label}: {fitted_name} has no feature {name!r}; {hint}")
            without_group = add_variant(f"all but {label}", (name for name in features if name not in group))
            only_group = add_variant(label, group)
            rows.append(AblationRow(f"`{fitted_name}`: {label}", only_group, other_sources | without_group))

        shuffled = add_variant("shuffled", features, shuffled=True)
        rows.append(AblationRow(f"control: `{fitted_name}` with its timing shuffled", shuffled))
        words_only = add_variant(
            "no timing", (name for name in features if find_feature(name).buckets is None)
        )
        rows.append(AblationRow(f"control: `{fitted_name}` with its words and no timing", words_only))
        return replace(self, config=replace(self.config, sources=sources), rows=rows)

    @property
    def systems(self) -> list[SourceSet]:
        """Every distinct system that the rows compare, with the baseline first."""
        in_rows = (system for row in self.rows for system in (row.alone, row.left_out) if system is not None)
        return list(dict.fromkeys([NO_SOURCES, *in_rows]))

    def with_max_epochs(self, epochs: int) -> AblationPlan:
        """Return a plan in which no network is trained for more epochs than this."""
        sources = dict(self.config.sources)
        for name, source in self.config.sources.items():
            if getattr(source.options, "epochs", 0) > epochs:
                sources[name] = replace(source, options=replace(source.options, epochs=epochs))
        return replace(self, config=replace(self.config, sources=sources))


def ablation_table(
    plan: AblationPlan, small: SetUp, full: SetUp | None, max_epochs: int | None = None
) -> Rows:
    """Measure the plan by perplexity in the small set-up, and by WER in the full one if it is given.

    `max_epochs` limits the training in the full set-up.
    """
    header = ["", "Perplexity alone, %", "left out, %"]
    wer_cells: list[list[str]] = [[] for _ in plan.rows]
    if full is not None:
        header += ["WER alone, points", "left out", "left out, on dev"]
        wer_cells = _wer_cells(plan.with_max_epochs(max_epochs) if max_epochs else plan, full)
    perplexity_cells = _perplexity_cells(plan, small)
    rows = zip(plan.rows, perplexity_cells, wer_cells)
    return [header, *([row.label, *perplexity, *wer] for row, perplexity, wer in rows)]


def _perplexity_cells(plan: AblationPlan, set_up: SetUp) -> list[list[str]]:
    """Return, for each row, the change in test perplexity when its part is alone and when it is left out."""
    training = set_up.training
    vocabulary = training.predicted_vocabulary
    causal = {
        name: source
        for name, source in fit_sources(training, plan.config).items()
        if isinstance(source, Predictor) and source.causal
    }
    memory = joint_memory(causal.values())
    dev = list(training.transcripts(training.dev, memory))
    test = list(training.transcripts(set_up.test, memory))
    tokens = np.concatenate([transcript.lm_word for transcript in test])

    log_p: dict[SourceSet, Floats] = {}
    for family in _families(system.intersection(causal) for system in plan.systems):
        largest = family[0]
        sources = {name: source for name, source in causal.items() if name in largest}
        fixed_at_zero = [dict.fromkeys(largest - system, 0.0) for system in family]
        weights = likeliest_weights(vocabulary, sources, fixed_at_zero, dev)
        log.info("Perplexity with %s", weights[0])
        scores_by_side = [word_scores_at(transcript, vocabulary, sources, weights) for transcript in test]
        for system, scores_of_sides in zip(family, zip(*scores_by_side)):
            log_p[system] = np.concatenate([scores.p_n for scores in scores_of_sides])

    def change(before: SourceSet, after: SourceSet | None) -> str:
        if after is None or before.intersection(causal) == after.intersection(causal):
            return ""
        percent = percent_change(
            log_p[before.intersection(causal)], log_p[after.intersection(causal)], tokens
        )
        return with_interval(percent, "+.1f")

    return [[change(NO_SOURCES, row.alone), change(plan.everything, row.left_out)] for row in plan.rows]


def _families(systems: Iterable[SourceSet]) -> Iterator[list[SourceSet]]:
    """Group each system with those that lack just one of its sources, which can share its passes over dev."""
    remaining = sorted(dict.fromkeys(systems), key=len, reverse=True)
    while remaining:
        largest = remaining[0]
        family = [system for system in remaining if system <= largest and len(largest - system) <= 1]
        remaining = [system for system in remaining if system not in family]
        yield family


class _TunedSystems(NamedTuple):
    """The result of tuning every system of a plan on the dev lattices."""

    engine: Engine
    weights: dict[SourceSet, Weights]
    dev_references: Texts
    dev_texts: dict[SourceSet, Texts]
    """The cross-validated best paths of dev."""


def _tune_systems(plan: AblationPlan, set_up: SetUp) -> _TunedSystems:
    sources = fit_sources(set_up.training, plan.config)
    start = {name: UNTUNED_WEIGHT for name in sources if name in plan.everything}
    untuned = set_up.engine(plan.config, sources, start)
    engine, baseline, dev, _ = expand_dev(
        untuned, set_up.dev_lattices, set_up.context(), references(set_up.training.dev), set_up.jobs, BEAM
    )
    pool, objective = dev.descend(replace(baseline.weights, factors=start))
    weights = {}
    dev_texts = {}
    for system in plan.systems:
        free = np.array([name in system for name in dev.names])
        weights[system] = dev.weights(objective.minimise(pool, free)) if system else baseline.weights
        dev_texts[system] = dev.decode(dev.cross_validate(pool, objective, free).weights)
    log.info("Weights of all together: %s", weights[plan.everything])
    return _TunedSystems(engine, weights, dev.references, dev_texts)


def _wer_cells(plan: AblationPlan, set_up: SetUp) -> list[list[str]]:
    """Return, for each row, the change in WER: alone on test, left out on test, and left out on dev."""
    tuned = _tune_systems(plan, set_up)
    test_texts = set_up.decode(tuned.engine, tuned.weights)
    test_references = references(set_up.test)

    def change(
        truth: Texts, texts: Mapping[SourceSet, Texts], before: SourceSet, after: SourceSet | None
    ) -> str:
        if after is None:
            return ""
        return with_interval(Comparison.of(truth, texts[before], texts[after]).change, "+.2f")

    return [
        [
            change(test_references, test_texts, NO_SOURCES, row.alone),
            change(test_references, test_texts, plan.everything, row.left_out),
            change(tuned.dev_references, tuned.dev_texts, plan.everything, row.left_out),
        ]
        for row in plan.rows
    ]
