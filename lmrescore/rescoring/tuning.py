"""Finding the LM weight, word penalty and sources' weights that give the fewest errors on dev lattices.

Each lattice is expanded once. Its best word strings under the current weights join an n-best list, the
weights move to where the lists have the fewest expected errors (MWER), and that is repeated. The baseline is
tuned first, in the same way, so that the comparison with it is fair.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lmrescore.context.store import ContextStore
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Lattice
from lmrescore.model.model import Model
from lmrescore.model.weights import Tuning, Weights
from lmrescore.rescoring.batches import OrError, logging_errors, map_batches, usable
from lmrescore.rescoring.confidence import FittedCalibration, JudgedWords, fit_calibration
from lmrescore.rescoring.dev_set import DevSet
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.input_weights import bonus_shares, input_kind
from lmrescore.rescoring.mwer import NBestPool, Objective
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.rescoring.token_tuning import tune_search
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.wer import count_errors
from lmrescore.search.scored_lattice import Expansion
from lmrescore.util.arrays import Bools

log = logging.getLogger(__name__)

BEAM = 10.0
"""The sources are tuned only on the paths that the baseline puts this close to its best."""
FOLDS = 5
_STARTING_LM_WEIGHTS = (0.5, 1, 2, 4, 7, 10, 14, 20, 30)
"""Tuning starts from the best of these. They span the scales of neural and of HMM recognisers."""


@dataclass(frozen=True)
class TunedBaseline:
    """The baseline, tuned and decoded on whole lattices. A neural source's pruning would flatter it."""

    weights: Weights
    fitted: Texts
    """The best paths at `weights`."""
    held_out: Texts | None
    """The best paths of each fold at weights tuned on the others, if there are others."""


@dataclass(frozen=True)
class TunedWeights:
    """The weights that tuning found, and the word errors that they give beside the baseline's."""

    baseline: Weights
    weights: Weights
    fitted: Comparison
    """On the lattices that both were tuned on, which flatters the system with more weights."""
    held_out: Comparison | None
    """With each fold of conversations decoded at weights tuned on the others."""


@dataclass(frozen=True)
class Tuned(TunedWeights):
    """The result of tuning a model."""

    model: Model
    """A copy of the model that has the new weights."""
    done: int
    """How many lattices it was tuned on."""
    failed: int
    confidences: FittedCalibration | None = None
    """The calibration that the model now holds, with its quality, unless dev was too small for one."""


class ExpandedDev(NamedTuple):
    """Dev lattices that are ready for tuning the sources' weights."""

    engine: Engine
    """The engine that scored them. It has the tuned baseline and the beam, and applies every source."""
    baseline: TunedBaseline
    dev: DevSet
    failed: int


def tune(
    engine: Engine,
    lattices: Iterable[OrError[Lattice]],
    context: ContextStore,
    references: Texts,
    jobs: int = 1,
    cer: bool = False,
    zeroed: Collection[str] = (),
) -> Tuned:
    """Tune the engine's model for the fewest errors in words, or with `cer` in characters.

    A source that does not help on held-out conversations gets weight 0. Word confidences are then calibrated
    at the tuned weights. If the engine has no model, the result is a new one that holds the engine's n-gram
    and no sources. The `zeroed` sources get weight 0 for this kind of input, and keep theirs for others.
    """
    if engine.model is not None:
        engine.model.require_sources(zeroed)
    survey, lattices = InputSurvey().peek(lattices)
    engine, lattices = tune_search(engine, lattices, context, references, jobs, cer)
    model = replace(engine.model or Model.without_sources(engine.lm), search=engine.tokens.tuned)
    engine, baseline, dev, failed = expand_dev(engine, lattices, context, references, jobs, cer=cer)
    log.info("Tuning the weights of %d sources", len(dev.names))
    pool, objective = dev.descend(replace(baseline.weights, factors=engine.weights.factors))
    helpful = dev.helpful(pool, objective, np.array([name not in zeroed for name in dev.names], bool))
    found = tuned_with(dev, pool, objective, baseline, helpful)
    notes = {**model.notes, "dev_wer": (found.held_out or found.fitted).to_dict()}
    changed_words = _changed_share(baseline.fitted, dev.decode([found.weights]))
    confidences = _calibrate(dev, found.weights, model)
    calibration = confidences.calibration if confidences else None
    tuning = Tuning(found.weights, found.baseline, changed_words, calibration, bonus_shares(survey, model))
    model = replace(model.with_tuning(engine.kind, tuning), notes=notes)
    return Tuned(**vars(found), model=model, done=len(dev.expansions), failed=failed, confidences=confidences)


