"""Tables 5 to 10 of Stolcke et al. (2000), on tagging, with our figures beside theirs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lmrescore.rescoring.act_evidence import Recognised
from lmrescore.studies.stolcke import paper
from lmrescore.studies.stolcke.tagger_accuracy import accuracies
from lmrescore.studies.trials import perplexity_of
from lmrescore.tagging.dialog import Dialog, acts_of
from lmrescore.tagging.features import prosodic_features
from lmrescore.tagging.grammar import (
    GRAMMARS,
    NGRAMS,
    Grammar,
    Labelled,
    MaxentGrammar,
    NgramGrammar,
    fit_grammar,
    observed,
)
from lmrescore.tagging.hmm import Hmm, sequences
from lmrescore.tagging.prosody import CLASSIFIERS, TOP_ACTS, Classifier
from lmrescore.tagging.tagger import Tagger
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.tables import Rows, Table

_NBEST = 2500
_SUBTASKS = {
    "Questions or statements": (("qy", "qw", "qy^d", "qw^d", "qo"), ("sd", "sv")),
    "Agreements or backchannels": (("aa",), ("b",)),
}
_SUBTASK_ALPHAS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)


@dataclass(frozen=True)
class Split:
    train: Sequence[Dialog]
    dev: Sequence[Dialog]
    test: Sequence[Dialog]


@dataclass(frozen=True)
class Evidence:
    """Dialogs, and the likelihoods that words or a recogniser give to each one's units."""

    dialogs: Sequence[Dialog]
    words: Sequence[Floats]

    @classmethod
    def spoken(cls, dialogs: Sequence[Dialog], hmm: Hmm) -> Evidence:
        return cls(dialogs, [hmm.word_likelihoods(dialog) for dialog in dialogs])

    @property
    def units(self) -> int:
        return sum(map(len, self.dialogs))


@dataclass(frozen=True, eq=False)
class Models:
    """The HMM under each grammar, trained on one transcription of the calls."""

    split: Split

    @cached_property
    def acts(self) -> tuple[str, ...]:
        return acts_of(self.split.train)

    @cached_property
    def words(self) -> Hmm:
        return Hmm.fit(self.split.train, self.acts, "trigram")

    @cached_property
    def by_grammar(self) -> dict[str, Hmm]:
        train, dev = (sequences(part, self.acts) for part in (self.split.train, self.split.dev))
        fitted = {name: fit_grammar(name, train, dev, len(self.acts)) for name in GRAMMARS}
        return {name: replace(self.words, grammar=grammar) for name, grammar in fitted.items()}

    def ids(self, dialogs: Sequence[Dialog]) -> Ints:
        return np.hstack([dialog.act_ids(self.acts) for dialog in dialogs])

    def accuracy(self, hmm: Hmm, evidence: Evidence, viterbi: bool = False) -> str:
        likelihoods = [(d, hmm.likelihoods(d, words)) for d, words in zip(evidence.dialogs, evidence.words)]
        tagged = [
            hmm.viterbi(*one) if viterbi else hmm.posteriors(*one).argmax(axis=1) for one in likelihoods
        ]
        return f"{100 * np.mean(np.hstack(tagged) == self.ids(evidence.dialogs)):.1f}"


