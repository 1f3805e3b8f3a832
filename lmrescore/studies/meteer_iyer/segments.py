"""Meteer and Iyer's Tables 1 and 2: acoustic against linguistic segments, given or hidden."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lmrescore.context.predicted_vocabulary import Speller
from lmrescore.context.transcript import Sentences
from lmrescore.corpus.conversation import Conversation, Side
from lmrescore.corpus.datasets.switchboard.swda_times import timed_units
from lmrescore.errors import InputError
from lmrescore.ngram.model import BOS, NgramLM
from lmrescore.sources.structure import pivot
from lmrescore.sources.structure.boundaries import labelled, pauses_before
from lmrescore.sources.structure.hidden import UNHEARD, WHOLE, Example, HiddenModel, pause_buckets
from lmrescore.sources.structure.hidden_sum import Strings
from lmrescore.studies.meteer_iyer import paper
from lmrescore.studies.meteer_iyer.paper import ACOUSTIC, LINGUISTIC, SEGMENTATIONS, UNSEGMENTED
from lmrescore.studies.meteer_iyer.scores import COLUMNS, Scores, Text
from lmrescore.studies.trials import BASELINES
from lmrescore.util.tables import Rows, Table

PIVOT = "linguistic, with pivots"


class Method(NamedTuple):
    """A way of scoring words whose boundaries are hidden."""

    training: str
    greedy: bool = False
    pauses: bool = False

    @property
    def labels(self) -> list[str]:
        return [self.training, "greedy" if self.greedy else "summed" + ", with pauses" * self.pauses]


def _cut(side: Side, segmentation: str) -> list[Example]:
    """Every segmentation has the same words: any that lie between SwDA's units make one of their own."""
    edges = {0, len(side.words)}
    if segmentation == ACOUSTIC:
        edges.update(Sentences(False, 0.0).cut(side)[1].tolist())
    elif segmentation == LINGUISTIC:
        edges.update(
            edge for unit in timed_units(side) for edge in (unit.first, unit.first + len(unit.words))
        )
    words, pauses, ordered = [word.lower() for word in side.words.text], pauses_before(side), sorted(edges)
    return [Example(words[begin:end], pauses[begin:end]) for begin, end in zip(ordered, ordered[1:])]


def _labelled_sides(conversations: Sequence[Conversation], name: str) -> list[Side]:
    sides = [side for conversation in conversations for side in conversation.sides if timed_units(side)]
    if not sides:
        raise InputError(f"no {name} cut has SwDA's units; make them with `lmrescore prepare swbd --swda`")
    return sides


class Segments:
    """Trigrams of the training sides that have SwDA's units, and the test sides that have them."""

    def __init__(self, train: Sequence[Conversation], test: Sequence[Conversation]) -> None:
        sides, self.test = _labelled_sides(train, "training"), _labelled_sides(test, "test")
        self.examples = {name: [_cut(side, name) for side in sides] for name in SEGMENTATIONS}
        if divided := labelled(train, pivot=True):
            self.examples[PIVOT] = list(divided.values())
        self.vocabulary = sorted({word for (whole,) in self.examples[UNSEGMENTED] for word in whole.words})
        self._models: dict[tuple[str, str], HiddenModel] = {}

    def tables(self) -> Iterator[Table]:
        yield "Table 1: perplexity by segmentation, with boundaries as tokens", self.pairings()
        yield "Table 2: perplexity of the words, with hidden boundaries", self.hidden()

    def model(self, training: str, smoothing: str) -> HiddenModel:
        if (training, smoothing) not in self._models:
            has_pivot = training == PIVOT
            fitted = HiddenModel.fit(self.examples[training], self.vocabulary, smoothing, has_pivot)
            self._models[training, smoothing] = replace(fitted, own_share=pivot.Options().own_share)
        return self._models[training, smoothing]

    def lm(self, training: str, smoothing: str) -> NgramLM:
        return self.model(training, smoothing).trigrams.lms[WHOLE]

    @cached_property
    def speller(self) -> Speller:
        """All the trigrams have these ids."""
        return Speller(self.lm(LINGUISTIC, "katz"))

    @property
    def methods(self) -> list[Method]:
        methods = [Method(name, greedy) for greedy in (True, False) for name in (ACOUSTIC, LINGUISTIC)]
        return methods + [Method(name, pauses=True) for name in (LINGUISTIC, PIVOT) if name in self.examples]

    def _texts(self, segmentation: str) -> list[Text]:
        return [[example.words for example in _cut(side, segmentation)] for side in self.test]

    def pairings(self) -> Rows:
        """Changes are from the training that matches the test."""
        rows = [["test", "training", "paper", *COLUMNS]]
        for test in SEGMENTATIONS:
            texts = self._texts(test)
            found = {(n, s): Scores.of(self.lm(n, s), texts) for n in SEGMENTATIONS for s in BASELINES}
            for name in SEGMENTATIONS:
                cells = (cell for s in BASELINES for cell in found[name, s].cells(found[test, s]))
                rows.append([test, name, paper.TABLE_1.get((test, name), ""), *cells])
        return rows

    def hidden(self) -> Rows:
        """Of the words alone. Changes are from the trigram that knows no boundaries."""
        words = [np.append(np.int32(BOS), self.speller.ids(side.words.text)) for side in self.test]
        pauses = [np.append(UNHEARD, pause_buckets(pauses_before(side))) for side in self.test]
        strings = Strings.of(np.concatenate(words), np.concatenate(pauses), np.array(list(map(len, words))))
        rows = [["training", "boundaries", "paper", *COLUMNS]]
        rows.append([UNSEGMENTED, "none", paper.TABLE_1[UNSEGMENTED, UNSEGMENTED]])
        rows += [[*m.labels, paper.TABLE_2[m.training] if m.greedy else ""] for m in self.methods]
        for smoothing in BASELINES:
            plain = Scores.of(self.lm(UNSEGMENTED, smoothing), self._texts(UNSEGMENTED), ends=False)
            rows[1] += plain.cells(plain)
            for row, (name, greedy, heard) in zip(rows[2:], self.methods):
                total = strings.log_probabilities(self.model(name, smoothing), greedy, heard, unknown=False)
                row += Scores(total, plain.tokens).cells(plain)
        return rows
