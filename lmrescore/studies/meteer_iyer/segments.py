"""Meteer and Iyer's Tables 1 and 2: acoustic against linguistic segments, with boundaries given or hidden.

Acoustic segments are those that the recogniser decodes, and linguistic ones are SwDA's units.
"""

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
from lmrescore.sources.structure.hidden import IGNORED_PAUSE, HiddenModel, pause_buckets
from lmrescore.sources.structure.hidden_sum import WordPrefixTree
from lmrescore.sources.structure.pivot import PivotOptions
from lmrescore.sources.structure.sentence_parts import (
    WHOLE,
    LabelledSentence,
    labelled_sentences,
    pauses_before,
)
from lmrescore.studies.meteer_iyer import paper
from lmrescore.studies.meteer_iyer.paper import ACOUSTIC, LINGUISTIC, SEGMENTATIONS, UNSEGMENTED
from lmrescore.studies.meteer_iyer.scores import PERPLEXITY_COLUMNS, GroupScores, Text
from lmrescore.studies.trials import BASELINES
from lmrescore.util.tables import Rows, Table

PAPER_SMOOTHING = "katz"
_WITH_PIVOTS = "linguistic, with pivots"


class HiddenBoundaryMethod(NamedTuple):
    """One way of scoring words whose boundaries are hidden."""

    training: str
    """The segmentation of the training text."""
    greedy: bool = False
    use_pauses: bool = False

    @property
    def labels(self) -> list[str]:
        """The method's cells in the columns "training" and "boundaries"."""
        if self.greedy:
            return [self.training, "greedy"]
        return [self.training, "summed, with pauses" if self.use_pauses else "summed"]


