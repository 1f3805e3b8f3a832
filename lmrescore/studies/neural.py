"""What timing, the other side and earlier segments add to the LSTM, and what S factors add to a text LSTM.

A *system* here is a tuple of named parts: the n-gram alone, the whole LSTM, an LSTM with one of its switches
turned off, or the S factors.
"""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.conversation import references
from lmrescore.errors import InputError
from lmrescore.model.config import Config
from lmrescore.model.train import assemble, fit_sources
from lmrescore.rescoring.tuning import tune
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.perplexity import percent_change, word_scores
from lmrescore.sources.base import Predictor, Source, joint_memory
from lmrescore.sources.registry import source_class
from lmrescore.studies.set_up import SetUp
from lmrescore.studies.trials import perplexity_of
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)

_SWITCHES = ("timing", "other_side", "across_segments")

_NGRAM = "n-gram"
_LSTM = "LSTM"
_FACTORS = "S factors"
_WITHOUT_TIMING = "without timing"

_System = tuple[str, ...]


class _Contrast(NamedTuple):
    """One row of the table: the change from one system to another."""

    label: str
    before: _System
    after: _System


_CONTRASTS = (
    _Contrast("The LSTM, to the n-gram", (_NGRAM,), (_LSTM,)),
    _Contrast("The LSTM without timing, to the n-gram", (_NGRAM,), (_WITHOUT_TIMING,)),
    _Contrast("Timing, to the LSTM", (_WITHOUT_TIMING,), (_LSTM,)),
    _Contrast("The other side, to the LSTM", ("without other_side",), (_LSTM,)),
    _Contrast("Earlier segments, to the LSTM", ("without across_segments",), (_LSTM,)),
    _Contrast("S factors, to the LSTM without timing", (_WITHOUT_TIMING,), (_WITHOUT_TIMING, _FACTORS)),
)


class _TrainedSystem(NamedTuple):
    config: Config
    sources: Mapping[str, Source]


class _TestScores(NamedTuple):
    log_p: Floats
    """ln P_n of each predicted word."""
    tokens: Ints
    """The n-gram's id of every token, predicted or not, from which the sentences can be told."""


def neural_table(
    lstm: Config, factors: Config, small: SetUp, full: SetUp | None, wer_switches: Collection[str]
) -> Rows:
    """Measure every contrast by perplexity in the small set-up, and by WER in the full one if it is given.

    In the full set-up, only the `wer_switches` are turned off, since each takes an LSTM of its own.
    """
    if [source.kind for source in lstm.sources.values()] != ["lstm"]:
        raise InputError("--config must have one source, of kind lstm; see conf/lstm.yaml")
    header = ["What is added", "Perplexity", "change, %"]
    predictors = {
        name: source
        for name, source in factors.sources.items()
        if issubclass(source_class(source.kind), Predictor)
    }
    small_systems = _train_systems(lstm, replace(factors, sources=predictors), small, _SWITCHES)
    scores = {system: _test_scores(trained, small) for system, trained in small_systems}
    rows = [[label, *_perplexity_cells(scores[before], scores[after])] for label, before, after in _CONTRASTS]
    if full is not None:
        header += ["WER", "change, points"]
        full_systems = _train_systems(lstm, factors, full, wer_switches)
        texts = {system: _tune_and_decode(trained, full) for system, trained in full_systems}
        for row, (_, before, after) in zip(rows, _CONTRASTS):
            if before in texts and after in texts:
                row += _wer_cells(Comparison.of(references(full.test), texts[before], texts[after]))
    return [header, *rows]


def _perplexity_cells(before: _TestScores, after: _TestScores) -> list[str]:
    return [
        f"{perplexity_of(before.log_p):.2f} to {perplexity_of(after.log_p):.2f}",
        with_interval(percent_change(before.log_p, after.log_p, before.tokens), "+.1f"),
    ]


def _wer_cells(comparison: Comparison) -> list[str]:
    return [
        f"{100 * comparison.baseline.rate:.2f} to {100 * comparison.system.rate:.2f}",
        with_interval(comparison.change, "+.2f"),
    ]


def _train_systems(
    lstm: Config, factors: Config, set_up: SetUp, switches: Collection[str]
) -> Iterator[tuple[_System, _TrainedSystem]]:
    """Yield each system that these switches allow, and train each of its parts when it is first needed.

    The LSTMs differ only in their switches: the words, their order and the number of steps are the same.
    """
    (whole_lstm,) = lstm.sources.values()
    configs_of_part = {_NGRAM: {}, _LSTM: {_LSTM: whole_lstm}, _FACTORS: factors.sources}
    for switch in switches:
        part = f"without {switch}"
        options = replace(whole_lstm.options, **{switch: False})
        configs_of_part[part] = {part: replace(whole_lstm, options=options)}

    sources_of_part: dict[str, Mapping[str, Source]] = {}
    systems = dict.fromkeys(system for contrast in _CONTRASTS for system in (contrast.before, contrast.after))
    for system in systems:
        if not all(part in configs_of_part for part in system):
            continue
        sources = {}
        source_configs = {}
        for part in system:
            if part not in sources_of_part:
                sources_of_part[part] = fit_sources(
                    set_up.training, replace(lstm, sources=configs_of_part[part])
                )
            for name, source in sources_of_part[part].items():
                sources[name] = source
                source_configs[name] = configs_of_part[part][name]
        yield system, _TrainedSystem(replace(lstm, sources=source_configs), sources)


def _test_scores(trained: _TrainedSystem, set_up: SetUp) -> _TestScores:
    """Fit the weights of the system's causal sources on dev, and score the test words."""
    training = set_up.training
    causal = {
        name: source
        for name, source in trained.sources.items()
        if isinstance(source, Predictor) and source.causal
    }
    k = assemble(training, trained.config, causal).k
    log.info("Perplexity with %s", k)
    sides = list(training.transcripts(set_up.test, joint_memory(causal.values())))
    return _TestScores(
        log_p=np.concatenate(
            [word_scores(side, training.predicted_vocabulary, causal, k).p_n for side in sides]
        ),
        tokens=np.concatenate([side.lm_word for side in sides]),
    )


def _tune_and_decode(trained: _TrainedSystem, set_up: SetUp) -> Texts:
    """Tune the system on the dev lattices, and return its best paths on test."""
    engine = set_up.engine(trained.config, trained.sources, dict.fromkeys(trained.sources, 1.0))
    engine = replace(engine, beam=trained.config.settings.beam or engine.beam)
    tuned = tune(engine, set_up.dev_lattices, set_up.context(), references(set_up.training.dev), set_up.jobs)
    log.info("Dev WER %.2f with %s", 100 * (tuned.held_out or tuned.fitted).system.rate, tuned.weights)
    engine = replace(engine, baseline=tuned.baseline, weights=tuned.weights)
    return set_up.decode(engine, {"tuned": tuned.weights})["tuned"]
