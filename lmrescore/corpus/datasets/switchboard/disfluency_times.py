"""The parts of sentences in time: the tier `part`, whose spans divide those of the tier `unit`."""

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

PART = "part"


class Divided(NamedTuple):
    """A unit with the part of each of its words, or with none if the side lacks the tier."""

    unit: TimedUnit
    parts: tuple[str, ...]

    @property
    def pivot(self) -> int | None:
        """How many words are given, if there is a pivot."""
        return self.parts.count(BEFORE) if {BEFORE, AFTER} & set(self.parts) else None


def add_parts(
    conversations: Iterable[Conversation], calls: Mapping[str, Sequence[Unit]]
) -> list[Conversation]:
    """The conversations that `add_acts` returned for these calls, with parts where there are tags."""
    return [
        replace(c, sides=tuple(_with_parts(side, calls.get(call_id(c.id), ())) for side in c.sides))
        for c in conversations
    ]


def _with_parts(side: Side, units: Sequence[Unit]) -> Side:
    label: dict[tuple[float, float], tuple[int, str]] = {}
    for timed in timed_units(side) if is_tagged(units) else ():
        sentence, place = parse(units[timed.number]), 0
        places = matched(timed.words.text, [word.text for word in sentence.words])
        for (_, start, end), partner in zip(timed.words, places):
            place = place if partner is None else partner
            label[start, end] = (timed.number, sentence.part(place))
    segments = []
    for segment in side.segments:
        spans = []
        for key, run in groupby(segment.words, lambda word: label.get(word[1:])):
            if key is not None:
                words = list(run)
                spans.append((key[1], words[0][1], words[-1][2]))
        labels = {**segment.labels, PART: Timeline.from_rows(spans)}
        segments.append(replace(segment, labels=labels) if spans else segment)
    return replace(side, segments=tuple(segments))


def divided_units(side: Side) -> list[Divided]:
    """The side's labelled units. A word's part is that of the last span to begin by the word's middle."""
    spans = Timeline.merged(segment.labels[PART] for segment in side.segments if PART in segment.labels)
    if not len(spans) or not set(spans.text) <= set(PARTS):
        return [Divided(unit, ()) for unit in timed_units(side)]
    middle = (side.words.start + side.words.end) / 2
    parts = [spans.text[i] for i in np.maximum(np.searchsorted(spans.start, middle, "right") - 1, 0).tolist()]
    return [Divided(u, tuple(parts[u.first : u.first + len(u.words)])) for u in timed_units(side)]
