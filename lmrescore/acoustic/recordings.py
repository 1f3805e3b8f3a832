"""Audio files become conversations: each speaker gets a side, and each stretch of speech a segment."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from lmrescore.acoustic.model import LONGEST_INPUT
from lmrescore.acoustic.store import SpeakerSpans
from lmrescore.acoustic.voice_activity import Span, speech_spans
from lmrescore.acoustic.waveforms import hold_same_sound, mixed_down
from lmrescore.corpus.audio.attach import ENDINGS, attach_audio
from lmrescore.corpus.audio.recordings import read_header
from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side
from lmrescore.corpus.words import channel_name
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, unpacked_name

log = logging.getLogger(__name__)


def audio_files(paths: Sequence[PathLike]) -> dict[str, Path]:
    """Return each file, and each audio file under a folder, by its recording id.

    The id is the file's name without its ending, with an underscore for each space.
    """
    files: dict[str, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: No such file or directory; check the path")
        found = sorted(filter(_is_audio_file, path.rglob("*"))) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: has no audio files ({', '.join(ENDINGS)}); check the folder")
        for file in found:
            recording = re.sub(r"[\s\\]|^\.", "_", Path(unpacked_name(file)).stem)
            if not files.setdefault(recording, file).samefile(file):
                raise InputError(
                    f"{file}: {files[recording]} has the same name; rename one, or give only one"
                )
    return files


def _is_audio_file(path: Path) -> bool:
    return path.suffix.lower() in ENDINGS and not path.name.startswith(".") and path.is_file()


def find_speakers(file: Path, channels: str) -> list[SpeakerSpans]:
    """Find the speakers of an audio file, and when each speaks.

    `channels` is "separate" for one speaker to a channel, "mix" for one speaker in all, or "auto" to mix
    the channels only if they hold the same sound. One speaker's short file is not cut at all.
    """
    numbers = range(read_header(file).channels)
    waveforms = [read_audio(Audio(str(file), number)) for number in numbers]
    duration = len(waveforms[0].samples) / waveforms[0].rate
    if not duration:
        raise InputError(f"{file}: has no samples; check that it was copied whole")
    if len(numbers) == 1 or channels == "mix" or (channels == "auto" and hold_same_sound(waveforms)):
        spans = [Span(0.0, duration)] if duration <= LONGEST_INPUT else speech_spans(mixed_down(waveforms))
        return [SpeakerSpans(tuple(numbers), tuple(spans))]
    return [SpeakerSpans((number,), tuple(speech_spans(waveforms[number]))) for number in numbers]


def as_conversation(recording: str, file: Path, speakers: Sequence[SpeakerSpans]) -> Conversation:
    """Describe a recording by the speakers that were found in it.

    A segment is named as in Kaldi's recipes, by its side and its times in hundredths of a second. The only
    segment of a short file takes the recording's own name.
    """
    sides = []
    for speaker in speakers:
        channel = channel_name(speaker.channels[0])
        side_id = f"{recording}-{channel}"
        is_whole = len(speakers) == len(speaker.spans) == 1 and speaker.spans[0].start == 0
        segments = tuple(
            Segment(
                recording if is_whole else f"{side_id}_{round(100 * start):07}-{round(100 * end):07}",
                start,
                end,
            )
            for start, end in speaker.spans
        )
        sides.append(Side(side_id, channel, segments, Audio(os.path.abspath(file), speaker.channels[0])))
    return Conversation(recording, tuple(sides))


def with_audio(conversations: Sequence[Conversation], files: Mapping[str, Path]) -> list[Conversation]:
    """Return the conversations that the files are named after, with those files as their audio.

    A file may be named after a side, or after a recording. A lone file suits a lone conversation.
    """
    used = set()
    attached = []
    for conversation in conversations:
        recordings = set(map(conversation.recording_of, conversation.sides))
        if len(files) == len(conversations) == len(recordings) == 1 and files.keys().isdisjoint(
            side.id for side in conversation.sides
        ):
            files = dict(zip(recordings, files.values()))
        sides = {side.id: side for side in conversation.sides}
        for recording in recordings & files.keys():
            own = tuple(side for side in conversation.sides if conversation.recording_of(side) == recording)
            (found,) = attach_audio([Conversation(recording, own)], files[recording])
            sides.update((side.id, side) for side in found.sides)
        for side_id in (sides.keys() - recordings) & files.keys():
            sides[side_id] = replace(sides[side_id], audio=Audio(os.path.abspath(files[side_id])))
        if names := (recordings | sides.keys()) & files.keys():
            used |= names
            attached.append(replace(conversation, sides=tuple(sides.values())))
    if unused := sorted(files.keys() - used):
        problem = f"{files[unused[0]]}: --data has no recording or side of this name"
        if not attached:
            raise InputError(f"{problem}; name the audio after one, or leave --data out")
        log.warning("%s, so it is skipped, as are %d other files", problem, len(unused) - 1)
    return attached