class SegmentationStudy:
    """Trigrams under each segmentation, trained and tested on the sides that have SwDA's units."""

    def __init__(self, train: Sequence[Conversation], test: Sequence[Conversation]) -> None:
        training_sides = _sides_with_units(train, "training")
        self._test_sides = _sides_with_units(test, "test")
        self._training_sentences = {
            segmentation: [_segmented(side, segmentation) for side in training_sides]
            for segmentation in SEGMENTATIONS
        }
        with_pivots = labelled_sentences(train, has_pivot=True)
        if with_pivots:
            self._training_sentences[_WITH_PIVOTS] = list(with_pivots.values())
        self._vocabulary = sorted({word.lower() for side in training_sides for word in side.words.text})
        self._models: dict[tuple[str, str], HiddenModel] = {}

    def tables(self) -> Iterator[Table]:
        """Yield each table as soon as it has been measured."""
        yield "Table 1: perplexity by segmentation, with boundaries as tokens", self._given_boundaries()
        yield "Table 2: perplexity of the words, with hidden boundaries", self._hidden_boundaries()

    def hidden_model(self, training: str, smoothing: str) -> HiddenModel:
        """Return the hidden-event model of this segmentation of the training text. It is fitted once."""
        if (training, smoothing) not in self._models:
            sentences = self._training_sentences[training]
            fitted = HiddenModel.fit(
                sentences, self._vocabulary, smoothing, has_pivot=training == _WITH_PIVOTS
            )
            self._models[training, smoothing] = replace(fitted, own_share=PivotOptions().own_share)
        return self._models[training, smoothing]

    def lm(self, training: str, smoothing: str) -> NgramLM:
        """Return the plain trigram of this segmentation of the training text."""
        return self.hidden_model(training, smoothing).trigrams.lms[WHOLE]

    @cached_property
    def speller(self) -> Speller:
        """The mapping from spellings to word ids, which all the trigrams share."""
        return Speller(self.lm(LINGUISTIC, PAPER_SMOOTHING))

    @property
    def methods(self) -> list[HiddenBoundaryMethod]:
        """The methods that Tables 2 and 3 compare. The greedy ones are the paper's."""
        methods = [
            HiddenBoundaryMethod(ACOUSTIC, greedy=True),
            HiddenBoundaryMethod(LINGUISTIC, greedy=True),
            HiddenBoundaryMethod(ACOUSTIC),
            HiddenBoundaryMethod(LINGUISTIC),
            HiddenBoundaryMethod(LINGUISTIC, use_pauses=True),
            HiddenBoundaryMethod(_WITH_PIVOTS, use_pauses=True),
        ]
        return [method for method in methods if method.training in self._training_sentences]

    def _test_texts(self, segmentation: str) -> list[Text]:
        return [[sentence.words for sentence in _segmented(side, segmentation)] for side in self._test_sides]

    def _given_boundaries(self) -> Rows:
        """Return Table 1. Its changes are from the training whose segmentation matches the test's."""
        rows = [["test", "training", "paper", *PERPLEXITY_COLUMNS]]
        for test in SEGMENTATIONS:
            texts = self._test_texts(test)
            scores = {
                (training, smoothing): GroupScores.from_lm(self.lm(training, smoothing), texts)
                for training in SEGMENTATIONS
                for smoothing in BASELINES
            }
            for training in SEGMENTATIONS:
                row = [test, training, paper.TABLE_1.get((test, training), "")]
                for smoothing in BASELINES:
                    row += scores[training, smoothing].cells(baseline=scores[test, smoothing])
                rows.append(row)
        return rows

    def _hidden_boundaries(self) -> Rows:
        """Return Table 2, which predicts words alone. Its changes are from the trigram without boundaries."""
        words = [np.append(np.int32(BOS), self.speller.ids(side.words.text)) for side in self._test_sides]
        pauses = [np.append(IGNORED_PAUSE, pause_buckets(pauses_before(side))) for side in self._test_sides]
        lengths = np.array([len(side_words) for side_words in words])
        sides = WordPrefixTree.from_strings(np.concatenate(words), np.concatenate(pauses), lengths)

        plain_row = [UNSEGMENTED, "none", paper.TABLE_1[UNSEGMENTED, UNSEGMENTED]]
        method_rows = [
            [*method.labels, paper.TABLE_2[method.training] if method.greedy else ""]
            for method in self.methods
        ]
        for smoothing in BASELINES:
            plain_lm = self.lm(UNSEGMENTED, smoothing)
            plain = GroupScores.from_lm(plain_lm, self._test_texts(UNSEGMENTED), predict_ends=False)
            plain_row += plain.cells(baseline=plain)
            for row, method in zip(method_rows, self.methods):
                model = self.hidden_model(method.training, smoothing)
                log_p = sides.log_probabilities(model, method.greedy, method.use_pauses, score_unknown=False)
                row += GroupScores(log_p, plain.token_count).cells(baseline=plain)
        return [["training", "boundaries", "paper", *PERPLEXITY_COLUMNS], plain_row, *method_rows]


def _sides_with_units(conversations: Sequence[Conversation], role: str) -> list[Side]:
    sides = [side for conversation in conversations for side in conversation.sides if timed_units(side)]
    if not sides:
        raise InputError(f"no {role} cut has SwDA's units; make them with `lmrescore prepare swbd --swda`")
    return sides


def _segmented(side: Side, segmentation: str) -> list[LabelledSentence]:
    """Cut a side's words into sentences.

    Every segmentation has the same words: any that lie between two of SwDA's units make a sentence too.
    """
    edges = {0, len(side.words)}
    if segmentation == ACOUSTIC:
        _, first_words, _ = Sentences(False, 0.0).cut(side)
        edges.update(first_words.tolist())
    elif segmentation == LINGUISTIC:
        for unit in timed_units(side):
            edges.update([unit.first, unit.first + len(unit.words)])
    words = [word.lower() for word in side.words.text]
    pauses = pauses_before(side)
    ordered = sorted(edges)
    return [LabelledSentence(words[begin:end], pauses[begin:end]) for begin, end in zip(ordered, ordered[1:])]
