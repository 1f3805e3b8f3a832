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
from lmrescore.model.model import Model
from lmrescore.model.train import prepare_training
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import NgramLM
from lmrescore.rescoring.act_evidence import Recognised, first_pass
from lmrescore.rescoring.batches import logging_errors
from lmrescore.rescoring.dev_set import DevSet
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.tuning import BEAM, ExpandedDev, TunedWeights, expand_dev, tuned_with
from lmrescore.scoring.alignment import CORRECT, align
from lmrescore.scoring.comparison import Comparison, Texts
from lmrescore.scoring.perplexity import word_scores
from lmrescore.search.scored_lattice import Expansion
from lmrescore.sources.acts.beliefs import one_best
from lmrescore.sources.acts.source import FORMS, ActOptions, Acts
from lmrescore.sources.base import Training
from lmrescore.studies.stolcke import paper
from lmrescore.studies.trials import perplexity_of
from lmrescore.tagging.dialog import Dialog
from lmrescore.util.arrays import Floats
from lmrescore.util.bootstrap import Interval, paired_interval
from lmrescore.util.tables import Rows, Table, with_interval

ORACLE = "oracle"


class Oracle(Acts):
    """An evaluation aid, which reads the scored calls' labels. No config can name it.

    The units are those that the other forms find. Each gets the reference act that it overlaps most.
    """

    def __init__(self, like: Acts, labelled: Iterable[Conversation]) -> None:
        super().__init__(ActOptions("one-best"), like.factor_vocabulary, like.arrays)
        self.units = {side.id: timed_units(side) for c in labelled for side in c.sides}

    def log_weights(self, dialog: Dialog) -> Floats:
        likelihoods = self.hmm.likelihoods(dialog)
        posteriors = self.hmm.posteriors(dialog, likelihoods)
        for row, found in zip(posteriors, dialog.utterances):
            start, end = found.span or (0, 0)
            shared = [
                (min(end, unit.words.end[-1]) - max(start, unit.words.start[0]), unit.act)
                for unit in self.units.get(found.speaker, ())
            ]
            overlap, act = max(shared, default=(0, ""))
            if overlap > 0 and act in self.acts:
                row[self.acts.index(act)] = np.inf
        return one_best(posteriors, likelihoods)


