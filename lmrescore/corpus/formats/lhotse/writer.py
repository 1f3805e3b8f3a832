"""Describing conversations as Lhotse cuts: one cut for each side, and one supervision for each segment."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Callable, NamedTuple

from lmrescore.corpus.audio.lhotse_recordings import NO_AUDIO, nested_sources
from lmrescore.corpus.audio.recordings import AudioHeader, read_header
from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import TIME_DECIMALS, Audio, Conversation, Segment, Side
from lmrescore.corpus.formats.lhotse.alignments import SOUND_TIER, WORD_TIER
from lmrescore.corpus.formats.lhotse.excerpts import SPAN_KEY
from lmrescore.corpus.formats.lhotse.manifests import Manifest
from lmrescore.corpus.formats.lhotse.reader import PLAIN_VERSION, VERSION
from lmrescore.corpus.sides import parse_side_name
from lmrescore.errors import InputError
from lmrescore.util import limits

log = logging.getLogger(__name__)

HeaderReader = Callable[[str], AudioHeader]

_NOMINAL_RATE = 16000
_NOT_UTF_8 = re.compile(r"[\udc80-\udcff]")
_SHORTEST_SUPERVISION = 0.01
_TRANSCRIPT_OVERHANG = 0.5
"""A transcript that runs more seconds than this past the end of its audio gets a warning."""


class _Recording(NamedTuple):
    """The manifest of one recording, and the channel in it of each of its sides."""

    manifest: Manifest
    channels: list[int]


def describe_cuts(conversation: Conversation, header_of: HeaderReader = read_header) -> Iterator[Manifest]:
    """Yield the manifest of each side's cut. `header_of` gives the dimensions of an audio file."""
    for name in dict.fromkeys(map(conversation.recording_of, conversation.sides)):
        sides = [side for side in conversation.sides if conversation.recording_of(side) == name]
        shared = _shared_lhotse_recording(name, sides)
        recording = shared or _describe_recording(name, sides, header_of)
        duration = recording.manifest["duration"]
        for side, channel in zip(sides, recording.channels):
            custom = _custom_fields(side, conversation)
            if side.audio and side.audio.parts:
                custom["lmrescore_version"] = VERSION
                _require_on_disk(side.audio)
                if not shared:
                    custom["lmrescore_audio"] = [asdict(part) for part in side.audio.parts]
            common = {"recording_id": name, "channel": channel, "speaker": side.id}
            yield {
                "id": side.id,
                "start": 0,
                "duration": duration,
                "channel": channel,
                "supervisions": [{**_supervision(each, duration), **common} for each in side.segments],
                "recording": recording.manifest,
                "custom": custom,
                "type": "MonoCut",
            }


def _custom_fields(side: Side, conversation: Conversation) -> Manifest:
    """Return what Lhotse's own fields cannot say about a side."""
    custom = {
        "lmrescore_version": PLAIN_VERSION,
        "lmrescore_side": side.id,
        "lmrescore_channel": side.channel,
    }
    if side.speaker:
        custom["lmrescore_speaker"] = side.speaker
    recording = conversation.recording_of(side)
    if side.recording or parse_side_name(recording):
        custom |= {"lmrescore_recording": recording, "lmrescore_conversation": conversation.id}
    if not side.segments:
        custom["lmrescore_silent"] = True
    return custom


def _supervision(segment: Segment, recording_end: float) -> Manifest:
    end = segment.end
    if not math.isfinite(end):
        end = max(recording_end, segment.start + _SHORTEST_SUPERVISION)
    duration = round(end - segment.start, TIME_DECIMALS)
    supervision: Manifest = {"id": segment.id, "start": segment.start, "duration": duration}
    if segment.reference is not None:
        supervision["text"] = " ".join(segment.reference)
    tiers = {WORD_TIER: segment.words, SOUND_TIER: segment.sounds, **segment.labels}
    alignment = {
        name: list(zip(tier.text, tier.start.tolist(), (tier.end - tier.start).round(TIME_DECIMALS).tolist()))
        for name, tier in tiers.items()
        if tier.text
    }
    if alignment:
        supervision["alignment"] = alignment
    supervision["custom"] = {SPAN_KEY: [segment.start, duration]}
    return supervision


