"""Tables 5 to 10 of Stolcke et al. (2000), on tagging, with our figures beside theirs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.rescoring.act_evidence import Recognised
from lmrescore.studies.stolcke import paper
from lmrescore.studies.stolcke.models import TaggingModels, WordEvidence
from lmrescore.studies.stolcke.tagger_accuracy import accuracy_table
from lmrescore.studies.trials import perplexity_of
from lmrescore.tagging.dialog import Dialog
from lmrescore.tagging.features import prosodic_features
from lmrescore.tagging.grammar import (
    ActSequence,
    Grammar,
    MaxentGrammar,
    NgramGrammar,
    true_act_probabilities,
)
from lmrescore.tagging.hmm import act_sequences
from lmrescore.tagging.prosody import CLASSIFIERS, NO_CLASS, ProsodyClassifier, prosodic_classes
from lmrescore.tagging.tagger import Tagger
from lmrescore.util.arrays import Bools, Floats, Ints
from lmrescore.util.tables import Rows, Table

_NBEST_SIZE = 2500
_SUBTASKS = {
    "Questions or statements": (("qy", "qw", "qy^d", "qw^d", "qo"), ("sd", "sv")),
    "Agreements or backchannels": (("aa",), ("b",)),
}
"""The acts in the two classes of each task of Table 10."""
_SUBTASK_ALPHAS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
"""The weight of the prosody in a subtask is chosen from these, on dev."""


class _Condition(NamedTuple):
    """The evidence on dev and on test, from true words or from a recogniser."""

    dev: WordEvidence
    test: WordEvidence


class _SubtaskScores(NamedTuple):
    """The log likelihoods of a subtask's two classes as [units, 2], and each unit's true class."""

    words: Floats
    prosody: Floats
    classes: Ints

    def combined_accuracy(self, alpha: float) -> float:
        return _balanced_accuracy(self.words + alpha * self.prosody, self.classes)


@dataclass(frozen=True, eq=False)
class TaggingStudy:
    """The tables on tagging. Those on recognised words and on a trained tagger are optional."""

    text: TaggingModels
    """The models of SwDA's own files."""
    timed: TaggingModels
    """The models of the cuts, which have word times."""
    recognised: Recognised | None = None
    tagger: Tagger | None = None

    def tables(self) -> Iterator[Table]:
        """Yield each table as soon as it has been measured."""
        yield "Table 5: perplexity of the acts", self._grammar_perplexities()
        yield "Table 6: accuracy from true words", self._accuracy_from_true_words()
        if self.recognised is not None:
            title = (
                f"Table 6: accuracy from recognised words, on {self._lattices.test.unit_count} timed units"
            )
            yield title, self._accuracy_from_recognised_words(self.recognised)
        yield "Tables 7 and 9: accuracy with prosody", self._accuracy_with_prosody()
        yield "Table 8: prosodic classifiers, on six classes with equal priors", self._prosodic_classifiers()
        yield "Table 10: two subtasks, with equal priors", self._subtasks()
        if self.tagger is not None:
            recognised_test = None if self.recognised is None else self._lattices.test.dialogs
            yield "The tagger", accuracy_table(self.tagger, self.text.test, self.timed.test, recognised_test)

    def _grammar_perplexities(self) -> Rows:
        models = self.text
        train = act_sequences(models.train, models.acts)
        test = act_sequences(models.test, models.acts)
        trigram = NgramGrammar.fit(train, len(models.acts))
        trigram_without_turns = NgramGrammar.fit(_without_turns(train), len(models.acts))
        header = ["Grammar", "P(U): paper", "ours", "P(U,T): paper", "ours", "P(U|T): paper", "ours"]
        rows = [header]
        for order, (name, in_paper) in enumerate(paper.TABLE_5.items()):
            ours = (
                _perplexity_cell(replace(trigram_without_turns, order=order), _without_turns(test)),
                _perplexity_cell(replace(trigram, order=order), test, given_turns=False),
                _perplexity_cell(replace(trigram, order=order), test),
            )
            rows.append([name, *_side_by_side(in_paper, ours)])
        given_turns_only = {
            "trigram and cache": models.hmm_by_grammar["cache"].grammar,
            "maxent, n-grams alone": MaxentGrammar.fit(trigram, train, ngrams_only=True),
            "maxent": models.hmm_by_grammar["maxent"].grammar,
        }
        blanks = [""] * (len(header) - 2)
        return rows + [
            [name, *blanks, _perplexity_cell(grammar, test)] for name, grammar in given_turns_only.items()
        ]

    def _accuracy_from_true_words(self) -> Rows:
        text = self.text.evidence_of_words(self.text.test)
        timed = self._true_words.test
        rows = [
            [
                "Grammar",
                "Paper",
                f"Ours, {text.unit_count} units",
                "by Viterbi",
                f"{timed.unit_count} timed units",
            ]
        ]
        for name, hmm in self.text.hmm_by_grammar.items():
            rows.append(
                [
                    name,
                    paper.TABLE_6_TRUE.get(name, ""),
                    self.text.accuracy_cell(hmm, text),
                    self.text.accuracy_cell(hmm, text, viterbi=True),
                    self.timed.accuracy_cell(self.timed.hmm_by_grammar[name], timed),
                ]
            )
        return rows

    def _accuracy_from_recognised_words(self, recognised: Recognised) -> Rows:
        models = self.timed
        lattices = self._lattices.test
        best_words = models.evidence_of_words(lattices.dialogs)
        nbest_sums = [
            recognised.likelihoods(dialog, models.hmm.lms, _NBEST_SIZE) for dialog in lattices.dialogs
        ]
        columns = (best_words, WordEvidence(lattices.dialogs, nbest_sums), lattices)
        rows = [["Grammar", "Paper, n-best", "Ours, best words", f"{_NBEST_SIZE}-best", "lattice"]]
        for name, in_paper in paper.TABLE_6_RECOGNISED.items():
            hmm = models.hmm_by_grammar[name]
            rows.append([name, in_paper, *(models.accuracy_cell(hmm, evidence) for evidence in columns)])
        return rows

    def _accuracy_with_prosody(self) -> Rows:
        """Return Tables 7 and 9. Beside a recogniser, pauses and rate are measured on its words."""
        models = self.timed
        tree = ProsodyClassifier.fit(
            "tree", self._training_features, prosodic_classes(models.act_ids(models.train))
        )
        condition = self._conditions[-1]
        true_words = self._true_words.test
        no_words = WordEvidence(
            true_words.dialogs, [np.zeros_like(each) for each in true_words.log_likelihoods]
        )
        word_source = "Recogniser" if self.recognised else "True words"
        columns = ["Prosody: paper", "ours", f"{word_source}: paper", "ours", "Combined: paper", "ours"]
        rows = [["Grammar", *columns, "alpha, beta"]]
        for name, in_paper in paper.TABLE_9.items():
            words_only = models.hmm_by_grammar[name]
            prosody_only = replace(words_only, prosody=tree, alpha=1.0)
            combined = prosody_only.tuned(condition.dev.dialogs, models.acts, condition.dev.log_likelihoods)
            ours = (
                models.accuracy_cell(prosody_only, no_words),
                models.accuracy_cell(words_only, condition.test),
                models.accuracy_cell(combined, condition.test),
            )
            comparable = in_paper if self.recognised else (in_paper[0], "", "")
            rows.append([name, *_side_by_side(comparable, ours), f"{combined.alpha}, {combined.beta}"])
        return rows

    def _prosodic_classifiers(self) -> Rows:
        models = self.timed
        training_classes = prosodic_classes(models.act_ids(models.train))
        test_classes = prosodic_classes(models.act_ids(models.test))
        test_features = _all_features(models.test)
        rows = [["Classifier", "Paper", "Ours"]]
        for kind, (name, in_paper) in zip(CLASSIFIERS, paper.TABLE_8.items()):
            classifier = ProsodyClassifier.fit(kind, self._training_features, training_classes)
            accuracy = _balanced_accuracy(classifier.posteriors(test_features), test_classes)
            rows.append([name, in_paper, f"{accuracy:.1f}"])
        return rows

    def _subtasks(self) -> Rows:
        rows = [["Task", "Evidence", "True words: paper", "ours", "Recognised: paper", "ours"]]
        for task, acts_by_class in _SUBTASKS.items():
            in_class = np.array([[act in acts for act in self.timed.acts] for acts in acts_by_class])
            if not in_class.any(axis=1).all():
                continue  # The training data have no act of one of the classes.
            by_condition = [self._subtask_accuracies(in_class, condition) for condition in self._conditions]
            for evidence, in_paper in paper.TABLE_10[task].items():
                ours = [f"{accuracies[evidence]:.1f}" for accuracies in by_condition]
                if self.recognised is None:
                    ours.append("")
                rows.append([task, evidence, *_side_by_side(in_paper, ours)])
        return rows

    def _subtask_accuracies(self, in_class: Bools, condition: _Condition) -> dict[str, float]:
        """Return a subtask's accuracy from prosody, from words and from both. `in_class` is [2, acts].

        The likelihood of a class's words is a mixture of its acts' LMs, in their shares of the training data.
        """
        models = self.timed
        class_of_act = np.where(in_class.any(axis=0), in_class.argmax(axis=0), NO_CLASS)
        class_of_act = np.append(class_of_act, NO_CLASS)  # An unknown act has the id -1.
        training_acts = models.act_ids(models.train)
        tree = ProsodyClassifier.fit("tree", self._training_features, class_of_act[training_acts])
        act_counts = np.bincount(training_acts)

        def scores(evidence: WordEvidence) -> _SubtaskScores:
            by_act = np.vstack(evidence.log_likelihoods)
            by_class = []
            for is_member in in_class:
                log_shares = np.log(act_counts[is_member] / act_counts[is_member].sum())
                by_class.append(np.logaddexp.reduce(by_act[:, is_member] + log_shares, axis=1))
            return _SubtaskScores(
                words=np.column_stack(by_class),
                prosody=np.log(tree.posteriors(_all_features(evidence.dialogs))),
                classes=class_of_act[models.act_ids(evidence.dialogs)],
            )

        alpha = max(_SUBTASK_ALPHAS, key=scores(condition.dev).combined_accuracy)
        test = scores(condition.test)
        return {
            "prosody": _balanced_accuracy(test.prosody, test.classes),
            "words": _balanced_accuracy(test.words, test.classes),
            "both": test.combined_accuracy(alpha),
        }

    @cached_property
    def _training_features(self) -> Floats:
        return _all_features(self.timed.train)

    @cached_property
    def _true_words(self) -> _Condition:
        models = self.timed
        return _Condition(models.evidence_of_words(models.dev), models.evidence_of_words(models.test))

    @cached_property
    def _lattices(self) -> _Condition:
        """The sums over each unit's lattice, in the calls that have lattices, and the recogniser's words."""
        recognised = self.recognised
        assert recognised is not None

        def evidence(dialogs: Sequence[Dialog]) -> WordEvidence:
            decoded = [dialog for dialog in dialogs if dialog.by_speaker().keys() & recognised.best.keys()]
            sums = [recognised.likelihoods(dialog, self.timed.hmm.lms) for dialog in decoded]
            return WordEvidence([recognised.best_words(dialog) for dialog in decoded], sums)

        return _Condition(evidence(self.timed.dev), evidence(self.timed.test))

    @property
    def _conditions(self) -> list[_Condition]:
        """The evidence of the true words, and then that of the recogniser if there is one."""
        return [self._true_words] if self.recognised is None else [self._true_words, self._lattices]


def _all_features(dialogs: Sequence[Dialog]) -> Floats:
    return np.vstack([prosodic_features(dialog) for dialog in dialogs])


def _without_turns(sequences: Sequence[ActSequence]) -> list[ActSequence]:
    return [ActSequence(acts, np.zeros_like(turns)) for acts, turns in sequences]


def _side_by_side(in_paper: Iterable[str], ours: Iterable[str]) -> list[str]:
    """Interleave the paper's cells with ours."""
    return [cell for pair in zip(in_paper, ours) for cell in pair]


def _perplexity_cell(grammar: Grammar, sequences: Sequence[ActSequence], given_turns: bool = True) -> str:
    probabilities = np.hstack(
        [true_act_probabilities(grammar, sequence, given_turns) for sequence in sequences]
    )
    return f"{perplexity_of(np.log(probabilities)):.2f}"


def _balanced_accuracy(scores: Floats, classes: Ints) -> float:
    """Return the mean of the classes' recalls, which downsampling to equal priors gives on average."""
    labels = np.unique(classes[classes != NO_CLASS])
    return 100 * float(
        np.mean([np.mean(scores[classes == label].argmax(axis=1) == label) for label in labels])
    )
