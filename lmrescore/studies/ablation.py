"""What each source, and each feature of a fitted source, is worth: alone, and when left out."""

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
from lmrescore.rescoring.tuning import expand_dev
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.perplexity import percent_change, word_scores_at
from lmrescore.sources.base import Predictor, joint_memory
from lmrescore.studies.set_up import SetUp
from lmrescore.util.arrays import Floats
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)

BEAM = 7.0
"""Of the baseline, on dev and on test, to keep a lattice with so many columns small."""

System = frozenset[str]
"""Sources that are weighted together, by name."""
NOTHING: System = frozenset()


class Row(NamedTuple):
    label: str
    alone: System
    without: System | None = None


@dataclass(frozen=True)
class Plan:
    """The config's sources, with the variants of its fitted one, and the table's rows."""

    config: Config
    everything: System
    rows: Sequence[Row]

    @classmethod
    def of(cls, config: Config, groups: Mapping[str, Sequence[str]]) -> Plan:
        """`groups` name features of the fitted source that go in and out together."""
        sources, everything = dict(config.sources), frozenset(config.sources)
        rows = [Row("all together", everything)]
        rows += [Row(f"`{name}`", frozenset([name]), everything - {name}) for name in sources]
        if not groups:
            return cls(config, everything, rows)
        fitted = next((name for name, source in sources.items() if source.kind == "fitted"), None)
        if fitted is None:
            raise InputError(
                "--group names features of a fitted source, and the config has none; leave it out"
            )
        whole, others = sources[fitted], everything - {fitted}

        def variant(label: str, features: Iterable[str], shuffled: bool = False) -> System:
            options = replace(whole.options, features=tuple(features), shuffled=shuffled)
            sources[label] = SourceConfig(whole.kind, options)
            return frozenset([label])

        features = whole.options.features
        for label, group in groups.items():
            for name in set(group) - set(features):
                raise InputError(
                    f"--group {label}: {fitted} has no feature {name!r}; {suggestion(name, features)}"
                )
            rest = variant(f"all but {label}", (name for name in features if name not in group))
            rows.append(Row(f"`{fitted}`: {label}", variant(label, group), others | rest))
        words = [name for name in features if find_feature(name).buckets is None]
        rows.append(Row(f"control: `{fitted}` with its timing shuffled", variant("shuffled", features, True)))
        rows.append(Row(f"control: `{fitted}` with its words and no timing", variant("no timing", words)))
        return cls(replace(config, sources=sources), everything, rows)

    @property
    def systems(self) -> list[System]:
        named = (system for row in self.rows for system in (row.alone, row.without) if system is not None)
        return list(dict.fromkeys([NOTHING, *named]))

    def with_epochs(self, epochs: int) -> Plan:
        """With no network fitted for longer."""
        sources = {
            name: replace(source, options=replace(source.options, epochs=min(epochs, source.options.epochs)))
            if hasattr(source.options, "epochs")
            else source
            for name, source in self.config.sources.items()
        }
        return replace(self, config=replace(self.config, sources=sources))


def perplexity_cells(plan: Plan, set_up: SetUp) -> list[list[str]]:
    """For each row, the change alone from the baseline and the change when left out, on test."""
    training, test = set_up.training, set_up.test
    fitted = fit_sources(training, plan.config)
    causal = {name: s for name, s in fitted.items() if isinstance(s, Predictor) and s.causal}
    dev, scored = (
        list(training.transcripts(part, joint_memory(causal.values()))) for part in (training.dev, test)
    )
    tokens = np.concatenate([transcript.lm_word for transcript in scored])
    found: dict[System, Floats] = {}
    for batch in _batches(system.intersection(causal) for system in plan.systems):
        sources = {name: source for name, source in causal.items() if name in batch[0]}
        left_out = [dict.fromkeys(batch[0] - system, 0.0) for system in batch]
        ks = likeliest_weights(training.predicted_vocabulary, sources, left_out, dev)
        log.info("Perplexity with %s", ks[0])
        by_side = [
            word_scores_at(transcript, training.predicted_vocabulary, sources, ks) for transcript in scored
        ]
        found |= {
            system: np.concatenate([s.p_n for s in sides]) for system, sides in zip(batch, zip(*by_side))
        }

    def change(before: System, after: System | None) -> str:
        if after is None or not (before ^ after).intersection(causal):
            return ""
        old, new = (found[system.intersection(causal)] for system in (before, after))
        return with_interval(percent_change(old, new, tokens), "+.1f")

    return [[change(NOTHING, row.alone), change(plan.everything, row.without)] for row in plan.rows]


def _batches(systems: Iterable[System]) -> Iterator[list[System]]:
    """Each system with those that lack just one of its sources, which can share its passes."""
    waiting = sorted(dict.fromkeys(systems), key=len, reverse=True)
    while waiting:
        batch = [system for system in waiting if system <= waiting[0] and len(waiting[0] - system) <= 1]
        waiting = [system for system in waiting if system not in batch]
        yield batch


def wer_cells(plan: Plan, set_up: SetUp) -> list[list[str]]:
    """The same in WER, after the cross-validated change on dev when the row's part is left out."""
    sources = fit_sources(set_up.training, plan.config)
    start = {name: UNTUNED_WEIGHT for name in sources if name in plan.everything}
    untuned = set_up.engine(plan.config, sources, start)
    dev_references = references(set_up.training.dev)
    engine, baseline, dev, _ = expand_dev(
        untuned, set_up.dev_lattices, set_up.context(), dev_references, set_up.jobs, BEAM
    )
    pool, objective = dev.descend(replace(baseline.weights, factors=start))
    weights, held_out = {}, {}
    for system in plan.systems:
        free = np.array([name in system for name in dev.names])
        weights[system] = dev.weights(objective.minimise(pool, free)) if system else baseline.weights
        held_out[system] = dev.decode(dev.cross_validate(pool, objective, free).weights)
    log.info("Weights of all together: %s", weights[plan.everything])
    tuned_on = dev.references
    del dev
    decoded = set_up.decode(engine, weights)

    def change(truth: Texts, texts: Mapping[System, Texts], before: System, after: System | None) -> str:
        if after is None:
            return ""
        return with_interval(Comparison.of(truth, texts[before], texts[after]).change, "+.2f")

    truth = references(set_up.test)
    return [
        [
            change(truth, decoded, NOTHING, row.alone),
            change(truth, decoded, plan.everything, row.without),
            change(tuned_on, held_out, plan.everything, row.without),
        ]
        for row in plan.rows
    ]


def table(plan: Plan, perplexity: Sequence[Sequence[str]], wer: Sequence[Sequence[str]] | None) -> Rows:
    header = ["", "Perplexity alone, %", "left out, %"]
    if wer is not None:
        header += ["WER alone, points", "left out", "left out, on dev"]
    return [
        header,
        *([row.label, *perplexity[i], *(wer[i] if wer else ())] for i, row in enumerate(plan.rows)),
    ]
