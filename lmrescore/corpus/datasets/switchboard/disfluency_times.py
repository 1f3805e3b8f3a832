"""The tier `part`, which says when each unit's words lie before or after its pivot (see `disfluency`)."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Conversation, Side, Timeline
from lmrescore.corpus.datasets.switchboard.disfluency import AFTER, BEFORE, PARTS, is_tagged, matched, parse
from lmrescore.corpus.datasets.switchboard.isip import call_id
from lmrescore.corpus.datasets.switchboard.swda import Unit
from lmrescore.corpus.datasets.switchboard.swda_times import TimedUnit, timed_units
from lmrescore.corpus.words import TimedToken

PART = "part"


class DividedUnit(NamedTuple):
    """A unit with the part of each of its words, or with none if the side lacks the tier."""

    unit: TimedUnit
    parts: tuple[str, ...]

    @property
    def pivot(self) -> int | None:
        """The number of words before the pivot, or None if there is no pivot."""
        return self.parts.count(BEFORE) if {BEFORE, AFTER} & set(self.parts) else None


class _WordLabel(NamedTuple):
    unit: int
    part: str


def add_parts(
    conversations: Iterable[Conversation], calls: Mapping[str, Sequence[Unit]]
) -> list[Conversation]:
    """Add the tier `part` to the conversations from `add_acts`, in the calls that have parts of speech."""
    labelled = []
    for conversation in conversations:
        units = calls.get(call_id(conversation.id), ())
        sides = tuple(_with_parts(side, units) for side in conversation.sides)
        labelled.append(replace(conversation, sides=sides))
    return labelled


def _with_parts(side: Side, units: Sequence[Unit]) -> Side:
    if not is_tagged(units):
        return side
    labels = _word_labels(side, units)
    segments = []
    for segment in side.segments:
        spans = []
        words = map(TimedToken._make, segment.words)
        for label, group in groupby(words, lambda word: labels.get((word.start, word.end))):
            if label is not None:
                run = list(group)
                spans.append(TimedToken(label.part, run[0].start, run[-1].end))
        tiers = {**segment.labels, PART: Timeline.from_rows(spans)}
        segments.append(replace(segment, labels=tiers) if spans else segment)
    return replace(side, segments=tuple(segments))


def _word_labels(side: Side, units: Sequence[Unit]) -> dict[tuple[float, float], _WordLabel]:
    """Label each timed word, by its start and end. A word that SwDA lacks takes the previous word's part."""
    labels = {}
    for timed in timed_units(side):
        sentence = parse(units[timed.number])
        partners = matched(timed.words.text, [word.text for word in sentence.words])
        place = 0
        for (_, start, end), partner in zip(timed.words, partners):
            if partner is not None:
                place = partner
            labels[start, end] = _WordLabel(timed.number, sentence.part(place))
    return labels


def divided_units(side: Side) -> list[DividedUnit]:
    """Return the side's labelled units. A word's part is that of the last span to begin by its middle."""
    units = timed_units(side)
    spans = Timeline.merged(segment.labels[PART] for segment in side.segments if PART in segment.labels)
    if not len(spans) or not set(spans.text) <= set(PARTS):
        return [DividedUnit(unit, ()) for unit in units]
    middles = (side.words.start + side.words.end) / 2
    span_of_word = np.maximum(np.searchsorted(spans.start, middles, "right") - 1, 0)
    parts = [spans.text[index] for index in span_of_word.tolist()]
    return [DividedUnit(unit, tuple(parts[unit.first : unit.first + len(unit.words)])) for unit in units]
