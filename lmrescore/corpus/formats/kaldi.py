"""The reader of Kaldi's data directories."""

from __future__ import annotations

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.audio.recordings import command_audio, read_header
from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side
from lmrescore.corpus.sides import RECO2CONV, ConversationMap, parse_side_name, unsplit_speaker
from lmrescore.corpus.words import channel_index, parse_span
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields
from lmrescore.io.files import PathLike, find_packed, read_lines

log = logging.getLogger(__name__)

RECO2FILE = "reco2file_and_channel"

_FEWEST_CHUNKS = 3
"""Fewer labels like `recording-1` than this are taken for a diarizer's speakers, not for one's chunks."""


class Entry(NamedTuple):
    """What follows the key on one line of a table, with the line's place for messages."""

    value: str
    place: str

    def fields(self, counts: tuple[int, ...], form: str) -> list[str]:
        """Split the value, which must have one of these `counts` of fields. `form` shows a correct line."""
        fields = split_fields(self.value)
        if len(fields) not in counts:
            raise InputError(f"{self.place}: {len(fields) + 1} fields; write `{form}`")
        return fields


TableRows = Mapping[str, Iterable[tuple[str, Entry]]]
"""The keys and entries of each table of a data directory, by the table's file name."""


class FileAndChannel(NamedTuple):
    """The names by which a CTM knows a recording, as `reco2file_and_channel` gives them."""

    file: str
    channel: str = "1"

    @classmethod
    def of(cls, entry: Entry) -> FileAndChannel:
        return cls(*entry.fields((2,), "recording file channel"))


@dataclass(frozen=True)
class _Utterance:
    segment: Segment
    recording: str
    channel: int | None = None
    """This is the channel of the recording's audio, if `segments` has a fifth field."""
    speaker: str = ""


class _Tables:
    """Reads a data directory's tables, from its files or from rows that were picked out of them."""

    def __init__(self, folder: PathLike, rows: TableRows | None) -> None:
        self._folder = Path(folder)
        self._rows = rows

    def exists(self, name: str) -> bool:
        return find_packed(self._folder / name) is not None

    def read(self, name: str) -> dict[str, Entry]:
        entries = read_entries(self._folder / name) if self._rows is None else self._rows.get(name, ())
        table: dict[str, Entry] = {}
        for key, entry in entries:
            if key in table:
                raise InputError(f"{entry.place}: {key} comes twice; run utils/fix_data_dir.sh")
            table[key] = entry
        return table


def read_data_dir(
    folder: PathLike,
    allow_commands: bool = False,
    conversation_map: ConversationMap | None = None,
    rows: TableRows | None = None,
) -> list[Conversation]:
    """Return the conversations in a data directory. Any file may be missing, if one names the utterances.

    A side is a recording, or each speaker's part of it where there are several. Recordings form one
    conversation if they share a file in `reco2file_and_channel`, or if `conversation_map` joins them.
    If `rows` are given, they are read instead of the files.
    """
    tables = _Tables(folder, rows)
    text = tables.read("text")
    utt2spk = tables.read("utt2spk")
    wav = tables.read("wav.scp")
    files = {recording: FileAndChannel.of(entry) for recording, entry in tables.read(RECO2FILE).items()}
    audio = _audio_of_recordings(wav, files, allow_commands)
    utterances = _read_utterances(tables, list(utt2spk or wav or text), audio)
    if not utterances:
        raise InputError(
            f"{folder}: no segments, utt2spk, wav.scp or text; give a Kaldi data directory or cuts"
        )
    if strays := [key for key in text if key not in utterances]:
        log.warning(
            "%s: %s is no utterance of this directory; left out, with %d more like it",
            text[strays[0]].place,
            strays[0],
            len(strays) - 1,
        )
    by_recording = defaultdict(list)
    for key, utterance in utterances.items():
        by_recording[utterance.recording].append(_labelled(utterance, text.get(key), utt2spk.get(key)))
    conversation_map = map_of_data_dir(folder, conversation_map)
    sides = defaultdict(list)
    for recording, own in by_recording.items():
        file = files[recording].file if recording in files else recording
        conversation = conversation_map.conversation(file, recording)
        for side in _sides(recording, own, files.get(recording), audio.get(recording)):
            sides[conversation].append(side if file == conversation else replace(side, recording=file))
    return [
        Conversation(name, tuple(sorted(own_sides, key=lambda side: (side.recording, side.channel))))
        for name, own_sides in sides.items()
    ]


def map_of_data_dir(folder: PathLike, given: ConversationMap | None) -> ConversationMap:
    """Return the user's map if there is one, and otherwise the directory's own `reco2conv`, if any."""
    return given or ConversationMap(find_packed(Path(folder, RECO2CONV)))


def read_entries(path: Path) -> Iterator[tuple[str, Entry]]:
    """Yield the key and the entry of each line of a table. A missing file has no lines."""
    file = find_packed(path)
    for number, line in read_lines(file) if file else ():
        key, *rest = split_fields(line, 1)
        yield key, Entry("".join(rest), f"{file}:{number}")


