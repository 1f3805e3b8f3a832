"""Rows of speaker, word, start and end, which CSV and JSON files both hold.

Each column has a role, such as "speaker". Columns are recognised by their usual names, or named by the user.
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.formats.words.tiers import Tier, TierKind, is_named, parse_tier_name, speakers_in_tiers
from lmrescore.corpus.words import RawToken, SpeakerTokens, name_key, optional_seconds, raw_token
from lmrescore.errors import InputError, suggestion

log = logging.getLogger(__name__)

PLAIN_ORDER = ("speaker", "word", "start", "end")
"""These are the columns of a file that has no header."""

_NAMES_OF_ROLE = {
    "word": "word text token label",
    "start": "start starttime begin begintime onset tmin xmin",
    "end": "end endtime stop offset tmax xmax",
    "duration": "duration dur",
    "speaker": "speaker speakerid speakername speakerlabel speakertag spk spkid spkr talker participant "
    "participantid caller who",
    "channel": "channel",
    "recording": "recording recordingid conversation conversationid file filename fileid",
    "tier": "tier tiername",
    "type": "type level annotationtype",
    "phone": "phone phoneme",
}
"""The names are in order of preference, in lower case and without spaces or punctuation."""
_SOUND_TYPES = frozenset({"audio_event", "event", "noise", "non-lex", "sound"})
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):(\d+(?:\.\d*)?)")
_MOST_SPEAKERS_GUESSED = 10


class WordRow(NamedTuple):
    """One row of a file, with its place for messages."""

    place: str
    cells: dict[str, str]
    """This holds the cell of each role that has a column."""
    others: dict[str, str]
    """This holds the remaining cells, by the names of their columns."""


def find_columns(names: Iterable[str], chosen: Mapping[str, str] | None = None) -> dict[str, int]:
    """Return the index of the column for each role. `chosen` holds the names that the user gave."""
    index_of_name: dict[str, int] = {}
    for index, name in enumerate(names):
        index_of_name.setdefault(_plain(name), index)
    columns = {}
    for role, name in (chosen or {}).items():
        if role not in _NAMES_OF_ROLE:
            raise InputError(f"--column {role}={name}: no such role; {suggestion(role, _NAMES_OF_ROLE)}")
        if _plain(name) in index_of_name:
            columns[role] = index_of_name.pop(_plain(name))
    for role, usual in _NAMES_OF_ROLE.items():
        present = [index_of_name[name] for name in usual.split() if name in index_of_name]
        if present and role not in (chosen or {}):
            columns[role] = present[0]
    return columns


def _plain(name: str) -> str:
    return re.sub(r"\((s|sec|seconds)\)|[\W_]", "", name.lower())


def missing_roles(present: Mapping[str, object]) -> list[str]:
    """Return the roles that a row needs, but that are not among those `present`."""
    needed = "word", "start", "duration" if "duration" in present else "end"
    return [role for role in needed if role not in present]


def speakers_in_rows(
    path: Path, rows: Sequence[WordRow], tiers: Sequence[str] = (), columns: Mapping[str, str] | None = None
) -> list[SpeakerTokens]:
    """Return each speaker's words. `tiers` and `columns` are the names that the user gave, if any."""
    for role, name in (columns or {}).items():
        if rows and not any(role in row.cells for row in rows):
            raise InputError(f"{path}: has no column {name!r}; {suggestion(name, rows[0].others)}")
    for row in rows:
        if missing := missing_roles(row.cells):
            raise InputError(f"{row.place}: no {missing[0]}; give each row a word, a start and an end")
    rows = [row for row in rows if row.cells["word"]]  # A row without one is a pause, or a sheet's totals.
    has_tiers = any(row.cells.get("tier") for row in rows)
    if not has_tiers:
        rows = _rows_of_words(path, rows, tiers)
    _refuse_rows_of_phones(path, rows)
    grouped = _grouped(rows)
    if has_tiers:
        return speakers_in_tiers(path, grouped, tiers)
    if not any(group.speaker or group.channel for group in grouped):
        _warn_of_possible_speakers(path, rows)
    return [
        SpeakerTokens(str(path), each.recording, each.speaker, each.channel, each.tokens) for each in grouped
    ]