def _require_on_disk(audio: Audio) -> None:
    if any(source["type"] == "memory" for part in audio.parts for source in nested_sources(part.recording)):
        raise InputError(f"{audio.source}: is only in memory; save it with `save_audios` first")


def _shared_lhotse_recording(name: str, sides: Sequence[Side]) -> _Recording | None:
    """Return the recording, with its transforms, if every side is a whole channel of the same one."""
    if not all(side.audio and len(side.audio.parts) == 1 for side in sides):
        return None
    parts = [side.audio.parts[0] for side in sides if side.audio]
    recording = parts[0].recording
    if any(part.duration is not None or part.recording != recording for part in parts):
        return None
    if not isinstance(recording.get("duration"), (int, float)):
        return None
    if any(source["type"] == "shar" for source in nested_sources(recording)):
        return None
    return _Recording({**recording, "id": name}, [part.channel for part in parts])


def _describe_recording(name: str, sides: Sequence[Side], header_of: HeaderReader) -> _Recording:
    """Describe one recording whose sources are the plain audio of all the sides."""
    plain = [side.audio if side.audio and not side.audio.parts else None for side in sides]
    silent_channels = list(dict.fromkeys(side.channel for side, audio in zip(sides, plain) if audio is None))
    audios = [
        audio or Audio(NO_AUDIO, silent_channels.index(side.channel)) for side, audio in zip(sides, plain)
    ]
    sources: dict[str, Manifest] = {}
    headers = []
    channel_count = 0
    for audio in audios:
        if audio.source in sources:
            continue
        if _NOT_UTF_8.search(audio.source):
            raise InputError(f"{audio.source}: cuts can name only a path that is UTF-8; rename it")
        width = 1 + max(other.channel for other in audios if other.source == audio.source)
        if header := _header(audio, width, header_of):
            headers.append(header)
            width = header.channels
        limits.CHANNELS.check(channel_count + width, f"{name}: the recording")
        sources[audio.source] = {
            "type": "command" if audio.is_command else "file",
            "channels": list(range(channel_count, channel_count + width)),
            "source": audio.source,
        }
        channel_count += width
    rate = headers[0].rate if headers else _NOMINAL_RATE
    samples = max(1, _sample_count(name, sides, headers, rate))
    manifest = {
        "id": name,
        "sources": list(sources.values()),
        "sampling_rate": rate,
        "num_samples": samples,
        "duration": samples / rate,
        "channel_ids": list(range(channel_count)),
    }
    return _Recording(manifest, [sources[audio.source]["channels"][audio.channel] for audio in audios])


def _header(audio: Audio, channels_needed: int, header_of: HeaderReader) -> AudioHeader | None:
    """Return the audio's dimensions, or None if there is no audio or only a command that may not run."""
    if audio.source == NO_AUDIO or (audio.is_command and not audio.may_run):
        return None
    if audio.is_command:
        samples, rate = read_audio(audio)
        return AudioHeader(rate, len(samples), channels_needed)
    header = header_of(audio.source)
    if header.channels < channels_needed:
        raise InputError(
            f"{audio.source}: has {header.channels} channel(s), and channel {channels_needed} is wanted; "
            "give the recording with a channel for each side"
        )
    return header


def _sample_count(name: str, sides: Sequence[Side], headers: Sequence[AudioHeader], rate: int) -> int:
    """Return the length of the audio or, if there is none, of the transcript."""
    ends = (
        segment.end if math.isfinite(segment.end) else segment.words.end.max(initial=segment.start)
        for side in sides
        for segment in side.segments
    )
    transcript_end = float(max(ends, default=0))
    if not headers:
        return math.ceil(round(transcript_end * rate, 3))
    audio_end = max(header.duration for header in headers)
    if transcript_end > audio_end + _TRANSCRIPT_OVERHANG:
        log.warning(
            "%s: the transcript runs to %.1f s, but the audio ends at %.1f s", name, transcript_end, audio_end
        )
    return round(audio_end * rate)
