"""Tuning the token search and the hotwords, which comes before the weights are tuned.

The spellings are learnt from the references of the dev set. Each fold is therefore searched with the
spellings of the other folds (jack-knifing), so that the weights, and the dev WER, are those of new data.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lmrescore.context.factor_vocabulary import folded
from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.context.store import ContextStore
from lmrescore.lattice.lattice import EPSILON, Lattice
from lmrescore.model.search_tuning import SearchTuning
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import UNK
from lmrescore.rescoring.batches import OrError, map_batches, usable
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.scoring.characters import count_unit_errors
from lmrescore.scoring.comparison import Texts
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tokens.learn_spellings import learn_spellings
from lmrescore.tokens.spellings import SpellingTable
from lmrescore.tokens.token_lattice import TokenLattice

log = logging.getLogger(__name__)

_FOLDS = 5
_COST_CHANGES = (0.0, 2.0, -2.0, 4.0, -4.0, 8.0, -8.0, -12.0, -16.0)
_HOTWORD_WEIGHTS = (1.0, 0.75, 1.25, 0.5, 1.5, 0.25, 2.0, 0.0)
"""The candidates are listed nearest to the default first, because the first of equals wins."""


class TunedSearch(NamedTuple):
    """An engine with the tuned settings, and the dev set's word lattices as those settings make them."""

    engine: Engine
    lattices: Iterable[OrError[Lattice]]


def tune_search(
    engine: Engine,
    lattices: Iterable[OrError[Lattice]],
    context: ContextStore,
    references: Texts,
    jobs: int,
    cer: bool,
) -> TunedSearch:
    """Learn spellings, the cost of an unknown word and the hotwords' weight, where each applies."""
    survey, lattices = InputSurvey().peek(lattices)
    if survey.tokens is None and engine.tokens.hotwords is None:
        return TunedSearch(engine, lattices)
    tuned = TunedSearch(replace(engine, baseline=engine.for_input(survey).baseline), list(lattices))
    if survey.tokens is not None:
        for warning in engine.tokens.unspellable_words(survey.tokens):
            log.warning("%s", warning)
        token_lattices = list(tuned.lattices)
        tuned = _with_spellings(tuned.engine, token_lattices, context, references, jobs)
        if engine.lm is not None and "unknown_word_cost" not in engine.tokens.given:
            with_cost = _with_unknown_word_cost(tuned, context, references, cer)
            if with_cost.tokens.tuned != tuned.engine.tokens.tuned:
                # The weights must be tuned on the lattices that rescoring will make, at the new cost.
                tuned = _with_spellings(with_cost, token_lattices, context, references, jobs)
    if engine.tokens.hotwords is not None:
        tuned = tuned._replace(engine=_with_hotword_weight(tuned, context, references, cer))
    return tuned


def _with_tuning(engine: Engine, tuning: SearchTuning) -> Engine:
    return replace(engine, tokens=replace(engine.tokens, tuned=tuning))


def _with_spellings(
    engine: Engine, lattices: Sequence[OrError[Lattice]], context: ContextStore, references: Texts, jobs: int
) -> TunedSearch:
    greedy = [lattice for lattice in lattices if isinstance(lattice, TokenLattice)]
    tokens = greedy[0].frames.tokens
    cost = engine.tokens.search_options(tokens, engine.search_weights).unknown_word_cost
    start = SearchTuning(engine.tokens.tuned.hotword_weight, tokens.checksum, cost)
    fold_of = _folds([lattice.id for lattice in lattices], context)
    pairs = {
        lattice.id: (
            list(map(folded, references[lattice.id])),
            Expansion.of(lattice, 0.0).best(Weights()).words,
        )
        for lattice in greedy
        if lattice.id in references
    }

    def spellings_without(fold: int | None) -> SpellingTable:
        """Without an n-gram no word is listed, so none can have another spelling."""
        if engine.lm is None:
            return {}
        return learn_spellings(pair for id, pair in pairs.items() if fold_of[id] != fold)

    log.info("Searching the tokens of %d segments", len(greedy))
    searched = list(lattices)
    for fold in sorted(set(fold_of.values())):
        held_out = [index for index, lattice in enumerate(lattices) if fold_of[lattice.id] == fold]
        fold_engine = _with_tuning(engine, replace(start, spellings=spellings_without(fold)))
        step = partial(fold_engine.word_lattices, context=context)
        for index, lattice in zip(held_out, map_batches(step, [lattices[i] for i in held_out], jobs)):
            searched[index] = lattice
    return TunedSearch(_with_tuning(engine, replace(start, spellings=spellings_without(None))), searched)


def _folds(ids: Sequence[str], context: ContextStore) -> dict[str, int]:
    """Return each segment's fold. Folds are of conversations, or of segments if there is only one."""
    conversations = [context.places[id].conversation if id in context.places else "" for id in ids]
    groups = np.unique(conversations, return_inverse=True)[1]
    if not groups.any():
        groups = np.arange(len(ids))
    return dict(zip(ids, (groups % _FOLDS).tolist()))


def _with_unknown_word_cost(
    searched: TunedSearch, context: ContextStore, references: Texts, cer: bool
) -> Engine:
    """Choose the cost by changing the acoustic scores of unknown words, which needs no new search."""
    engine = searched.engine
    lattices = list(searched.lattices)
    assert engine.lm is not None
    speller = Speller(engine.lm)
    hotwords = set(engine.tokens.hotwords.words()) if engine.tokens.hotwords else set()
    is_unknown = {}
    for lattice in usable(lattices):
        words = lattice.symbols.words
        pays = (speller.ids(words) == UNK) & [folded(word) not in hotwords for word in words]
        pays[EPSILON] = False
        is_unknown[lattice.id] = pays & lattice.neural

    def with_change(lattice: Lattice, change: float) -> Lattice:
        costs = engine.search_weights.lm_weight * change * is_unknown[lattice.id][lattice.word]
        return replace(lattice, acoustic=lattice.acoustic - costs)

    expansions = usable(engine.apply_ngram(lattices, context))

    def errors(change: float) -> int:
        changed = [replace(each, lattice=with_change(each.lattice, change)) for each in expansions]
        return _errors(changed, engine.baseline, references, cer)

    best = min(_COST_CHANGES, key=errors)
    tuning = engine.tokens.tuned
    assert tuning.unknown_word_cost is not None
    return _with_tuning(engine, replace(tuning, unknown_word_cost=tuning.unknown_word_cost + best))


def _with_hotword_weight(
    searched: TunedSearch, context: ContextStore, references: Texts, cer: bool
) -> Engine:
    """Choose the weight on the lattices as they are. One that the user gave stands."""
    engine = searched.engine
    lattices = list(searched.lattices)
    given = engine.tokens.given.get("hotword_weight")
    candidates = [
        _with_tuning(engine, replace(engine.tokens.tuned, hotword_weight=weight))
        for weight in (_HOTWORD_WEIGHTS if given is None else (given,))
    ]
    return min(
        candidates,
        key=lambda each: _errors(usable(each.apply_ngram(lattices, context)), each.baseline, references, cer),
    )


def _errors(expansions: Sequence[Expansion], weights: Weights, references: Texts, cer: bool) -> int:
    scored = (expansion for expansion in expansions if expansion.lattice.id in references)
    return sum(
        count_unit_errors(references[each.lattice.id], each.best(weights).words, cer).errors
        for each in scored
    )