def _rows_of_words(path: Path, rows: list[WordRow], wanted: Sequence[str]) -> list[WordRow]:
    """Keep the rows whose `type` is one of those `wanted` or, by default, is not phones or the like."""
    types = {row.cells.get("type", "") for row in rows}
    if wanted:
        kept = {name for name in types if is_named(name, wanted)}
    else:
        kept = {name for name in types if parse_tier_name(name).kind is not TierKind.OTHER}
    if rows and not kept:
        if types == {""}:
            raise InputError(f"{path}: has no column of tiers for --tier; name it with --column tier=NAME")
        raise InputError(f"{path}: no rows of words; choose among {', '.join(sorted(types))} with --tier")
    return [row for row in rows if row.cells.get("type", "") in kept]


def _refuse_rows_of_phones(path: Path, rows: Sequence[WordRow]) -> None:
    """Refuse a table that has a row for each phone, and so repeats each word."""
    words = [row.cells["word"] for row in rows if row.cells.get("phone")]
    repeats = sum(word == previous for previous, word in zip(words, words[1:]))
    if 3 * repeats > len(words):
        raise InputError(f"{path}: has a row for each phone; give one row for each word")


def _grouped(rows: Sequence[WordRow]) -> list[Tier]:
    """Group the rows by recording, channel, tier and speaker. A blank speaker is that of the row above."""
    groups: dict[tuple[str, ...], Tier] = {}
    last_speaker: dict[tuple[str, ...], str] = {}
    tier_spellings: dict[str, str] = {}
    filled = []
    for row in rows:
        recording, channel, tier = (row.cells.get(role, "") for role in ("recording", "channel", "tier"))
        tier = tier_spellings.setdefault(name_key(tier), tier) if tier else ""
        speaker = row.cells.get("speaker", "")
        if not speaker and (speaker := last_speaker.get((recording, channel, tier), "")):
            filled.append(row.place)
        last_speaker[recording, channel, tier] = speaker
        key = recording, channel, tier, speaker
        if key not in groups:
            groups[key] = Tier(tier, [], speaker, recording, channel)
        if tier:
            groups[key].add(_token(row))
        else:
            groups[key].tokens.append(_token(row))
    if filled:
        log.warning("%s: names no speaker; gave %d such rows the speaker above them", filled[0], len(filled))
    return list(groups.values())


def _token(row: WordRow) -> RawToken:
    text = row.cells["word"]
    if row.cells.get("type", "").lower() in _SOUND_TYPES:
        text = f"[{text.strip('()[]<>{}')}]"
    token = raw_token(text, _seconds(row.cells["start"]), _seconds(row.cells.get("end", "")), row.place)
    if "end" in row.cells or token.start is None:
        return token
    duration = optional_seconds(_seconds(row.cells["duration"]), row.place, "the duration")
    return token._replace(end=None if duration is None else token.start + duration)


def _seconds(cell: str) -> str:
    """Rewrite a time such as `1,5`, `1.5s` or `0:01.5` as plain seconds."""
    plain = cell.replace(",", ".").lower().removesuffix("s")
    if clock := _CLOCK.fullmatch(plain):
        hours, minutes, seconds = clock.groups("0")
        return str(int(hours) * 3600 + int(minutes) * 60 + float(seconds))
    return plain if re.fullmatch(r"(\d*\.)?\d+", plain) else cell


def _warn_of_possible_speakers(path: Path, rows: Sequence[WordRow]) -> None:
    """Point out an unrecognised column that holds a few values in runs, as a column of speakers does."""
    for name in rows[0].others if rows else ():
        values = [row.others.get(name, "") for row in rows]
        distinct = set(values)
        changes = sum(value != previous for previous, value in zip(values, values[1:]))
        are_scores = any(re.fullmatch(r"-?\d*[.,]\d+", value) for value in distinct)
        if 1 < len(distinct) <= _MOST_SPEAKERS_GUESSED and 2 * changes <= len(values) and not are_scores:
            log.warning(
                "%s: read as one speaker; if the column %r names speakers, pass --column speaker=%s",
                path,
                name,
                name,
            )
            return
