"""Kaldi's data directories."""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, NamedTuple

from lmrescore.corpus.audio.recordings import command_audio, read_header
from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side
from lmrescore.corpus.words import channel_index, parse_span
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, find_packed, read_lines

log = logging.getLogger(__name__)


class Entry(NamedTuple):
    value: str
    place: str

    def fields(self, counts: tuple[int, ...], form: str) -> list[str]:
        fields = self.value.split()
        if len(fields) not in counts:
            raise InputError(f"{self.place}: {len(fields) + 1} fields; write `{form}`")
        return fields


@dataclass(frozen=True)
class _Utterance:
    segment: Segment
    recording: str
    channel: int | None = None
    """In the recording's audio, where `segments` has a fifth field."""


def read_data_dir(
    folder: PathLike,
    allow_commands: bool = False,
    some: Mapping[str, Iterable[tuple[str, Entry]]] | None = None,
) -> list[Conversation]:
    """The conversations in a data directory. Every file is optional, so long as one names the utterances.

    A conversation is a file of reco2file_and_channel, or else a recording. A side is a recording, or
    each speaker's part of it where there are several. `some` are each file's rows, if not all are wanted.
    """

    def table(name: str) -> dict[str, Entry]:
        return _table(read_entries(Path(folder, name)) if some is None else some.get(name, ()))

    text, utt2spk, wav = (table(name) for name in ("text", "utt2spk", "wav.scp"))
    files = table("reco2file_and_channel")
    placed = {id: entry.fields((2,), "recording file channel") for id, entry in files.items()}
    names = {channel for _, channel in placed.values()}
    channels = {id: channel_index(channel, names) for id, (_, channel) in placed.items()}
    audio = {id: _audio(entry, channels.get(id), allow_commands) for id, entry in wav.items()}
    utterances = _read_utterances(Path(folder), table, list(utt2spk or wav or text), audio)
    if not utterances:
        raise InputError(
            f"{folder}: no segments, utt2spk, wav.scp or text; give a Kaldi data directory or cuts"
        )
    if strays := [id for id in text if id not in utterances]:
        log.warning(
            "%s: %s is no utterance of this directory; left out, with %d more like it",
            *(text[strays[0]].place, strays[0], len(strays) - 1),
        )
    parts: dict[str, dict[tuple[int | None, str], list[Segment]]] = defaultdict(lambda: defaultdict(list))
    for id, utterance in utterances.items():
        speaker = utt2spk[id].fields((1,), "utterance speaker")[0] if id in utt2spk else id
        segment = replace(utterance.segment, reference=tuple(text[id].value.split()) if id in text else None)
        # Where speakers are unknown, Kaldi has each utterance stand for its own.
        parts[utterance.recording][utterance.channel, "" if speaker == id else speaker].append(segment)
    return _conversations(parts, placed, audio)


def read_entries(path: Path) -> Iterator[tuple[str, Entry]]:
    """The first field of each line, and the rest. There are none if there is no such file."""
    file = find_packed(path)
    for number, line in read_lines(file) if file else ():
        key, *rest = line.split(maxsplit=1)
        yield key, Entry("".join(rest).strip(), f"{file}:{number}")


def _table(entries: Iterable[tuple[str, Entry]]) -> dict[str, Entry]:
    table: dict[str, Entry] = {}
    for key, entry in entries:
        if key in table:
            raise InputError(f"{entry.place}: {key} comes twice; run utils/fix_data_dir.sh")
        table[key] = entry
    return table


def _audio(entry: Entry, channel: int | None, allow_commands: bool) -> Audio:
    """A line of wav.scp. Of a whole stereo file, it is the `channel` that reco2file_and_channel gives."""
    if not entry.value.rstrip("| "):
        raise InputError(f"{entry.place}: no audio; write `recording file` or `recording command |`")
    if entry.value.endswith("|"):
        return command_audio(entry.value[:-1].strip(), 0, allow_commands)
    with suppress(InputError):
        if channel and channel < read_header(entry.value).channels:
            return Audio(entry.value, channel)
    return Audio(entry.value)


def _read_utterances(
    folder: Path, table: Callable[[str], dict[str, Entry]], ids: list[str], audio: dict[str, Audio]
) -> dict[str, _Utterance]:
    """From `segments`. Without it, each of `ids` is a whole recording."""
    durations = table("reco2dur")

    def duration(recording: str) -> float:
        if recording in durations:
            return parse_span("0", *durations[recording])[1]
        if recording in audio and not audio[recording].is_command:
            with suppress(InputError):  # Missing audio matters only once it is needed.
                return read_header(audio[recording].source).duration
        return math.inf

    if not find_packed(folder / "segments"):
        durations.update(table("utt2dur"))
        return {id: _Utterance(Segment(id, 0.0, duration(id)), id) for id in ids}
    utterances = {}
    for id, entry in table("segments").items():
        recording, first, last, *channel = entry.fields((3, 4), "utterance recording start end")
        to_the_end = re.fullmatch(r"-1(\.0*)?", last)
        start, end = parse_span(first, first if to_the_end else last, entry.place)
        if channel and not re.fullmatch(r"\d{1,4}", channel[0]):
            raise InputError(f"{entry.place}: the channel is {channel[0]!r}; write 0 or 1, or leave it out")
        segment = Segment(id, start, max(start, duration(recording)) if to_the_end else end)
        utterances[id] = _Utterance(segment, recording, int(channel[0]) if channel else None)
    return utterances


def _conversations(
    parts: dict[str, dict[tuple[int | None, str], list[Segment]]],
    placed: dict[str, list[str]],
    audio: dict[str, Audio],
) -> list[Conversation]:
    sides: dict[str, list[Side]] = defaultdict(list)
    for recording, speakers in parts.items():
        file, channel = placed.get(recording, (recording, "1"))
        for (index, speaker), segments in speakers.items():
            name = channel if index is None or recording in placed else str(index + 1)
            id = recording if len(speakers) == 1 else _side_id(recording, index, speaker)
            sound = audio.get(recording)
            if sound and index:
                sound = replace(sound, channel=index)
            sides[file].append(Side(id, name, tuple(sorted(segments, key=lambda s: s.start)), sound))
    return [
        Conversation(file, tuple(sorted(found, key=lambda s: s.channel))) for file, found in sides.items()
    ]


def _side_id(recording: str, channel: int | None, speaker: str) -> str:
    return "-".join(str(part) for part in (recording, channel, speaker) if part not in (None, ""))
