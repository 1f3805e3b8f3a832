"""Tables 11 and 12 of Stolcke et al. (2000), on word errors, with our figures beside theirs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmrescore.context.store import ContextStore
from lmrescore.corpus.conversation import Conversation, references
from lmrescore.corpus.datasets.switchboard.swda_tags import ACT_NAMES
from lmrescore.corpus.datasets.switchboard.swda_times import timed_units
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.model.config import Config, Settings
from lmrescore.model.train import prepare_training
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import NgramLM
from lmrescore.rescoring.act_evidence import Recognised, first_pass
from lmrescore.rescoring.batches import logging_errors
from lmrescore.rescoring.dev_set import DevSet
from lmrescore.rescoring.tuning import BEAM, ExpandedDev, TunedWeights, expand_dev, tuned_with
from lmrescore.scoring.alignment import CORRECT, align
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.perplexity import word_scores
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.acts.beliefs import one_best
from lmrescore.sources.acts.source import FORMS, LOOK_AHEAD_FORMS, ActOptions, Acts
from lmrescore.sources.base import Training
from lmrescore.studies.set_up import SetUp
from lmrescore.studies.stolcke import paper
from lmrescore.studies.trials import perplexity_of
from lmrescore.tagging.dialog import Dialog, Utterance
from lmrescore.util.arrays import Floats
from lmrescore.util.bootstrap import paired_interval
from lmrescore.util.tables import Rows, Table, with_interval

_STARTING_WEIGHT = 0.2
"""The weight of each source in the engine that scores the lattices, before any is tuned."""

_BASELINE = "baseline"
_ORACLE = "oracle"
_TABLE_11_MODELS = (*LOOK_AHEAD_FORMS, "causal", _ORACLE)


class OracleActs(Acts):
    """The one-best form, with the reference acts in place of the tagger's.

    It reads the labels of the calls that it scores, so it serves only this study, and no config can name it.
    Its units are those that the other forms find, and each gets the reference act that it overlaps most.
    """

    def __init__(self, trained: Acts, labelled: Iterable[Conversation]) -> None:
        super().__init__(ActOptions("one-best"), trained.factor_vocabulary, trained.arrays)
        self._reference_units = {
            side.id: timed_units(side) for conversation in labelled for side in conversation.sides
        }

    def log_weights(self, dialog: Dialog) -> Floats:
        likelihoods = self.hmm.likelihoods(dialog)
        posteriors = self.hmm.posteriors(dialog, likelihoods)
        for unit_posteriors, unit in zip(posteriors, dialog.utterances):
            act = self._reference_act(unit)
            if act in self.acts:
                unit_posteriors[self.acts.index(act)] = np.inf
        return one_best(posteriors, likelihoods)

    def _reference_act(self, unit: Utterance) -> str | None:
        """Return the act of the reference unit that overlaps this one most, or None if none does."""
        start, end = unit.span or (0, 0)
        overlaps = [
            (min(end, reference.words.end[-1]) - max(start, reference.words.start[0]), reference.act)
            for reference in self._reference_units.get(unit.speaker, ())
        ]
        overlap, act = max(overlaps, default=(0, ""))
        return act if overlap > 0 else None


@dataclass(frozen=True, eq=False)
class ActRescoringStudy:
    """The tables on rescoring lattices with each form of the source `acts`."""

    train: Sequence[Conversation]
    dev: Sequence[Conversation]
    test: Sequence[Conversation]
    lm: NgramLM
    dev_lattices: Iterable[Lattice | LatticeError]
    test_lattices: Iterable[Lattice | LatticeError]

    def tables(self) -> Iterator[Table]:
        """Yield each table as soon as it has been measured."""
        yield "Table 11: word errors and perplexity", self._word_errors()
        yield "Table 12: word errors by act, with the oracle", self._word_errors_by_act()

    @cached_property
    def recognised(self) -> Recognised:
        """The baseline's dev and test lattices, as evidence for tagging."""
        expansions = [*self._expanded_dev.dev.expansions, *self._baseline_test_lattices]
        return Recognised.of([*self.dev, *self.test], expansions, self._baseline_weights)

    def _word_errors(self) -> Rows:
        """Return Table 11. Perplexity is at weight 1, and only the causal form's measures prediction."""
        perplexities = self._perplexities()
        baseline_texts = self._best_paths(self._baseline_weights)

        def compared(weights: Weights) -> Comparison:
            return Comparison.of(self._test_references, baseline_texts, self._best_paths(weights))

        at_weight_1 = ["Ours: perplexity", "WER at weight 1", "change"]
        when_tuned = ["Tuned weight", "change on dev", "WER", "change"]
        rows = [["Model", "Paper: WER", "perplexity", *at_weight_1, *when_tuned]]
        wer = f"{100 * compared(self._baseline_weights).baseline.rate:.2f}"
        rows.append(
            [_BASELINE, *paper.TABLE_11[_BASELINE], f"{perplexities[_BASELINE]:.1f}", wer, "", "", "", wer]
        )
        for name in _TABLE_11_MODELS:
            tuned = self._tuned_alone(name)
            rows.append(
                [
                    name,
                    *paper.TABLE_11.get(name, ("", "")),
                    f"{perplexities[name]:.1f}",
                    *_wer_cells(compared(self._at_weight_1(name))),
                    f"{tuned.weights.factors[name]:.2f}",
                    with_interval((tuned.held_out or tuned.fitted).change, "+.2f"),
                    *_wer_cells(compared(tuned.weights)),
                ]
            )
        return rows

    def _word_errors_by_act(self) -> Rows:
        acts_by_segment = _acts_of_reference_words(self.test)
        baseline_errors = self._errors_by_reference_word(self._baseline_weights)
        oracle_errors = self._errors_by_reference_word(self._at_weight_1(_ORACLE))
        rows = [["Act", "Paper: baseline", "oracle", "Ours: words", "baseline", "oracle", "change"]]
        for act, in_paper in paper.TABLE_12.items():
            has_act = {
                segment_id: np.array([word_act == act for word_act in acts_by_segment[segment_id]])
                for segment_id in baseline_errors
                if act in acts_by_segment[segment_id]
            }
            if not has_act:
                continue
            words = np.array([mask.sum() for mask in has_act.values()])
            before = np.array([baseline_errors[segment_id] @ mask for segment_id, mask in has_act.items()])
            after = np.array([oracle_errors[segment_id] @ mask for segment_id, mask in has_act.items()])
            rates = [f"{100 * errors.sum() / words.sum():.1f}" for errors in (before, after)]
            change = with_interval(paired_interval(100 * before, 100 * after, words), "+.1f")
            rows.append([ACT_NAMES[act], *in_paper, str(words.sum()), *rates, change])
        return rows

    @cached_property
    def _training(self) -> Training:
        return prepare_training(self.train, self.dev, Settings(), self.lm)

    @cached_property
    def _sources(self) -> dict[str, Acts]:
        """Every form, and the oracle. They differ in nothing that is trained, so one fit serves them all."""
        arrays = Acts.fit(ActOptions(), self._training)
        sources = {form: Acts(ActOptions(form), self._training.factor_vocabulary, arrays) for form in FORMS}
        return {**sources, _ORACLE: OracleActs(sources["causal"], [*self.dev, *self.test])}

    @cached_property
    def _expanded_dev(self) -> ExpandedDev:
        """The tuned baseline, and the dev lattices with a column of scores for each source."""
        start = dict.fromkeys(self._sources, _STARTING_WEIGHT)
        engine = SetUp(self._training, self.test).engine(Config(Settings(), {}), self._sources, start)
        return expand_dev(engine, self.dev_lattices, ContextStore(self.dev), references(self.dev))

    @property
    def _baseline_weights(self) -> Weights:
        return self._expanded_dev.baseline.weights

    def _at_weight_1(self, name: str) -> Weights:
        return replace(self._baseline_weights, factors={name: 1.0})

    def _tuned_alone(self, name: str) -> TunedWeights:
        """Tune the weights of a system that has only this source."""
        _, baseline, all_sources, _ = self._expanded_dev
        expansions = [replace(each, factors={name: each.factors[name]}) for each in all_sources.expansions]
        dev = DevSet.of(expansions, all_sources.references, all_sources.fold)
        dev.grow(baseline.weights)
        pool, objective = dev.descend(self._at_weight_1(name))
        return tuned_with(dev, pool, objective, baseline, free=np.ones(1, bool))

    @cached_property
    def _baseline_test_lattices(self) -> list[Expansion]:
        expansions = first_pass(self.test, self.test_lattices, self.lm, self._baseline_weights)
        return [expansion.pruned(self._baseline_weights, BEAM) for expansion in expansions]

    @cached_property
    def _rescored_test_lattices(self) -> list[Expansion]:
        engine = self._expanded_dev.engine
        context = ContextStore(self.test)
        baselines = engine.decode_baselines(self._baseline_test_lattices)
        engine.add_context(baselines, context)
        return list(logging_errors(engine.rescored_lattices(baselines, context)))

    @cached_property
    def _test_references(self) -> Texts:
        return references(self.test)

    def _best_paths(self, weights: Weights) -> Texts:
        """Return the words of every test segment. One with no usable lattice has none."""
        decoded = {each.lattice.id: each.best(weights).words for each in self._rescored_test_lattices}
        return {segment_id: decoded.get(segment_id, ()) for segment_id in self._test_references}

    def _errors_by_reference_word(self, weights: Weights) -> dict[str, Floats]:
        return {
            segment_id: _errors_by_word(self._test_references[segment_id], words)
            for segment_id, words in self._best_paths(weights).items()
        }

    def _perplexities(self) -> dict[str, float]:
        """Return the test perplexity of the baseline, and of each source at weight 1."""
        vocabulary = self._training.predicted_vocabulary
        transcripts = list(self._training.transcripts(self.test, Acts.memory))
        perplexities = {}
        for name, source in self._sources.items():
            sides = [word_scores(side, vocabulary, {name: source}, {name: 1.0}) for side in transcripts]
            perplexities[name] = perplexity_of(np.hstack([scores.p_n for scores in sides]))
            perplexities[_BASELINE] = perplexity_of(np.hstack([scores.baseline for scores in sides]))
        return perplexities


