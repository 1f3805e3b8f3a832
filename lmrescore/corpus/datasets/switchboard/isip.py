"""The reader of Switchboard's word-aligned transcripts from ISIP, at Mississippi State University."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.corpus.spelling import Spelt
from lmrescore.corpus.words import TimedToken, parse_span
from lmrescore.errors import InputError
from lmrescore.io.files import PACKED, PathLike, read_rows

log = logging.getLogger(__name__)

_FILE_NAME = re.compile(rf"(sw\d+)([AB])-ms98-a-word\.text{PACKED}", re.IGNORECASE)
_CALL = re.compile(r"(?:sw)?(\d+)", re.IGNORECASE)
_SILENT = ("[silence]", "<b_aside>", "<e_aside>")
_SOUNDS = ("[laughter]", "[noise]", "[vocalized-noise]")
_LAUGHED = re.compile(r"\[laughter-(.*)\](-?)")
_MISSPOKEN = re.compile(r"\[(.*)/(.*)\](-?)")
_UNSPOKEN = re.compile(r"\[[^]]*\]|[{}]")
_MILLISECOND_DECIMALS = 3


@cache
def normalise(token: str) -> Spelt:
    """Return the word and the sound that one of ISIP's tokens stands for. A laughed word has both.

    A laughed word keeps its variant's number (`them_1`), as it does in the references and the
    language models that the Switchboard results are measured with.
    """
    token = token.lower()
    if token in _SILENT:
        return Spelt()
    if token in _SOUNDS:
        return Spelt(sound=token[1:-1])
    token = token.removesuffix("_1")
    if laughed := _LAUGHED.fullmatch(token):
        token = laughed[1] + laughed[2]
    if misspoken := _MISSPOKEN.fullmatch(token):
        token = misspoken[2] + misspoken[3]
    return Spelt(_UNSPOKEN.sub("", token), "laughter" if laughed else "")


def call_id(name: str) -> str:
    """Return `sw2347` for `sw02347`, `SW2347` or `2347`. Any other name stays as it is."""
    number = _CALL.fullmatch(name)
    return f"sw{number[1].lstrip('0') or 0}" if number else name


def read_calls(path: PathLike) -> list[str]:
    """Return the calls that are named in a list such as conf/splits/dev.txt."""
    calls = [fields[0] for _, fields in read_rows(path) if not fields[0].startswith("#")]
    if not calls:
        raise InputError(f"{path}: lists no calls; list calls such as sw2347, one a line")
    return calls


def read_isip(folder: PathLike, only: Iterable[str] | None = None) -> Iterator[Conversation]:
    """Yield the calls whose transcripts lie at any depth in `folder`, or `only` those named, by id."""
    calls: dict[str, dict[str, Path]] = {}
    for path in sorted(Path(folder).rglob("[sS][wW]*")):
        if name := _FILE_NAME.fullmatch(path.name):
            calls.setdefault(name[1].lower(), {})[name[2].upper()] = path
    if not calls:
        raise InputError(
            f"{folder}: no file like sw2347A-ms98-a-word.text; give ISIP's unpacked swb_ms98_transcriptions"
        )
    wanted = set(calls if only is None else map(call_id, only))
    if missing := sorted(wanted - set(calls)):
        raise InputError(
            f"{folder}: no transcript of {missing[0]} ({len(missing)} of the listed calls have none); "
            "list calls such as sw2347, one a line"
        )
    for call in sorted(wanted):
        if len(calls[call]) == 1:
            log.warning("%s: %s has only one side's transcript", folder, call)
        sides = (Side(call + side, side, _read_segments(path)) for side, path in sorted(calls[call].items()))
        yield Conversation(call, tuple(sides))


def _read_tokens(path: Path) -> dict[str, list[TimedToken]]:
    """Return the tokens of one side's file, by segment id."""
    tokens: dict[str, list[TimedToken]] = {}
    for number, fields in read_rows(path):
        if len(fields) != 4:
            raise InputError(f"{path}:{number}: {len(fields)} fields; write segment id, start, end and token")
        segment, start, end, token = fields
        tokens.setdefault(segment, []).append(TimedToken(token, *parse_span(start, end, f"{path}:{number}")))
    return tokens


class _SpokenSegment(NamedTuple):
    """A segment that has words. Later segments may still add to its sounds."""

    id: str
    start: float
    end: float
    words: list[TimedToken]
    sounds: list[TimedToken]

    def finished(self) -> Segment:
        reference = tuple(word.text for word in self.words)
        words = Timeline.from_rows(self.words)
        return Segment(self.id, self.start, self.end, reference, words, Timeline.from_rows(self.sounds))


def _read_segments(path: Path) -> tuple[Segment, ...]:
    """Return the segments that have words, timed to the millisecond as in a Kaldi data directory.

    The sounds of a segment without words go to the previous segment that has words, or else to the first.
    """
    spoken: list[_SpokenSegment] = []
    sounds: list[TimedToken] = []
    for segment_id, tokens in _read_tokens(path).items():
        spellings = [(normalise(token.text), token) for token in tokens]
        words = [TimedToken(spelt.word, token.start, token.end) for spelt, token in spellings if spelt.word]
        if words:
            if spoken:
                sounds = []
            start = round(tokens[0].start, _MILLISECOND_DECIMALS)
            end = round(tokens[-1].end, _MILLISECOND_DECIMALS)
            spoken.append(_SpokenSegment(segment_id, start, end, words, sounds))
        sounds += [token._replace(text=spelt.sound) for spelt, token in spellings if spelt.sound]
    return tuple(segment.finished() for segment in spoken)
