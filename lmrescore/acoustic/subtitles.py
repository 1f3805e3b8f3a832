"""A recording's recognised words are written for people to read: as SRT, WebVTT, or turns in JSON."""

from __future__ import annotations

import html
import json
import re
import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from lmrescore.corpus.conversation import NOTHING, Conversation, Timeline
from lmrescore.corpus.ctm import read_context
from lmrescore.io.files import write_text
from lmrescore.util.arrays import Seconds

TURNS_VERSION = 1

_TURN_PAUSE: Seconds = 1.2
"""A pause this long ends a turn, as it ends an utterance."""
_YIELDING_PAUSE: Seconds = 0.3
"""A pause this long ends a turn if another speaker begins a word in it."""

_LINE_LENGTH = 42
_CUE_LENGTH = 76
"""A cue has at most this many characters, which usually wrap into two lines beside a speaker's name."""
_LONGEST_CUE: Seconds = 7.0
_SHORTEST_CUE: Seconds = 1.0
"""A cue stays up this long unless the speaker's next one replaces it."""

Speakers = Mapping[str, Timeline]
"""The words of each speaker of one recording, by the speaker's name."""


class SpeakerTurn(NamedTuple):
    """Some words that one speaker said without a long pause."""

    speaker: str
    words: Timeline

    @property
    def start(self) -> Seconds:
        return float(self.words.start[0])

    @property
    def end(self) -> Seconds:
        return float(self.words.end.max())

    @property
    def text(self) -> str:
        return " ".join(self.words.text)


class _Cue(NamedTuple):
    """One subtitle."""

    start: Seconds
    end: Seconds
    speaker: str
    text: str


def turns(speakers: Speakers) -> list[SpeakerTurn]:
    """Cut each speaker's words into turns, and return them all in order of their starts."""
    found = []
    for speaker, words in speakers.items():
        if not len(words):
            continue
        other_onsets = Timeline.merged(other for name, other in speakers.items() if name != speaker).start
        pause_starts = words.end[:-1]
        pause_ends = words.start[1:]
        pauses = pause_ends - pause_starts
        is_taken = np.searchsorted(other_onsets, pause_ends) > np.searchsorted(other_onsets, pause_starts)
        breaks = 1 + np.flatnonzero((pauses >= _TURN_PAUSE) | (is_taken & (pauses >= _YIELDING_PAUSE)))
        found += [
            SpeakerTurn(speaker, words.select(rows)) for rows in np.split(np.arange(len(words)), breaks)
        ]
    return sorted(found, key=lambda turn: turn.start)


def _cue_sized(turn: SpeakerTurn) -> Iterator[SpeakerTurn]:
    """Split a turn until every piece fits a cue. Each cut is at the longest pause in the middle half."""
    words = turn.words
    if len(words) == 1 or (len(turn.text) <= _CUE_LENGTH and turn.end - turn.start <= _LONGEST_CUE):
        yield turn
        return
    margin = len(words) // 4
    pauses = (words.start[1:] - words.end[:-1])[margin : len(words) - 1 - margin]
    cut = 1 + margin + int(pauses.argmax())
    for rows in np.split(np.arange(len(words)), [cut]):
        yield from _cue_sized(SpeakerTurn(turn.speaker, words.select(rows)))


def _cues(speakers: Speakers) -> list[_Cue]:
    pieces = sorted((piece for turn in turns(speakers) for piece in _cue_sized(turn)), key=lambda p: p.start)
    cues = []
    next_start: dict[str, Seconds] = {}
    for piece in reversed(pieces):
        readable_end = min(piece.start + _SHORTEST_CUE, next_start.get(piece.speaker, np.inf))
        cues.append(_Cue(piece.start, max(piece.end, readable_end), piece.speaker, piece.text))
        next_start[piece.speaker] = piece.start
    return cues[::-1]


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _LINE_LENGTH, break_long_words=False, break_on_hyphens=False)


def _time_range(cue: _Cue, decimal_mark: str) -> str:
    stamps = []
    for time in (cue.start, cue.end):
        seconds, milliseconds = divmod(round(1000 * time), 1000)
        minutes, seconds = divmod(seconds, 60)
        hours, minutes = divmod(minutes, 60)
        stamps.append(f"{hours:02}:{minutes:02}:{seconds:02}{decimal_mark}{milliseconds:03}")
    return " --> ".join(stamps)


def as_srt(speakers: Speakers) -> str:
    """Return SubRip subtitles. With several speakers, each cue begins with its speaker's name."""
    blocks = []
    for number, cue in enumerate(_cues(speakers), 1):
        text = f"{cue.speaker}: {cue.text}" if len(speakers) > 1 else cue.text
        blocks.append(f"{number}\n{_time_range(cue, ',')}\n{_wrapped(text)}\n\n")
    return "".join(blocks)


def as_webvtt(speakers: Speakers) -> str:
    """Return WebVTT subtitles. With several speakers, each cue has a voice tag."""
    blocks = ["WEBVTT\n\n"]
    for cue in _cues(speakers):
        voice = f"<v {html.escape(cue.speaker, quote=False)}>" if len(speakers) > 1 else ""
        blocks.append(f"{_time_range(cue, '.')}\n{voice}{html.escape(_wrapped(cue.text), quote=False)}\n\n")
    return "".join(blocks)


def as_turns_json(speakers: Speakers) -> str:
    """Return the turns as JSON, each with its speaker, its times, its text and its timed words."""
    described = []
    for turn in turns(speakers):
        words = [{"word": word, "start": start, "end": end} for word, start, end in turn.words]
        if turn.words.confidence is not None:
            for word, confidence in zip(words, turn.words.confidence.tolist()):
                word["confidence"] = confidence
        described.append(
            {"speaker": turn.speaker, "start": turn.start, "end": turn.end, "text": turn.text, "words": words}
        )
    return json.dumps({"version": TURNS_VERSION, "turns": described}, ensure_ascii=False, indent=1) + "\n"


_WRITERS: dict[str, Callable[[Speakers], str]] = {"srt": as_srt, "vtt": as_webvtt, "json": as_turns_json}
"""The writer of each format, by the ending of its files."""


def write_transcripts(
    ctm: Path,
    conversations: Sequence[Conversation],
    folder: Path,
    formats: Collection[str],
    has_confidences: bool,
) -> None:
    """Write each conversation's words of a CTM to `folder`, in a file for each format.

    A speaker is called by the side's channel, or by the side's id where several share a channel.
    """
    recognised = read_context(ctm, conversations) if ctm.stat().st_size else {}
    for conversation in conversations:
        has_own_channels = len({side.channel for side in conversation.sides}) == len(conversation.sides)
        speakers = {}
        for side in conversation.sides:
            words = recognised.get(conversation.id, {}).get(side.id, NOTHING)
            name = side.channel if has_own_channels else side.id
            speakers[name] = words if has_confidences else replace(words, confidence=None)
        stem = re.sub(r"[/\\]|^\.", "_", conversation.id)
        for ending in formats:
            write_text(folder / f"{stem}.{ending}", _WRITERS[ending](speakers))
