"""What timing, the other side and earlier segments add to the LSTM, and what S factors add to one of text."""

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
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.tables import Rows, with_interval

log = logging.getLogger(__name__)

_NGRAM, _WHOLE, _FACTORS = "n-gram", "LSTM", "S factors"
_TEXT_ONLY = "without timing"
_GAINS = {
    "The LSTM, to the n-gram": ((_NGRAM,), (_WHOLE,)),
    "The LSTM without timing, to the n-gram": ((_NGRAM,), (_TEXT_ONLY,)),
    "Timing, to the LSTM": ((_TEXT_ONLY,), (_WHOLE,)),
    "The other side, to the LSTM": (("without other_side",), (_WHOLE,)),
    "Earlier segments, to the LSTM": (("without across_segments",), (_WHOLE,)),
    "S factors, to the LSTM without timing": ((_TEXT_ONLY,), (_TEXT_ONLY, _FACTORS)),
}
"""Each is the change from one system to another. A system is a tuple of parts."""

System = tuple[str, ...]


class _Trained(NamedTuple):
    config: Config
    sources: Mapping[str, Source]


def table(lstm: Config, factors: Config, small: SetUp, full: SetUp | None, for_wer: Collection[str]) -> Rows:
    """`for_wer` are the switches for which an LSTM is trained in the full set-up too."""
    if [source.kind for source in lstm.sources.values()] != ["lstm"]:
        raise InputError("--config must have one source, of kind lstm; see conf/lstm.yaml")
    rows = [["What is added", "Perplexity", "change, %"]]
    causal = {name: s for name, s in factors.sources.items() if issubclass(source_class(s.kind), Predictor)}
    systems = _systems(
        lstm, replace(factors, sources=causal), small, ("timing", "other_side", "across_segments")
    )
    scores = {system: _log_probabilities(trained, small) for system, trained in systems}
    for label, (before, after) in _GAINS.items():
        (old, tokens), (new, _) = scores[before], scores[after]
        both = f"{np.exp(-old.mean()):.2f} to {np.exp(-new.mean()):.2f}"
        rows.append([label, both, with_interval(percent_change(old, new, tokens), "+.1f")])
    if full is not None:
        rows[0] += ["WER", "change, points"]
        texts = {
            system: _decoded(trained, full) for system, trained in _systems(lstm, factors, full, for_wer)
        }
        for row, (before, after) in zip(rows[1:], _GAINS.values()):
            if before in texts and after in texts:
                found = Comparison.of(references(full.test), texts[before], texts[after])
                row += [
                    f"{100 * found.baseline.rate:.2f} to {100 * found.system.rate:.2f}",
                    with_interval(found.change, "+.2f"),
                ]
    return rows


def _systems(
    lstm: Config, factors: Config, set_up: SetUp, switches: Collection[str]
) -> Iterator[tuple[System, _Trained]]:
    """The LSTMs differ only in their switches: the words, their order and the steps are the same."""
    (whole,) = lstm.sources.values()
    parts = {_NGRAM: {}, _WHOLE: {_WHOLE: whole}, _FACTORS: factors.sources}
    for switch in switches:
        name = f"without {switch}"
        parts[name] = {name: replace(whole, options=replace(whole.options, **{switch: False}))}
    fitted: dict[str, Mapping[str, Source]] = {}
    for system in dict.fromkeys(system for pair in _GAINS.values() for system in pair):
        if all(part in parts for part in system):
            for part in set(system) - fitted.keys():
                fitted[part] = fit_sources(set_up.training, replace(lstm, sources=parts[part]))
            sources = {name: source for part in system for name, source in fitted[part].items()}
            wanted = {name: parts[part][name] for part in system for name in fitted[part]}
            yield system, _Trained(replace(lstm, sources=wanted), sources)


def _log_probabilities(trained: _Trained, set_up: SetUp) -> tuple[Floats, Ints]:
    """ln P_n of each predicted word of test, and all its tokens."""
    training = set_up.training
    causal = {name: s for name, s in trained.sources.items() if isinstance(s, Predictor) and s.causal}
    k = assemble(training, trained.config, causal).k
    log.info("Perplexity with %s", k)
    sides = list(training.transcripts(set_up.test, joint_memory(causal.values())))
    found = [word_scores(side, training.predicted_vocabulary, causal, k).p_n for side in sides]
    return np.concatenate(found), np.concatenate([side.lm_word for side in sides])


def _decoded(trained: _Trained, set_up: SetUp) -> Texts:
    engine = set_up.engine(*trained, dict.fromkeys(trained.sources, 1.0))
    engine = replace(engine, beam=trained.config.settings.beam or engine.beam)
    tuned = tune(engine, set_up.dev_lattices, set_up.context(), references(set_up.training.dev), set_up.jobs)
    log.info("Dev WER %.2f with %s", 100 * (tuned.held_out or tuned.fitted).system.rate, tuned.weights)
    engine = replace(engine, baseline=tuned.baseline, weights=tuned.weights)
    return set_up.decode(engine, {"": tuned.weights})[""]
