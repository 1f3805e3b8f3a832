"""Hidden sentence boundaries as a factor: S = P(word | words and pauses, summed over them) / P(word | words).

Above and below the line are trigrams of the same labelled words, one cut at sentences and one as the
baseline is. So S holds what the structure adds, and multiplies an n-gram that was trained on more text.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lmrescore.context.factor_vocabulary import FIRST_WORD, FactorVocabulary
from lmrescore.context.history import HORIZON, Memory
from lmrescore.context.moments import Candidates, Moments
from lmrescore.corpus.conversation import Conversation, Side
from lmrescore.corpus.datasets.switchboard.disfluency import NPI
from lmrescore.corpus.datasets.switchboard.disfluency_times import divided_units
from lmrescore.errors import InputError
from lmrescore.io.archive import Arrays, nested, under
from lmrescore.ngram.model import SPECIAL_WORDS
from lmrescore.sources.base import CannotLearn, Predictor, Training
from lmrescore.sources.cluster_lms import ClusterLMs, estimate_cluster_lms, trigram_histories
from lmrescore.sources.structure.hidden import (
    COMPLETE,
    GIVEN,
    INCOMPLETE,
    UNHEARD,
    Example,
    HiddenModel,
    Outlook,
    pause_buckets,
)
from lmrescore.sources.structure.part_lm import PartLM
from lmrescore.util.arrays import Floats, Ints
from lmrescore.util.distinct import distinct_rows

LONGEST_WINDOW = 64


@dataclass(frozen=True)
class Options:
    window: int = 3
    """The sum runs over the hidden structure of this many earlier words. Each enlarges lattices."""
    pauses: bool = True

    def __post_init__(self) -> None:
        if not 2 <= self.window <= LONGEST_WINDOW:
            raise InputError(f"window is {self.window}; give 2 to {LONGEST_WINDOW} words")


def pauses_before(side: Side) -> Floats:
    return np.append(HORIZON, side.words.start[1:] - side.words.end[:-1])


def examples(side: Side, pivot: bool) -> Iterator[Example]:
    """The side's labelled sentences. Where one opens with its pivot, its first word counts as given."""
    pauses = pauses_before(side)
    for divided in divided_units(side):
        unit, parts = divided
        words = [word.lower() for word in unit.words.text]
        example = Example(words, pauses[unit.first : unit.first + len(words)])
        if not pivot:
            yield example
        elif divided.pivot is not None:
            yield example._replace(part=GIVEN, given=max(divided.pivot, 1))
        elif parts:
            yield example._replace(part=INCOMPLETE if parts[-1] == NPI else COMPLETE)


def labelled(conversations: Iterable[Conversation], pivot: bool) -> dict[Side, list[Example]]:
    sides = {side: list(examples(side, pivot)) for c in conversations for side in c.sides}
    return {side: found for side, found in sides.items() if found}


class Boundaries(Predictor):
    Options: ClassVar[type[Any]] = Options
    has_pivot: ClassVar[bool] = False

    def __init__(self, options: Any, factor_vocabulary: FactorVocabulary, arrays: Arrays) -> None:
        super().__init__(options, factor_vocabulary, arrays)
        own_share = options.own_share if self.has_pivot else 1.0
        self.hidden = HiddenModel.from_arrays(under("hidden", arrays), self.has_pivot, own_share)
        plain = ClusterLMs(under("plain", arrays), factor_vocabulary)
        self.plain, self.ids = PartLM(plain.trigrams.lms[0]), plain.trigram_ids
        if self.hidden.trigrams.lms[0].words != self.plain.lm.words:
            raise ValueError("the hidden model's words are not the lexicon's")
        self.memory = Memory(words=options.window, gaps=options.window - 1 if options.pauses else 0)

    @classmethod
    def fit(cls, options: Any, training: Training) -> Arrays:
        sides = labelled(training.train, cls.has_pivot)
        if not sides:
            wanted = "pivots" if cls.has_pivot else "sentence boundaries"
            raise CannotLearn(f"no training cut has {wanted}; make them with `lmrescore prepare swbd --swda`")
        vocabulary = training.factor_vocabulary.words[FIRST_WORD:]
        hidden = HiddenModel.fit(sides.values(), vocabulary, training.smoothing, cls.has_pivot)
        plain = estimate_cluster_lms([training.sentences.texts([Conversation("", tuple(sides))])], training)
        return {**nested("hidden", hidden.to_arrays()), **nested("plain", plain)}

    def outlook(self, moments: Moments) -> tuple[Outlook, Ints]:
        """The forward sum over each distinct window, and which of them each moment has."""
        backs = range(self.options.window, 0, -1)
        words = self.ids[np.array([moments.word(back) for back in backs])]
        pauses = np.full(words.shape, UNHEARD, np.int32)
        if self.options.pauses:
            pauses[:] = pause_buckets(np.array([*map(moments.gap, backs[1:]), moments.pause]))
        first, which = distinct_rows((words * (UNHEARD + 1) + pauses).T)
        words, pauses = words[:, first], pauses[:, first]
        belief = self.hidden.knowing(words[0])
        for pause, word in zip(pauses, words[1:]):
            belief = self.hidden.advance(belief, pause, word)[1]
        return self.hidden.outlook(belief, pauses[-1]), which

    def score(self, candidates: Candidates) -> Floats:
        """The end of a segment is left to the n-gram: the next word will show whether a sentence ended."""
        outlook, which = self.outlook(candidates.moments)
        stream, word = which[candidates.row], self.ids[candidates.word]
        first, again = distinct_rows(np.column_stack([stream, word]))
        above = self.hidden.joint(outlook, stream[first], word[first]).sum(axis=0)[again]
        below = self.plain.probabilities(self.plain_states(candidates.moments)[candidates.row], word)
        return np.where(candidates.word >= FIRST_WORD, np.log(above / below), 0.0)

    def score_all(self, moments: Moments, backoff: Floats) -> Floats:
        outlook, which = self.outlook(moments)
        above = self.hidden.distributions(outlook)[which, len(SPECIAL_WORDS) :]
        above /= self.plain.distributions(self.plain_states(moments))[:, len(SPECIAL_WORDS) :]
        log_s = np.zeros((len(moments), len(self.factor_vocabulary)), np.float32)
        np.log(above, out=log_s[:, FIRST_WORD:])
        return log_s

    def plain_states(self, moments: Moments) -> Ints:
        last, before = self.ids[trigram_histories(moments)]
        return self.plain.states(before, last)
