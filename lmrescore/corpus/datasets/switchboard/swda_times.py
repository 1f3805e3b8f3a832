"""Aligning SwDA's units with a transcript's timed words, and storing them as labels of the segments.

A unit has one span in each segment that it reaches. The tiers `act` and `unit` hold the same spans, one
with the act and one with the unit's place among its call's units, so that a unit's spans can be joined.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.conversation import Conversation, Side, Timeline
from lmrescore.corpus.datasets.switchboard.isip import call_id
from lmrescore.corpus.datasets.switchboard.swda import Unit
from lmrescore.util.arrays import Ints, kernel

log = logging.getLogger(__name__)

ACT = "act"
UNIT = "unit"
NO_UNIT = -1

_NO_PARTNER = -1
_GAP_COST = 2
_SUBSTITUTION_COST = 3
_LEAST_MATCH = 0.5
"""With a smaller share of words in common, the two transcripts are not of the same call."""
_JOINING_PAUSE = 0.25
"""A word that SwDA lacks joins the unit next to it, unless a longer pause sets it apart."""
_RESPELT = {"um-hum": "uh-huh", "um": "uh", "hum-um": "huh-uh", "uh-hum": "uh-huh", "hm": "huh", "hum": "huh"}
"""The two teams of transcribers often spelt these words differently."""


@dataclass(frozen=True, eq=False)
class TimedUnit:
    """A unit of one dialog act, with the timed words that it covers."""

    number: int
    """This is its index among the call's units, as `read_swda` lists them."""
    act: str
    words: Timeline
    first: int
    """This is the index of its first word among the side's words."""


class _CallAlignment(NamedTuple):
    """The alignment of a call's timed words with SwDA's, under one pairing of speakers and channels."""

    match: float
    """This is the share of timed words whose partner in SwDA is the same word."""
    unit_of_word: list[Ints]
    """For each side, this gives the index of each word's unit, or `NO_UNIT`."""


class _ActSpan(NamedTuple):
    act: str
    start: float
    end: float


def add_acts(
    conversations: Iterable[Conversation], calls: Mapping[str, Sequence[Unit]]
) -> list[Conversation]:
    """Return the conversations, with dialog acts on those that `calls` has units for.

    SwDA's speaker A is not always on channel A, so both pairings are aligned and the better one is kept.
    """
    conversations = list(conversations)
    labelled = 0
    flipped = 0
    for index, conversation in enumerate(conversations):
        units = calls.get(call_id(conversation.id))
        if not units:
            continue
        straight = _align_call(conversation, units, "AB")
        crossed = _align_call(conversation, units, "BA")
        best = crossed if crossed.match > straight.match else straight
        if best.match < _LEAST_MATCH:
            log.warning("%s: only %.0f%% of its words are SwDA's; no acts", conversation.id, 100 * best.match)
            continue
        sides = (
            _with_acts(side, unit_of_word, units)
            for side, unit_of_word in zip(conversation.sides, best.unit_of_word)
        )
        conversations[index] = replace(conversation, sides=tuple(sides))
        labelled += 1
        flipped += best is crossed
    log.info("Put acts on %d of %d calls; in %d, SwDA's A is side B", labelled, len(conversations), flipped)
    return conversations


def _align_call(conversation: Conversation, units: Sequence[Unit], speakers: str) -> _CallAlignment:
    """Align both sides, taking SwDA's two `speakers` to be on channels A and B in that order."""
    matches = 0
    unit_of_word = []
    for side in conversation.sides:
        speaker = speakers[side.channel == "B"]
        own = [(number, unit) for number, unit in enumerate(units) if unit.speaker == speaker]
        unit_numbers = [number for number, unit in own for _ in unit.words]
        vocabulary: dict[str, int] = {}
        timed = _word_ids(side.words.text, vocabulary)
        marked = _word_ids([word for _, unit in own for word in unit.words], vocabulary)
        partner = _partners(timed, marked)
        # `_NO_PARTNER` is -1, so it picks the value that is appended to each of these arrays.
        matches += int(np.sum(np.append(marked, _NO_PARTNER)[partner] == timed))
        unit_of_word.append(np.array([*unit_numbers, NO_UNIT])[partner])
    word_count = sum(map(len, unit_of_word))
    return _CallAlignment(matches / max(1, word_count), unit_of_word)


def _word_ids(words: Iterable[str], vocabulary: dict[str, int]) -> Ints:
    """Number the words, adding new ones to `vocabulary`. Two spellings of one word share a number."""
    ids = [vocabulary.setdefault(_RESPELT.get(word, word), len(vocabulary)) for word in words]
    return np.array(ids, dtype=np.int32)


