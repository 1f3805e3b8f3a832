"""Assigning a CTM's words to reference segments by their times, as sclite does."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.formats.words.ctm import ALT, ALT_BEGIN, ALT_END, CtmRow
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.scoring.formats.base import TranscriptEntry, TranscriptFile, TranscriptFormat
from lmrescore.scoring.glm import Glm
from lmrescore.scoring.ids import reference_names
from lmrescore.scoring.markup import NO_WORD, Alternation, Item, ScoredWord
from lmrescore.util.arrays import Seconds


class _TimedItem(NamedTuple):
    """A word and the time of its middle. An alternation has the latest middle of its words."""

    item: Item
    middle: Seconds


def assign_to_segments(
    reference: TranscriptFile, ctm: TranscriptFile, glm: Glm | None
) -> tuple[dict[str, list[Item]], list[str]]:
    """Return each reference's hypothesis by id, and the CTM's channels that the reference lacks."""
    channels: dict[tuple[str, str], list[CtmRow]] = defaultdict(list)
    for row in ctm.rows:
        channels[row.recording.lower(), row.channel.lower()].append(row)
    places = _places(reference, ctm)
    hypotheses: dict[str, list[Item]] = {}
    unmatched = []
    for (name, channel), rows in channels.items():
        if segments := places.get((name, channel)) or places.get((name, None)):
            for id, items in _by_segment(_timed_items(rows, ctm.path, glm), segments).items():
                hypotheses.setdefault(id, []).extend(items)
        else:
            unmatched.append(f"{rows[0].recording} {rows[0].channel}")
    return hypotheses, unmatched


def _places(
    reference: TranscriptFile, ctm: TranscriptFile
) -> dict[tuple[str, str | None], list[TranscriptEntry]]:
    """Index the segments, in order of time, by all that a CTM may name.

    That is a recording with its channel, or else a side, an utterance or a cut, whatever the channel.
    """
    places: dict[tuple[str, str | None], list[TranscriptEntry]] = defaultdict(list)
    for entry in sorted(reference.entries, key=lambda entry: entry.start):
        if entry.recording is not None:
            places[entry.recording.lower(), entry.channel.lower()].append(entry)
        if reference.format is TranscriptFormat.CORPUS and entry.speaker != entry.id:
            places[entry.speaker.lower(), None].append(entry)
    if reference.format is not TranscriptFormat.STM:
        entries = {entry.id: entry for entry in reference.entries}
        for name, id in reference_names(reference, {row.recording for row in ctm.rows}).items():
            places.setdefault((name.lower(), None), [entries[id]])
    return places


def _by_segment(words: Sequence[_TimedItem], segments: Sequence[TranscriptEntry]) -> dict[str, list[Item]]:
    """Give each segment words until the middle of one reaches its end. The last takes the rest.

    sclite rounds the segment's end, and not the word's times, to single precision.
    """
    ends = np.array([segment.end for segment in segments], np.float32).tolist()
    assigned: dict[str, list[Item]] = {segment.id: [] for segment in segments}
    current = 0
    for item, middle in words:
        while current < len(segments) - 1 and middle >= ends[current]:
            current += 1
        assigned[segments[current].id].append(item)
    return assigned


def _timed_items(rows: Sequence[CtmRow], path: str, glm: Glm | None) -> list[_TimedItem]:
    """Return one channel's words and alternations, in order of onset."""
    groups = []
    onset = 0.0
    for choices in _choices(rows, path):
        starts = (row.start for choice in choices for row in choice if row.start is not None)
        onset = min(starts, default=onset)
        timed = [[word for row in choice for word in _rewritten(row, path, glm)] for choice in choices]
        groups.append((onset, _one_of(timed)))
    return [word for _, words in sorted(groups, key=lambda group: group[0]) for word in words]


def _choices(rows: Sequence[CtmRow], path: str) -> Iterator[list[list[CtmRow]]]:
    """Yield the choices at each place, each as its rows. A plain word is a place with one choice."""
    choices: list[list[CtmRow]] = []
    fix = f"write {ALT_BEGIN}, choices with {ALT} between them, then {ALT_END}"
    for row in rows:
        mark = row.word.upper()
        out_of_place = (ALT_BEGIN,) if choices else (ALT, ALT_END)
        if mark in out_of_place:
            raise InputError(f"{path}:{row.line}: {row.word} is out of place; {fix}")
        if mark in (ALT_BEGIN, ALT):
            choices.append([])
        elif mark == ALT_END:
            yield choices
            choices = []
        elif choices:
            choices[-1].append(row)
        else:
            yield [[row]]
    if choices:
        raise InputError(f"{path}:{rows[-1].line}: the channel ends inside an alternation; {fix}")


def _rewritten(row: CtmRow, path: str, glm: Glm | None) -> list[_TimedItem]:
    """Apply the GLM to one row. As in csrfilt, the words that replace a word share its time equally."""
    if row.start is None or row.duration is None:
        if row.word == NO_WORD:
            return [_TimedItem(None, 0.0)]
        raise InputError(f"{path}:{row.line}: {row.word!r} has no time; give its start and duration")
    text = glm.apply(row.word) if glm else row.word
    if not (glm and re.search("[ {]", text)):
        return [_TimedItem(_item(text, row), row.start + row.duration / 2)] if text else []
    choices = []
    for choice in re.sub("[{}]", " ", text).split("/"):
        words = split_fields(choice)
        each = row.duration / max(len(words), 1)
        # csrfilt writes times with three decimals.
        middles = (round(row.start + each * index, 3) + round(each, 3) / 2 for index in range(len(words)))
        choices.append([_TimedItem(_item(word, row), middle) for word, middle in zip(words, middles)])
    return _one_of(choices)


def _item(word: str, row: CtmRow) -> Item:
    """Return a word of this row, with the row's confidence if it has one."""
    if word == NO_WORD:
        return None
    return word if row.confidence is None else ScoredWord(word, row.confidence)


def _one_of(choices: Sequence[list[_TimedItem]]) -> list[_TimedItem]:
    """Join several choices into an alternation. A single choice stays as its words."""
    if len(choices) == 1:
        return choices[0]
    alternation = Alternation(tuple([word.item for word in choice] or [None] for choice in choices))
    return [_TimedItem(alternation, max((word.middle for choice in choices for word in choice), default=0.0))]
