"""SwDA's units in time: aligned to a transcript's timed words, and kept in the segments' labels.

A unit has one span in each segment that it reaches. The tiers `act` and `unit` hold the same spans, one
with the act and one with the unit's place among its call's units, so that a unit's spans can be joined.
"""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lmrescore.corpus.conversation import Conversation, Side, Timeline
from lmrescore.corpus.datasets.switchboard.isip import call_id
from lmrescore.corpus.datasets.switchboard.swda import Unit
from lmrescore.util.arrays import Ints, kernel

log = logging.getLogger(__name__)

ACT, UNIT = "act", "unit"
NO_UNIT = -1

_LEAST_MATCH = 0.5
"""With a smaller share of words in common, the two transcripts are not of the same call."""
_JOINING_PAUSE = 0.25
"""A word that SwDA lacks joins the unit next to it, unless a longer pause sets it apart."""
_RESPELT = {"um-hum": "uh-huh", "um": "uh", "hum-um": "huh-uh", "uh-hum": "uh-huh", "hm": "huh", "hum": "huh"}
"""What the two teams of transcribers often wrote differently."""


@dataclass(frozen=True, eq=False)
class TimedUnit:
    number: int
    """Its place among the call's units, as `read_swda` lists them."""
    act: str
    words: Timeline
    first: int
    """The place of its first word among the side's words."""


def add_acts(
    conversations: Iterable[Conversation], calls: Mapping[str, Sequence[Unit]]
) -> list[Conversation]:
    """The conversations, with acts on those that `calls` has. The words tell which speaker is which side."""
    labelled, flipped, done = [], 0, 0
    for conversation in conversations:
        units = calls.get(call_id(conversation.id))
        if units:
            ways = [_align_call(conversation, units, speakers) for speakers in ("AB", "BA")]
            match, owners = max(ways, key=lambda way: way[0])
            if match < _LEAST_MATCH:
                log.warning("%s: only %.0f%% of its words are SwDA's; no acts", conversation.id, 100 * match)
            else:
                sides = (_labelled(side, owner, units) for side, owner in zip(conversation.sides, owners))
                conversation = replace(conversation, sides=tuple(sides))
                flipped += ways[1][0] > ways[0][0]
                done += 1
        labelled.append(conversation)
    log.info("Put acts on %d of %d calls; in %d, SwDA's A is side B", done, len(labelled), flipped)
    return labelled


def _align_call(conversation: Conversation, units: Sequence[Unit], speakers: str) -> tuple[float, list[Ints]]:
    """The share of words that match, and each word's unit, if channels A and B are these `speakers`."""
    matches, owners = 0, []
    for side in conversation.sides:
        speaker = speakers[side.channel == "B"]
        said = [(n, word) for n, unit in enumerate(units) if unit.speaker == speaker for word in unit.words]
        ids: dict[str, int] = {}
        timed, marked = (
            np.array([ids.setdefault(_RESPELT.get(word, word), len(ids)) for word in words], dtype=np.int32)
            for words in (side.words.text, [word for _, word in said])
        )
        partner = _partners(timed, marked)
        matches += int(np.sum(np.append(marked, -1)[partner] == timed))
        owners.append(np.array([n for n, _ in said] + [NO_UNIT])[partner])
    return matches / max(1, sum(map(len, owners))), owners


@kernel
def _partners(timed: Ints, marked: Ints) -> Ints:
    """For each timed word its partner in `marked`, or -1. A gap costs 2 and a substitution 3."""
    cost = np.empty((len(timed) + 1, len(marked) + 1), dtype=np.int32)
    for j in range(len(marked) + 1):
        cost[0, j] = 2 * j
    for i in range(len(timed)):
        cost[i + 1, 0] = 2 * (i + 1)
        for j in range(len(marked)):
            paired = cost[i, j] + 3 * (timed[i] != marked[j])
            cost[i + 1, j + 1] = min(paired, cost[i, j + 1] + 2, cost[i + 1, j] + 2)
    partner = np.full(len(timed), -1, dtype=np.int32)
    i, j = len(timed), len(marked)
    while i > 0 and j > 0:
        if cost[i, j] == cost[i - 1, j - 1] + 3 * (timed[i - 1] != marked[j - 1]):
            i, j = i - 1, j - 1
            partner[i] = j
        elif cost[i, j] == cost[i - 1, j] + 2:
            i -= 1
        else:
            j -= 1
    return partner


def _adopt_strays(owner: Ints, words: Timeline) -> Ints:
    """Give a word with no partner to the unit around it, or to the one on its side of the longest pause."""
    owner = owner.copy()
    padded = np.concatenate([[NO_UNIT], owner, [NO_UNIT]])
    pause = np.concatenate([[np.inf], words.start[1:] - words.end[:-1], [np.inf]])
    edges = np.flatnonzero(np.diff(np.concatenate([[0], owner == NO_UNIT, [0]])))
    for first, last in edges.reshape(-1, 2).tolist():
        before, after, pauses = padded[first], padded[last + 1], pause[first : last + 1]
        if before == after:
            owner[first:last] = before
            continue
        breaks = first + np.flatnonzero(pauses >= min(_JOINING_PAUSE, pauses.max()))
        owner[first : breaks[0]], owner[breaks[-1] : last] = before, after
    return owner


def _labelled(side: Side, owner: Ints, units: Sequence[Unit]) -> Side:
    onsets = np.concatenate([[], *(segment.words.start for segment in side.segments)])
    in_segment_order = np.argsort(np.argsort(onsets, kind="stable"))
    owners = iter(_adopt_strays(owner, side.words)[in_segment_order].tolist())
    segments = []
    for segment in side.segments:
        spans: dict[int, tuple[float, float]] = {}
        for (_, start, end), number in zip(segment.words, owners):
            if number != NO_UNIT:
                spans[number] = (spans[number][0] if number in spans else start, end)
        tiers = {
            ACT: Timeline.from_rows((units[number].act, *span) for number, span in spans.items()),
            UNIT: Timeline.from_rows((str(number), *span) for number, span in spans.items()),
        }
        segments.append(replace(segment, labels={**segment.labels, **tiers}) if spans else segment)
    return replace(side, segments=tuple(segments))


def timed_units(side: Side) -> list[TimedUnit]:
    """The side's labelled units in order of time, each with the words whose middles its spans hold.

    Without a `unit` tier, as in other corpora, every span of the `act` tier is a unit.
    """
    units: dict[str, tuple[str, float, float]] = {}
    for segment in side.segments:
        acts = segment.labels.get(ACT, ())
        names = segment.labels[UNIT].text if UNIT in segment.labels else ()
        for i, (act, start, end) in enumerate(acts):
            name = names[i] if i < len(names) else f"unnamed {len(units)}"
            units[name] = (act, units[name][1] if name in units else start, end)
    middle = np.maximum.accumulate((side.words.start + side.words.end) / 2)
    found, taken = [], 0
    for name, (act, start, end) in sorted(units.items(), key=lambda item: item[1][1]):
        first = max(taken, int(np.searchsorted(middle, start)))
        taken = max(first, int(np.searchsorted(middle, end, side="right")))
        if first < taken:
            span = slice(first, taken)
            words = Timeline(side.words.text[span], side.words.start[span], side.words.end[span])
            found.append(TimedUnit(int(name) if name.isdecimal() else NO_UNIT, act, words, first))
    return found