@kernel
def _partners(timed: Ints, marked: Ints) -> Ints:
    """Return the index in `marked` of each timed word's partner, by a Levenshtein alignment."""
    cost = np.empty((len(timed) + 1, len(marked) + 1), dtype=np.int32)
    for j in range(len(marked) + 1):
        cost[0, j] = _GAP_COST * j
    for i in range(len(timed)):
        cost[i + 1, 0] = _GAP_COST * (i + 1)
        for j in range(len(marked)):
            paired = cost[i, j] + _SUBSTITUTION_COST * (timed[i] != marked[j])
            cost[i + 1, j + 1] = min(paired, cost[i, j + 1] + _GAP_COST, cost[i + 1, j] + _GAP_COST)
    partner = np.full(len(timed), _NO_PARTNER, dtype=np.int32)
    i = len(timed)
    j = len(marked)
    while i > 0 and j > 0:
        if cost[i, j] == cost[i - 1, j - 1] + _SUBSTITUTION_COST * (timed[i - 1] != marked[j - 1]):
            i -= 1
            j -= 1
            partner[i] = j
        elif cost[i, j] == cost[i - 1, j] + _GAP_COST:
            i -= 1
        else:
            j -= 1
    return partner


def _assign_unmatched(unit_of_word: Ints, words: Timeline) -> Ints:
    """Give each word that SwDA lacks to the unit around it, or to a neighbouring unit.

    A run of such words between two units is divided at its long pauses, or else at its longest pause.
    """
    assigned = unit_of_word.copy()
    padded = np.concatenate([[NO_UNIT], unit_of_word, [NO_UNIT]])
    pause_before = np.concatenate([[np.inf], words.start[1:] - words.end[:-1], [np.inf]])
    run_edges = np.flatnonzero(np.diff(np.concatenate([[0], unit_of_word == NO_UNIT, [0]])))
    for first, last in run_edges.reshape(-1, 2).tolist():
        unit_before = padded[first]
        unit_after = padded[last + 1]
        if unit_before == unit_after:
            assigned[first:last] = unit_before
            continue
        pauses = pause_before[first : last + 1]
        breaks = first + np.flatnonzero(pauses >= min(_JOINING_PAUSE, pauses.max()))
        assigned[first : breaks[0]] = unit_before
        assigned[breaks[-1] : last] = unit_after
    return assigned


def _with_acts(side: Side, unit_of_word: Ints, units: Sequence[Unit]) -> Side:
    """Return the side with the tiers `act` and `unit` added to its segments."""
    onsets = np.concatenate([[], *(segment.words.start for segment in side.segments)])
    in_segment_order = np.argsort(np.argsort(onsets, kind="stable"))
    unit_numbers = iter(_assign_unmatched(unit_of_word, side.words)[in_segment_order].tolist())
    segments = []
    for segment in side.segments:
        spans: dict[int, _ActSpan] = {}
        for (_, start, end), number in zip(segment.words, unit_numbers):
            if number != NO_UNIT:
                unit_start = spans[number].start if number in spans else start
                spans[number] = _ActSpan(units[number].act, unit_start, end)
        tiers = {
            ACT: Timeline.from_rows(spans.values()),
            UNIT: Timeline.from_rows((str(number), span.start, span.end) for number, span in spans.items()),
        }
        segments.append(replace(segment, labels={**segment.labels, **tiers}) if spans else segment)
    return replace(side, segments=tuple(segments))


def timed_units(side: Side) -> list[TimedUnit]:
    """Return the side's labelled units in order of time. A word belongs to the unit that holds its middle.

    If there is no `unit` tier, as in other corpora, every span of the `act` tier is a unit.
    """
    middles = np.maximum.accumulate((side.words.start + side.words.end) / 2)
    units = []
    last = 0
    for name, span in sorted(_unit_spans(side).items(), key=lambda item: item[1].start):
        first = max(last, int(np.searchsorted(middles, span.start)))
        last = max(first, int(np.searchsorted(middles, span.end, side="right")))
        if first < last:
            number = int(name) if name.isdecimal() else NO_UNIT
            units.append(TimedUnit(number, span.act, side.words.span(first, last), first))
    return units


def _unit_spans(side: Side) -> dict[str, _ActSpan]:
    """Return each unit's whole extent, over all the segments that it reaches, by the unit's name."""
    spans: dict[str, _ActSpan] = {}
    for segment in side.segments:
        names = segment.labels[UNIT].text if UNIT in segment.labels else ()
        for index, (act, start, end) in enumerate(segment.labels.get(ACT, ())):
            name = names[index] if index < len(names) else f"unnamed {len(spans)}"
            unit_start = spans[name].start if name in spans else start
            spans[name] = _ActSpan(act, unit_start, end)
    return spans