def expand_dev(
    engine: Engine,
    lattices: Iterable[OrError[Lattice]],
    context: ContextStore,
    references: Texts,
    jobs: int = 1,
    beam: float = BEAM,
    cer: bool = False,
) -> ExpandedDev:
    """Tune the baseline, and then score the lattices with every source in the context of its words."""
    survey, lattices = InputSurvey().peek(lattices)
    # The weights are not known yet, so nothing could guide the pruning of the n-gram's expansion.
    engine = replace(
        engine, kind=input_kind(survey, engine.model, engine.options.timing), ngram_beam=math.inf
    )
    outcomes = list(map_batches(partial(engine.apply_ngram, context=context), lattices, jobs))
    expansions = list(logging_errors(outcomes))
    baseline = _tune_baseline(_dev_set(expansions, context, references, cer))

    every_source = tuple(engine.model.sources if engine.model else ())
    engine = replace(
        engine,
        baseline=baseline.weights,
        # A neural source prunes by these weights, so they must be on the scale of the lattices' scores.
        weights=replace(baseline.weights, factors=engine.weights.factors),
        beam=min(engine.beam, beam),
        source_names=every_source,
    )
    baselines = usable(map_batches(engine.decode_baselines, expansions))
    engine.add_context(baselines, context)
    with_references = [each.expansion for each in baselines if each.best.id in references]
    rescored = map_batches(partial(engine.apply_factors, context=context), with_references, jobs)
    dev = _dev_set(list(logging_errors(rescored)), context, references, cer)
    dev.grow(baseline.weights)
    failed = len(outcomes) - len(expansions) + len(with_references) - len(dev.expansions)
    return ExpandedDev(engine, baseline, dev, failed)


def tuned_with(
    dev: DevSet, pool: NBestPool, objective: Objective, baseline: TunedBaseline, free: Bools
) -> TunedWeights:
    """Tune the weights of only the `free` sources. With none of them, the result is the baseline."""
    if free.any():
        weights = dev.weights(objective.minimise(pool, free))
        fitted = dev.decode([weights])
        held_out = dev.held_out(pool, objective, free)
    else:
        weights = replace(baseline.weights, factors=dict.fromkeys(dev.names, 0.0))
        fitted = baseline.fitted
        held_out = baseline.held_out
    on_dev = Comparison.of(dev.references, baseline.fitted, fitted, dev.cer)
    cross_validated = None
    if baseline.held_out is not None and held_out is not None:
        cross_validated = Comparison.of(dev.references, baseline.held_out, held_out, dev.cer)
    return TunedWeights(baseline.weights, weights, on_dev, cross_validated)


def _calibrate(dev: DevSet, weights: Weights, model: Model) -> FittedCalibration | None:
    log.info("Calibrating word confidences")
    words = JudgedWords.of(dev.expansions, dev.references, weights, model.factor_vocabulary, dev.cer)
    return fit_calibration(words, dev.fold, all(expansion.lattice.aligned for expansion in dev.expansions))


def _changed_share(baseline: Texts, rescored: Texts) -> float:
    """Return the edits that turn the baseline's words into the rescored ones, as a share of those words."""
    edits = sum(count_errors(baseline[key], words).errors for key, words in rescored.items())
    return round(edits / max(sum(len(baseline[key]) for key in rescored), 1), 4)


def _tune_baseline(dev: DevSet) -> TunedBaseline:
    log.info("Tuning the baseline on %d lattices", len(dev.expansions))
    start = min(map(Weights, _STARTING_LM_WEIGHTS), key=dev.errors)
    pool, objective = dev.descend(start)
    no_sources = np.ones(0, bool)
    weights = dev.weights(objective.minimise(pool, no_sources))
    return TunedBaseline(weights, dev.decode([weights]), dev.held_out(pool, objective, no_sources))


def _dev_set(expansions: Sequence[Expansion], context: ContextStore, references: Texts, cer: bool) -> DevSet:
    """Keep the lattices that have references. Folds are of conversations, or of segments if there is one."""
    scored = [expansion for expansion in expansions if expansion.lattice.id in references]
    if not scored:
        raise InputError("no usable lattice has a reference; give --data with the text of these lattices")
    if not any(references[expansion.lattice.id] for expansion in scored):
        raise InputError(
            "the lattices' references hold no words; give --data with the text of these lattices"
        )
    conversations = [context.place(expansion.lattice.id).conversation for expansion in scored]
    groups = np.unique(conversations, return_inverse=True)[1]
    if not groups.any():
        groups = np.arange(len(scored))
    return DevSet.of(scored, references, groups % FOLDS, cer)