@dataclass(frozen=True, eq=False)
class Rescoring:
    train: Sequence[Conversation]
    dev: Sequence[Conversation]
    test: Sequence[Conversation]
    lm: NgramLM
    dev_lattices: Iterable[Lattice | LatticeError]
    test_lattices: Iterable[Lattice | LatticeError]

    def tables(self) -> Iterator[Table]:
        yield "Table 11: word errors and perplexity", self.word_errors()
        yield "Table 12: word errors by act, with the oracle", self.by_act()

    @cached_property
    def recognised(self) -> Recognised:
        """The baseline's dev and test lattices, as evidence for tagging."""
        _, baseline, dev, _ = self._tuning
        return Recognised.of([*self.dev, *self.test], [*dev.expansions, *self._test], baseline.weights)

    def word_errors(self) -> Rows:
        """Perplexity is at weight 1, as in the paper. Only the causal form's measures prediction."""
        perplexities, baseline = self._perplexities(), self._decoded(self._baseline)
        header = ["Model", "Paper: WER", "perplexity", "Ours: perplexity", "WER at weight 1", "change"]
        rows = [[*header, "Tuned weight", "change on dev", "WER", "change"]]
        for name in (*FORMS[1:], FORMS[0], ORACLE):
            tuned = self._tuned(name)
            plain, best = (
                Comparison.of(self._references, baseline, self._decoded(weights))
                for weights in (self._at_weight_1(name), tuned.weights)
            )
            if len(rows) == 1:
                wer = f"{100 * plain.baseline.rate:.2f}"
                rows.append(["baseline", *paper.TABLE_11["baseline"], perplexities[""], wer, "", "", "", wer])
            rows.append(
                [
                    *(name, *paper.TABLE_11.get(name, ("", "")), perplexities[name]),
                    *(f"{100 * plain.system.rate:.2f}", _change(plain.change)),
                    *(f"{tuned.weights.factors[name]:.2f}", _change((tuned.held_out or tuned.fitted).change)),
                    *(f"{100 * best.system.rate:.2f}", _change(best.change)),
                ]
            )
        return rows

    def by_act(self) -> Rows:
        """An insertion counts against the act of the reference word before it, or of the segment's first."""
        acts = _acts_of_words(self.test)
        before, after = (
            {key: _errors_by_word(self._references[key], words) for key, words in self._decoded(w).items()}
            for w in (self._baseline, self._at_weight_1(ORACLE))
        )
        rows = [["Act", "Paper: baseline", "oracle", "Ours: words", "baseline", "oracle", "change"]]
        for act, theirs in paper.TABLE_12.items():
            ours = {key: mask for key in before if (mask := acts[key] == act).any()}
            if ours:
                old, new = (np.array([e[key] @ mask for key, mask in ours.items()]) for e in (before, after))
                words = np.array([mask.sum() for mask in ours.values()])
                rates = (f"{100 * errors.sum() / words.sum():.1f}" for errors in (old, new))
                change = with_interval(paired_interval(100 * old, 100 * new, words), "+.1f")
                rows.append([ACT_NAMES[act], *theirs, str(words.sum()), *rates, change])
        return rows

    @cached_property
    def _training(self) -> Training:
        return prepare_training(self.train, self.dev, Settings(), self.lm)

    @cached_property
    def _sources(self) -> dict[str, Acts]:
        """The forms differ in nothing that is trained."""
        arrays = Acts.fit(ActOptions(), self._training)
        sources = {form: Acts(ActOptions(form), self._training.factor_vocabulary, arrays) for form in FORMS}
        return {**sources, ORACLE: Oracle(sources["causal"], [*self.dev, *self.test])}

    @cached_property
    def _engine(self) -> Engine:
        training, k = self._training, dict.fromkeys(self._sources, 0.2)
        weights, config = Weights(factors=k), Config(Settings(), {})
        model = Model(
            config,
            training.factor_vocabulary,
            self.lm,
            training.sentences,
            self._sources,
            k,
            weights,
            Weights(),
        )
        return Engine(model, self.lm, weights=weights)

    @cached_property
    def _tuning(self) -> ExpandedDev:
        return expand_dev(self._engine, self.dev_lattices, ContextStore(self.dev), references(self.dev))

    @property
    def _baseline(self) -> Weights:
        return self._tuning.baseline.weights

    def _tuned(self, name: str) -> TunedWeights:
        _, baseline, dev, _ = self._tuning
        alone = [replace(e, factors={name: e.factors[name]}) for e in dev.expansions]
        dev = DevSet.of(alone, dev.references, dev.fold)
        dev.grow(baseline.weights)
        return tuned_with(dev, *dev.descend(self._at_weight_1(name)), baseline, np.ones(1, bool))

    @cached_property
    def _test(self) -> list[Expansion]:
        baseline = self._baseline
        first = first_pass(self.test, self.test_lattices, self.lm, baseline)
        return [expansion.pruned(baseline, BEAM) for expansion in first]

    @cached_property
    def _test_with_factors(self) -> list[Expansion]:
        engine = self._tuning.engine
        context = ContextStore(self.test)
        baselines = engine.decode_baselines(self._test)
        engine.add_context(baselines, context)
        return list(logging_errors(engine.rescored_lattices(baselines, context)))

    @cached_property
    def _references(self) -> Texts:
        return references(self.test)

    def _at_weight_1(self, name: str) -> Weights:
        return replace(self._baseline, factors={name: 1.0})

    def _decoded(self, weights: Weights) -> Texts:
        """A segment with no usable lattice has no words."""
        found = {e.lattice.id: e.best(weights).words for e in self._test_with_factors}
        return {key: found.get(key, ()) for key in self._references}

    def _perplexities(self) -> dict[str, str]:
        """By form, and the baseline's under no name."""
        logs: dict[str, list[Floats]] = {name: [] for name in ("", *self._sources)}
        for transcript in self._training.transcripts(self.test, Acts.memory):
            for name, source in self._sources.items():
                scores = word_scores(
                    transcript, self._training.predicted_vocabulary, {name: source}, {name: 1.0}
                )
                logs[name].append(scores.p_n)
            logs[""].append(scores.baseline)
        return {name: f"{perplexity_of(np.hstack(parts)):.1f}" for name, parts in logs.items()}


def _change(interval: Interval) -> str:
    return with_interval(interval, "+.2f")


def _acts_of_words(conversations: Iterable[Conversation]) -> Mapping[str, np.ndarray]:
    """The act of each reference word, by segment; empty where a word has none."""
    found = {}
    for side in (side for conversation in conversations for side in conversation.sides):
        by_time = {word[1:]: unit.act for unit in timed_units(side) for word in unit.words}
        for segment in side.segments:
            reference = segment.reference or ()
            timed = len(segment.words) == len(reference)
            acts = [by_time.get(word[1:], "") for word in segment.words] if timed else [""] * len(reference)
            found[segment.id] = np.array(acts, object)
    return found


def _errors_by_word(reference: Sequence[str], hypothesis: Sequence[str]) -> Floats:
    errors, place = np.zeros(len(reference)), -1
    for step in align(reference, hypothesis) if reference else ():
        place += step.reference is not None
        errors[max(place, 0)] += step.kind != CORRECT
    return errors
