"""The hidden states of Meteer and Iyer's model, and the labelled sentences from which it is trained.

The paper divides a sentence at its *pivot*, which lies between what is given and what is new. Each word has a
hidden *state*: the part of a sentence that it is in, and how much of that part and sentence came before it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.context.history import HORIZON
from lmrescore.corpus.conversation import Conversation, Side
from lmrescore.corpus.datasets.switchboard.disfluency import NPI
from lmrescore.corpus.datasets.switchboard.disfluency_times import divided_units
from lmrescore.util.arrays import Floats

# Each part of a sentence has a trigram, and these are their numbers.
WHOLE = 0
"""A whole sentence, whatever its structure."""
GIVEN = 1
"""The words before the pivot, which the paper calls BEF."""
NEW = 2
"""The words after the pivot, which the paper calls AFT."""
COMPLETE = 3
"""A complete sentence with no pivot, which the paper calls NPC."""
INCOMPLETE = 4
"""An incomplete sentence with no pivot, which the paper calls NPI."""

MAX_DEPTH = 2
"""The largest number of earlier words that a trigram uses."""


def part_count(has_pivot: bool) -> int:
    """Return the number of trigrams in a model with or without pivots."""
    return INCOMPLETE + 1 if has_pivot else WHOLE + 1


class HiddenState(NamedTuple):
    """The place of a word in the structure of its sentence.

    A *depth* is the number of earlier words that a trigram uses to predict the word. If that is under 2, they
    are preceded by `<s>`.
    """

    part: int
    depth: int
    """The depth in the trigram of the word's own part."""
    sentence_depth: int
    """The depth in the trigram of whole sentences."""

    @property
    def continued(self) -> HiddenState:
        """The state of the next word, if it is in the same part."""
        return HiddenState(self.part, min(self.depth + 1, MAX_DEPTH), min(self.sentence_depth + 1, MAX_DEPTH))

    @property
    def after_pivot(self) -> HiddenState:
        """The state of the next word, if the pivot comes first.

        Its depth is 1, because the trigram of `NEW` is trained on texts that open with the last given word.
        """
        return HiddenState(NEW, 1, self.continued.sentence_depth)


def hidden_states(has_pivot: bool) -> list[HiddenState]:
    """List every state that a word can have, in the order of the axes of the stored counts."""
    opening_parts = (GIVEN, COMPLETE, INCOMPLETE) if has_pivot else (WHOLE,)
    states = [HiddenState(part, depth, depth) for part in opening_parts for depth in range(MAX_DEPTH + 1)]
    if has_pivot:
        states += [HiddenState(NEW, 1, 1), HiddenState(NEW, 1, 2), HiddenState(NEW, 2, 2)]
    return states


class LabelledSentence(NamedTuple):
    """A training sentence whose structure is known."""

    words: Sequence[str]
    pauses: Floats
    """The pause before each word, in seconds."""
    first_part: int = WHOLE
    given_length: int | None = None
    """How many words come before the pivot, which is at least 1; or None if there is no pivot."""

    def states(self) -> Iterator[HiddenState]:
        """Yield the state of each word."""
        state = HiddenState(self.first_part, 0, 0)
        for words_so_far in range(1, len(self.words) + 1):
            yield state
            state = state.after_pivot if words_so_far == self.given_length else state.continued

    def texts_by_part(self) -> dict[int, Sequence[str]]:
        """Return the text that each part's trigram learns from this sentence."""
        if self.given_length is None:
            return {WHOLE: self.words, self.first_part: self.words}
        return {
            WHOLE: self.words,
            GIVEN: self.words[: self.given_length],
            NEW: self.words[self.given_length - 1 :],
        }


def pauses_before(side: Side) -> Floats:
    """Return the pause before each word of a side. The pause before the first counts as `HORIZON`."""
    return np.append(HORIZON, side.words.start[1:] - side.words.end[:-1])


def labelled_sentences(
    conversations: Iterable[Conversation], has_pivot: bool
) -> dict[Side, list[LabelledSentence]]:
    """Return the labelled sentences of each side that has any."""
    by_side = {
        side: list(_side_sentences(side, has_pivot))
        for conversation in conversations
        for side in conversation.sides
    }
    return {side: sentences for side, sentences in by_side.items() if sentences}


def _side_sentences(side: Side, has_pivot: bool) -> Iterator[LabelledSentence]:
    """Yield a side's labelled sentences. Where one opens with its pivot, its first word counts as given."""
    side_pauses = pauses_before(side)
    for divided in divided_units(side):
        unit, word_parts = divided
        words = [word.lower() for word in unit.words.text]
        pauses = side_pauses[unit.first : unit.first + len(words)]
        if not has_pivot:
            yield LabelledSentence(words, pauses)
        elif divided.pivot is not None:
            yield LabelledSentence(words, pauses, GIVEN, given_length=max(divided.pivot, 1))
        elif word_parts:
            yield LabelledSentence(words, pauses, INCOMPLETE if word_parts[-1] == NPI else COMPLETE)