def _wer_cells(comparison: Comparison) -> list[str]:
    return [f"{100 * comparison.system.rate:.2f}", with_interval(comparison.change, "+.2f")]


def _acts_of_reference_words(conversations: Iterable[Conversation]) -> Mapping[str, list[str | None]]:
    """Return the act of each reference word, by segment. A word that is in no timed unit has None."""
    acts_by_segment: dict[str, list[str | None]] = {}
    for conversation in conversations:
        for side in conversation.sides:
            act_at = {(start, end): unit.act for unit in timed_units(side) for _, start, end in unit.words}
            for segment in side.segments:
                word_count = len(segment.reference or ())
                if len(segment.words) == word_count:
                    acts_by_segment[segment.id] = [
                        act_at.get((start, end)) for _, start, end in segment.words
                    ]
                else:
                    acts_by_segment[segment.id] = [None] * word_count
    return acts_by_segment


def _errors_by_word(reference: Sequence[str], hypothesis: Sequence[str]) -> Floats:
    """Charge each error to a reference word. An insertion goes to the word before it, or to the first."""
    errors = np.zeros(len(reference))
    if not reference:
        return errors
    position = -1
    for step in align(reference, hypothesis):
        if step.reference is not None:
            position += 1
        if step.kind != CORRECT:
            errors[max(position, 0)] += 1
    return errors
