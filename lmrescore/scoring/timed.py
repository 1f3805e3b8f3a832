"""The sharing out of a CTM's words among reference segments, as sclite does it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.formats.words.ctm import ALT, ALT_BEGIN, ALT_END, CtmRow
from lmrescore.errors import InputError
from lmrescore.scoring.glm import Glm
from lmrescore.scoring.markup import NO_WORD, Alternation, Item
from lmrescore.scoring.transcripts import Transcript, Utterance


class _Timed(NamedTuple):
    """An alternation has the latest `middle` of its words."""

    item: Item
    middle: float


def share_out(
    reference: Transcript, ctm: Transcript, glm: Glm | None
) -> tuple[dict[str, list[Item]], list[str]]:
    """The hypothesis of each reference by id, and the CTM's channels that the reference lacks."""
    channels: dict[tuple[str, str], list[CtmRow]] = defaultdict(list)
    for row in ctm.rows:
        channels[row.recording.lower(), row.channel.lower()].append(row)
    places = _places(reference)
    hypotheses: dict[str, list[Item]] = {}
    strays = []
    for (name, channel), rows in channels.items():
        if segments := places.get((name, channel)) or places.get((name, None)):
            for id, items in _by_segment(_timed_items(rows, ctm.path, glm), segments).items():
                hypotheses.setdefault(id, []).extend(items)
        else:
            strays.append(f"{rows[0].recording} {rows[0].channel}")
    return hypotheses, strays


def _places(reference: Transcript) -> dict[tuple[str, str | None], list[Utterance]]:
    """The segments, in order of time, that a recording and channel, a side or an utterance id stands for."""
    places: dict[tuple[str, str | None], list[Utterance]] = defaultdict(list)
    for utterance in sorted(reference.utterances, key=lambda utterance: utterance.start):
        if utterance.recording is not None:
            places[utterance.recording.lower(), utterance.channel.lower()].append(utterance)
        if reference.form == "corpus" and utterance.speaker != utterance.id:
            places[utterance.speaker.lower(), None].append(utterance)
        if reference.form != "stm":
            places[utterance.id.lower(), None].append(utterance)
    return places


def _by_segment(words: Sequence[_Timed], segments: Sequence[Utterance]) -> dict[str, list[Item]]:
    """A segment takes words until the middle of one reaches its end, and the last takes the rest.

    sclite rounds the segment's end, and not the word's times, to single precision.
    """
    ends = np.array([segment.end for segment in segments], np.float32).tolist()
    shares: dict[str, list[Item]] = {segment.id: [] for segment in segments}
    current = 0
    for item, middle in words:
        while current < len(segments) - 1 and middle >= ends[current]:
            current += 1
        shares[segments[current].id].append(item)
    return shares


def _timed_items(rows: Sequence[CtmRow], path: str, glm: Glm | None) -> list[_Timed]:
    """One channel's words and alternations, in order of onset."""
    groups = []
    onset = 0.0
    for choices in _choices(rows, path):
        starts = (row.start for choice in choices for row in choice if row.start is not None)
        onset = min(starts, default=onset)
        timed = [[word for row in choice for word in _rewritten(row, path, glm)] for choice in choices]
        groups.append((onset, _one_of(timed)))
    return [word for _, words in sorted(groups, key=lambda group: group[0]) for word in words]


def _choices(rows: Sequence[CtmRow], path: str) -> Iterator[list[list[CtmRow]]]:
    """The choices at each place. A plain word is the only choice at its own."""
    choices: list[list[CtmRow]] = []
    fix = f"write {ALT_BEGIN}, choices with {ALT} between them, then {ALT_END}"
    for row in rows:
        mark = row.word.upper()
        if mark == ALT_BEGIN if choices else mark in (ALT, ALT_END):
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


def _rewritten(row: CtmRow, path: str, glm: Glm | None) -> list[_Timed]:
    """As in csrfilt, rules see one word at a time, and the words that replace it share its time equally."""
    if row.start is None or row.duration is None:
        if row.word == NO_WORD:
            return [_Timed(None, 0.0)]
        raise InputError(f"{path}:{row.line}: {row.word!r} has no time; give its start and duration")
    text = glm.apply(row.word) if glm else row.word
    if not (glm and re.search(r"[\s{]", text)):
        return [_Timed(None if text == NO_WORD else text, row.start + row.duration / 2)] if text else []
    choices = []
    for choice in re.sub("[{}]", " ", text).split("/"):
        words = choice.split()
        each = row.duration / max(len(words), 1)
        middles = (round(row.start + each * index, 3) + round(each, 3) / 2 for index in range(len(words)))
        choices.append([_Timed(None if w == NO_WORD else w, middle) for w, middle in zip(words, middles)])
    return _one_of(choices)


def _one_of(choices: Sequence[list[_Timed]]) -> list[_Timed]:
    if len(choices) == 1:
        return choices[0]
    alternation = Alternation(tuple([word.item for word in choice] or [None] for choice in choices))
    return [_Timed(alternation, max((word.middle for choice in choices for word in choice), default=0.0))]