def segment_fields(entry: Entry) -> list[str]:
    """Return the recording, the start, the end and perhaps the channel from a line of `segments`."""
    return entry.fields((3, 4), "utterance recording start end")


def _audio_of_recordings(
    wav: Mapping[str, Entry], files: Mapping[str, FileAndChannel], allow_commands: bool
) -> dict[str, Audio]:
    channel_names = {each.channel for each in files.values()}
    audio = {}
    for recording, entry in wav.items():
        channel = channel_index(files[recording].channel, channel_names) if recording in files else None
        audio[recording] = _audio(entry, channel, allow_commands)
    return audio


def _audio(entry: Entry, channel: int | None, allow_commands: bool) -> Audio:
    """Read a line of wav.scp. If it names a whole stereo file, `reco2file_and_channel` picks the channel."""
    if not entry.value.rstrip("| "):
        raise InputError(f"{entry.place}: no audio; write `recording file` or `recording command |`")
    if entry.value.endswith("|"):
        return command_audio(entry.value[:-1].strip(), 0, allow_commands)
    with suppress(InputError):
        if channel and channel < read_header(entry.value).channels:
            return Audio(entry.value, channel)
    return Audio(entry.value)


def _read_utterances(tables: _Tables, ids: list[str], audio: Mapping[str, Audio]) -> dict[str, _Utterance]:
    """Read `segments`. If there is no such file, each of `ids` is a whole recording."""
    durations = tables.read("reco2dur")

    def duration(recording: str) -> float:
        if recording in durations:
            return parse_span("0", durations[recording].value, durations[recording].place)[1]
        if recording in audio and not audio[recording].is_command:
            with suppress(InputError):  # Missing audio matters only once it is needed.
                return read_header(audio[recording].source).duration
        return math.inf

    if not tables.exists("segments"):
        durations.update(tables.read("utt2dur"))
        return {key: _Utterance(Segment(key, 0.0, duration(key)), key) for key in ids}
    utterances = {}
    for key, entry in tables.read("segments").items():
        recording, first, last, *channel = segment_fields(entry)
        runs_to_the_end = re.fullmatch(r"-1(\.0*)?", last)
        start, end = parse_span(first, first if runs_to_the_end else last, entry.place)
        if channel and not re.fullmatch(r"\d{1,4}", channel[0]):
            raise InputError(f"{entry.place}: the channel is {channel[0]!r}; write 0 or 1, or leave it out")
        segment = Segment(key, start, max(start, duration(recording)) if runs_to_the_end else end)
        utterances[key] = _Utterance(segment, recording, int(channel[0]) if channel else None)
    return utterances


def _labelled(utterance: _Utterance, text: Entry | None, speaker: Entry | None) -> _Utterance:
    """Add the reference and the speaker. Where speakers are unknown, Kaldi uses the utterance's own id."""
    name = speaker.fields((1,), "utterance speaker")[0] if speaker else ""
    reference = tuple(split_fields(text.value)) if text else None
    segment = replace(utterance.segment, reference=reference)
    return replace(utterance, segment=segment, speaker="" if name == segment.id else name)


def _sides(
    recording: str, utterances: Sequence[_Utterance], file: FileAndChannel | None, audio: Audio | None
) -> Iterator[Side]:
    """Yield a side for each speaker on each channel of one recording."""
    whole_speaker = _whole_speakers(recording, utterances)
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.channel, whole_speaker[utterance.speaker]].append(utterance.segment)
    for (index, speaker), segments in groups.items():
        channel = file.channel if file else str((index or 0) + 1)
        names = [recording] if len(groups) == 1 else [recording, index, speaker]
        side_id = "-".join(str(name) for name in names if name not in (None, ""))
        own_audio = replace(audio, channel=index) if audio and index else audio
        in_order = tuple(sorted(segments, key=lambda segment: segment.start))
        yield Side(side_id, channel, in_order, own_audio, "" if speaker == side_id else speaker)


def _whole_speakers(recording: str, utterances: Sequence[_Utterance]) -> dict[str, str]:
    """Map each speaker's label to itself or, if it is a chunk of a speaker that Kaldi split, to that speaker.

    Chunks follow one another in the order of the utterances' ids, whereas real speakers take turns.
    """
    labels = {each.speaker: each.speaker for each in utterances}
    if len(labels) == 1:
        return labels
    chunks = defaultdict(list)
    for each in sorted(utterances, key=lambda each: each.segment.id):
        chunks[unsplit_speaker(each.speaker, each.segment.id)].append(each.speaker)
    for whole, own in chunks.items():
        runs = [label for label, _ in groupby(own)]
        may_be_diarized = whole == recording and len(runs) < _FEWEST_CHUNKS and not parse_side_name(recording)
        if len(runs) == len(set(runs)) and not may_be_diarized:
            labels.update(dict.fromkeys(runs, whole))
    return labels
