"""ISIP's word-aligned transcripts of Switchboard."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

from lmrescore.corpus.conversation import Conversation, Segment, Side, Timeline
from lmrescore.corpus.words import Row, parse_span
from lmrescore.errors import InputError
from lmrescore.io.files import PACKED, PathLike, read_rows

log = logging.getLogger(__name__)

_FILE_NAME = re.compile(rf"(sw\d+)([AB])-ms98-a-word\.text{PACKED}", re.IGNORECASE)
_CALL = re.compile(r"(?:sw)?(\d+)", re.IGNORECASE)
_UNHEARD = ("[silence]", "<b_aside>", "<e_aside>")
_SOUNDS = ("[laughter]", "[noise]", "[vocalized-noise]")
_LAUGHED = re.compile(r"\[laughter-(.*)\](-?)")
_MISSPOKEN = re.compile(r"\[(.*)/(.*)\](-?)")
_UNSPOKEN = re.compile(r"\[[^]]*\]|[{}]")


@cache
def normalise(token: str) -> tuple[str, str]:
    """The word and the sound that a token stands for. Either may be empty.

    A laughed word keeps its variant's number (`them_1`), as it does in the references and the
    language models that the Switchboard results are measured with.
    """
    token = token.lower()
    if token in _UNHEARD:
        return "", ""
    if token in _SOUNDS:
        return "", token[1:-1]
    token = token.removesuffix("_1")
    if laughed := _LAUGHED.fullmatch(token):
        token = laughed[1] + laughed[2]
    if misspoken := _MISSPOKEN.fullmatch(token):
        token = misspoken[2] + misspoken[3]
    return _UNSPOKEN.sub("", token), "laughter" if laughed else ""


def call_id(name: str) -> str:
    """`sw2347` for `sw02347`, `SW2347` or `2347`. Any other name stays as it is."""
    number = _CALL.fullmatch(name)
    return f"sw{number[1].lstrip('0') or 0}" if number else name


def read_calls(path: PathLike) -> list[str]:
    """The calls named in a list such as conf/splits/dev.txt."""
    calls = [fields[0] for _, fields in read_rows(path) if not fields[0].startswith("#")]
    if not calls:
        raise InputError(f"{path}: lists no calls; list calls such as sw2347, one a line")
    return calls


def read_isip(folder: PathLike, only: Iterable[str] | None = None) -> Iterator[Conversation]:
    """The calls whose transcripts lie at any depth in `folder`, or `only` those named, in order of id."""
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


def _read_tokens(path: Path) -> dict[str, list[Row]]:
    tokens: dict[str, list[Row]] = {}
    for number, fields in read_rows(path):
        if len(fields) != 4:
            raise InputError(f"{path}:{number}: {len(fields)} fields; write segment id, start, end and token")
        segment, start, end, token = fields
        tokens.setdefault(segment, []).append((token, *parse_span(start, end, f"{path}:{number}")))
    return tokens


def _read_segments(path: Path) -> tuple[Segment, ...]:
    """The segments that have words, timed to the millisecond as in a Kaldi data directory.

    The sounds of a segment with no words join the one before it, or the first.
    """
    spoken: list[tuple[str, float, float, list[Row], list[Row]]] = []
    sounds: list[Row] = []
    for segment, tokens in _read_tokens(path).items():
        heard = [(*normalise(token), start, end) for token, start, end in tokens]
        if words := [(word, start, end) for word, _, start, end in heard if word]:
            sounds = [] if spoken else sounds
            spoken.append((segment, round(tokens[0][1], 3), round(tokens[-1][2], 3), words, sounds))
        sounds += [(sound, start, end) for _, sound, start, end in heard if sound]
    return tuple(
        Segment(
            id, start, end, tuple(w[0] for w in words), Timeline.from_rows(words), Timeline.from_rows(sounds)
        )
        for id, start, end, words, sounds in spoken
    )