@dataclass(frozen=True, eq=False)
class Tagging:
    text: Models
    """Of SwDA's own files."""
    timed: Models
    """Of the cuts."""
    recognised: Recognised | None = None
    tagger: Tagger | None = None

    def tables(self) -> Iterator[Table]:
        yield "Table 5: perplexity of the acts", self.grammars()
        yield "Table 6: accuracy from true words", self.true_words()
        if self.recognised is not None:
            units = self._lattice_sums[1].units
            yield f"Table 6: accuracy from recognised words, on {units} timed units", self.recognised_words()
        yield "Tables 7 and 9: accuracy with prosody", self.with_prosody()
        yield "Table 8: prosodic classifiers, on six classes with equal priors", self.classifiers()
        yield "Table 10: two subtasks, with equal priors", self.subtasks()
        if self.tagger is not None:
            heard = None if self.recognised is None else self._lattice_sums[1].dialogs
            yield "The tagger", accuracies(self.tagger, self.text.split.test, self.timed.split.test, heard)

    def grammars(self) -> Rows:
        models, acts = self.text, self.text.acts
        train, test = (sequences(part, acts) for part in (models.split.train, models.split.test))
        trigram = NgramGrammar.fit(train, len(acts))
        unturned = NgramGrammar.fit(_without_turns(train), len(acts))
        rows = [["Grammar", "P(U): paper", "ours", "P(U,T): paper", "ours", "P(U|T): paper", "ours"]]
        for order, (name, theirs) in enumerate(paper.TABLE_5.items()):
            ours = (
                _perplexity(replace(unturned, order=order), _without_turns(test)),
                _perplexity(replace(trigram, order=order), test, given_turns=False),
                _perplexity(replace(trigram, order=order), test),
            )
            rows.append([name, *(cell for pair in zip(theirs, ours) for cell in pair)])
        others = {
            "trigram and cache": models.by_grammar["cache"].grammar,
            "maxent, n-grams alone": MaxentGrammar.fit(trigram, train, far=False),
            "maxent": models.by_grammar["maxent"].grammar,
        }
        return rows + [[name, *[""] * 5, _perplexity(grammar, test)] for name, grammar in others.items()]

    def true_words(self) -> Rows:
        text, timed = (Evidence.spoken(m.split.test, m.words) for m in (self.text, self.timed))
        rows = [["Grammar", "Paper", f"Ours, {text.units} units", "by Viterbi", f"{timed.units} timed units"]]
        for name, hmm in self.text.by_grammar.items():
            ours = (self.text.accuracy(hmm, text, viterbi) for viterbi in (False, True))
            in_time = self.timed.accuracy(self.timed.by_grammar[name], timed)
            rows.append([name, paper.TABLE_6_TRUE.get(name, ""), *ours, in_time])
        return rows

    def recognised_words(self) -> Rows:
        assert self.recognised is not None
        summed, words = self._lattice_sums[1], self.timed.words
        listed = [self.recognised.likelihoods(dialog, words.lms, _NBEST) for dialog in summed.dialogs]
        kinds = Evidence.spoken(summed.dialogs, words), Evidence(summed.dialogs, listed), summed
        return [["Grammar", "Paper, n-best", "Ours, best words", f"{_NBEST}-best", "lattice"]] + [
            [name, theirs, *(self.timed.accuracy(self.timed.by_grammar[name], kind) for kind in kinds)]
            for name, theirs in paper.TABLE_6_RECOGNISED.items()
        ]

    def with_prosody(self) -> Rows:
        """Beside a recogniser, pauses and rate are measured on its words."""
        models = self.timed
        tree = Classifier.fit("tree", self._features, np.minimum(models.ids(models.split.train), TOP_ACTS))
        dev, test = self._conditions[-1]
        spoken = self._conditions[0][1]
        deaf = Evidence(spoken.dialogs, [np.zeros_like(words) for words in spoken.words])
        source = "Recogniser" if self.recognised else "True words"
        rows = [["Grammar", "Prosody: paper", "ours", f"{source}: paper", "ours", "Combined: paper", "ours"]]
        rows[0].append("alpha, beta")
        for name in NGRAMS[:3]:
            hmm = replace(models.by_grammar[name], prosody=tree)
            both = hmm.tuned(dev.dialogs, models.acts, dev.words)
            ours = (
                models.accuracy(replace(hmm, alpha=1.0), deaf),
                models.accuracy(models.by_grammar[name], test),
                models.accuracy(both, test),
            )
            theirs = paper.TABLE_9[name] if self.recognised else (paper.TABLE_9[name][0], "", "")
            rows.append(
                [name, *(c for pair in zip(theirs, ours) for c in pair), f"{both.alpha}, {both.beta}"]
            )
        return rows

    def classifiers(self) -> Rows:
        split = self.timed.split
        train, test = (np.minimum(self.timed.ids(part), TOP_ACTS) for part in (split.train, split.test))
        features, rows = _features(split.test), [["Classifier", "Paper", "Ours"]]
        for kind, (name, theirs) in zip(CLASSIFIERS, paper.TABLE_8.items()):
            posteriors = Classifier.fit(kind, self._features, train).posteriors(features)
            rows.append([name, theirs, f"{_balanced(posteriors, test):.1f}"])
        return rows

    def subtasks(self) -> Rows:
        rows = [["Task", "Evidence", "True words: paper", "ours", "Recognised: paper", "ours"]]
        for task, groups in _SUBTASKS.items():
            member = np.array([[act in group for act in self.timed.acts] for group in groups])
            if member.any(axis=1).all():
                columns = [self._subtask(member, *condition) for condition in self._conditions]
                for (source, theirs), ours in zip(paper.TABLE_10[task].items(), zip(*columns)):
                    cells = (cell for pair in zip(theirs, [*ours, ""]) for cell in pair)
                    rows.append([task, source, *cells])
        return rows

    def _subtask(self, member: np.ndarray, dev: Evidence, test: Evidence) -> list[str]:
        """`member` is [2, acts]. A class's words come from its acts' LMs, in their shares of training."""
        class_of = np.append(np.where(member.any(axis=0), member.argmax(axis=0), -1), -1)
        train = self.timed.ids(self.timed.split.train)
        tree = Classifier.fit("tree", self._features, class_of[train])
        shares = member * np.bincount(train)
        shares = np.log(np.where(member, shares / shares.sum(axis=1, keepdims=True), np.nan))

        def scores(evidence: Evidence) -> tuple[Floats, Floats, Ints]:
            by_act = np.vstack(evidence.words)
            words = [np.logaddexp.reduce((by_act + s)[:, m], axis=1) for s, m in zip(shares, member)]
            prosody = np.log(tree.posteriors(_features(evidence.dialogs)))
            return np.column_stack(words), prosody, class_of[self.timed.ids(evidence.dialogs)]

        words, prosody, classes = scores(dev)
        alpha = max(_SUBTASK_ALPHAS, key=lambda alpha: _balanced(words + alpha * prosody, classes))
        words, prosody, classes = scores(test)
        return [f"{_balanced(found, classes):.1f}" for found in (prosody, words, words + alpha * prosody)]

    @cached_property
    def _features(self) -> Floats:
        return _features(self.timed.split.train)

    @cached_property
    def _lattice_sums(self) -> list[Evidence]:
        """On dev and on test, for the calls that have lattices."""
        assert self.recognised is not None
        found = []
        for part in (self.timed.split.dev, self.timed.split.test):
            decoded = [d for d in part if d.by_speaker().keys() & self.recognised.best.keys()]
            sums = [self.recognised.likelihoods(dialog, self.timed.words.lms) for dialog in decoded]
            found.append(Evidence([self.recognised.best_words(dialog) for dialog in decoded], sums))
        return found

    @cached_property
    def _conditions(self) -> list[list[Evidence]]:
        """Dev and test from true words, and then from the recogniser if there is one."""
        split = self.timed.split
        spoken = [Evidence.spoken(part, self.timed.words) for part in (split.dev, split.test)]
        return [spoken] if self.recognised is None else [spoken, self._lattice_sums]


def _features(dialogs: Sequence[Dialog]) -> Floats:
    return np.vstack([prosodic_features(dialog) for dialog in dialogs])


def _without_turns(dialogs: Sequence[Labelled]) -> list[Labelled]:
    return [(u, np.zeros_like(t)) for u, t in dialogs]


def _perplexity(grammar: Grammar, dialogs: Sequence[Labelled], given_turns: bool = True) -> str:
    return f"{perplexity_of(np.log(np.hstack([observed(grammar, d, given_turns) for d in dialogs]))):.2f}"


def _balanced(scores: Floats, classes: Ints) -> float:
    """The mean of the classes' recalls, which is what downsampling to equal priors gives on average."""
    return 100 * float(
        np.mean([np.mean(scores[classes == c].argmax(axis=1) == c) for c in {*classes} - {-1}])
    )
