"""Lhotse's manifests as plain dictionaries: their files, and the recordings inside them."""

from __future__ import annotations

import logging
import math
import re
from collections.abc import Iterator
from typing import Any

from lmrescore.corpus.audio.recordings import AudioHeader, command_audio, read_header
from lmrescore.corpus.conversation import Audio, Conversation
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_blocks
from lmrescore.io.json_text import parse_json
from lmrescore.util import limits

log = logging.getLogger(__name__)

Manifest = dict[str, Any]

_NO_AUDIO = "(no audio)"
"""Lhotse's validation wants a recording in every cut, so cuts without audio name this file."""
_NOMINAL_RATE = 16000
_NOT_UTF_8 = re.compile(r"[\udc80-\udcff]")


def read_manifests(path: PathLike) -> Iterator[tuple[str, Manifest]]:
    """Each object of a JSON Lines file, or of a JSON list, with its place."""
    found = False
    for number, text in _json_texts(path):
        if text and not text.isspace():
            value = parse_json(text, path, number)
            for manifest in value if isinstance(value, list) else [value]:
                if not isinstance(manifest, dict):
                    raise InputError(f"{path}:{number}: not a JSON object; write one object to a line")
                found = True
                yield f"{path}:{number}", manifest
    if not found:
        raise InputError(f"{path}: empty; make cuts with `lmrescore prepare`")


def _json_texts(path: PathLike) -> Iterator[tuple[int, str]]:
    """The lines, or the whole of a list."""
    blocks = read_blocks(path)
    for first, text in blocks:
        if first == 1 and text.lstrip().startswith("["):
            yield first, text + "".join(more for _, more in blocks)
        else:
            yield from enumerate(text.split("\n"), first)


def audio_of(recording: Manifest | None, channel: int, allow_commands: bool) -> Audio | None:
    """The file or command of a recording's channel, unless a change of speed has left it on another clock."""
    if not recording or any(t["name"] in ("Speed", "Tempo") for t in recording.get("transforms") or ()):
        return None
    for source in recording["sources"]:
        if channel in source["channels"]:
            if not isinstance(source["source"], str):
                raise ValueError("the source of its audio is not text")
            within = source["channels"].index(channel)
            if source["type"] == "command":
                return command_audio(source["source"], within, allow_commands)
            if source["type"] == "file" and source["source"] != _NO_AUDIO:
                return Audio(source["source"], within)
    return None


def describe_recording(conversation: Conversation) -> tuple[Manifest, list[int]]:
    """One recording that holds the audio of all sides, and each side's channel in it."""
    names = list(dict.fromkeys(side.channel for side in conversation.sides if side.audio is None))
    audios = [side.audio or Audio(_NO_AUDIO, names.index(side.channel)) for side in conversation.sides]
    sources: dict[str, Manifest] = {}
    headers: list[AudioHeader] = []
    count = 0
    for audio in audios:
        if audio.source not in sources:
            width = 1 + max(other.channel for other in audios if other.source == audio.source)
            if _NOT_UTF_8.search(audio.source):
                raise InputError(f"{audio.source}: cuts can name only a path that is UTF-8; rename it")
            if header := _header(audio, width):
                headers.append(header)
                width = header.channels
            limits.CHANNELS.check(count + width, f"{conversation.id}: the recording")
            sources[audio.source] = {
                "type": "command" if audio.is_command else "file",
                "channels": list(range(count, count + width)),
                "source": audio.source,
            }
            count += width
    rate = headers[0].rate if headers else _NOMINAL_RATE
    samples = max(1, _length(conversation, headers, rate))
    recording = {
        "id": conversation.id,
        "sources": list(sources.values()),
        "sampling_rate": rate,
        "num_samples": samples,
        "duration": samples / rate,
        "channel_ids": list(range(count)),
    }
    return recording, [sources[audio.source]["channels"][audio.channel] for audio in audios]


def _header(audio: Audio, channels_needed: int) -> AudioHeader | None:
    """None where there is no audio, or only a command that may not run."""
    if audio.source == _NO_AUDIO or (audio.is_command and not audio.may_run):
        return None
    if audio.is_command:
        from lmrescore.corpus.audio.samples import read_audio

        samples, rate = read_audio(audio)
        return AudioHeader(rate, len(samples), channels_needed)
    header = read_header(audio.source)
    if header.channels < channels_needed:
        raise InputError(
            f"{audio.source}: has {header.channels} channel(s), and channel {channels_needed} is wanted; "
            "give the recording with a channel for each side"
        )
    return header


def _length(conversation: Conversation, headers: list[AudioHeader], rate: int) -> int:
    """In samples: of the audio, or else of the transcript."""
    segments = [segment for side in conversation.sides for segment in side.segments]
    ends = (s.end if math.isfinite(s.end) else s.words.end.max(initial=s.start) for s in segments)
    spoken = float(max(ends, default=0))
    if not headers:
        return math.ceil(round(spoken * rate, 3))
    heard = max(header.duration for header in headers)
    if spoken > heard + 0.5:
        log.warning(
            "%s: the transcript runs to %.1f s, but the audio ends at %.1f s", conversation.id, spoken, heard
        )
    return round(heard * rate)
