"""The audio of Lhotse's recordings: files, commands, URLs, bytes in memory or Shar, and transforms of them.

A plain file or command becomes an ordinary `Audio`, and Lhotse is not imported. Anything else becomes
an `AudioPart`, to whose samples Lhotse applies the transforms (speed, tempo, reverberation, volume and so
on). Every source is read here and handed to Lhotse as samples. Left to itself, Lhotse would run any command
and open any URL in the manifest, including those of an impulse response inside a transform.
"""

from __future__ import annotations

import copy
import tarfile
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from lmrescore.corpus.audio.decode import Waveform, as_wav, audio_bytes, decode_audio
from lmrescore.corpus.audio.recordings import command_audio
from lmrescore.corpus.conversation import Audio, AudioPart
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.files import require_file
from lmrescore.io.fingerprint import files_fingerprint
from lmrescore.util import limits
from lmrescore.util.extras import optional

NO_AUDIO = "(no audio)"
"""Lhotse's validation wants a recording in every cut, so cuts without audio name this file."""

_HARMLESS_TRANSFORMS = ("Resample",)
"""These change neither the times nor the pitch and volume of speech, so the source can be used as it is."""
_SHAR_ARCHIVES_INDEXED = 64

_Source = Mapping[str, Any]


def audio_of(part: AudioPart, allow_commands: bool) -> Audio | None:
    """Describe the audio of a part, as a plain file or command if it is one. Return None if it has none."""
    source, channel = _source_of_channel(part)
    if source["type"] != "memory" and not isinstance(source["source"], str):
        raise ValueError("the source of its audio is not text")
    if source["source"] in (NO_AUDIO, ""):
        return None
    is_whole = part.duration is None and part.offset == part.start
    if is_whole and not _needs_lhotse(part.recording):
        if source["type"] == "file":
            return Audio(source["source"], channel)
        if source["type"] == "command":
            return command_audio(source["source"], channel, allow_commands)
    return Audio(f"the audio of {part.recording.get('id')}", may_run=allow_commands, parts=(part,))


def nested_sources(value: object) -> Iterator[dict[str, Any]]:
    """Yield every audio source at any depth in a manifest."""
    if isinstance(value, dict):
        if isinstance(value.get("sources"), (list, tuple)):
            yield from (source for source in value["sources"] if isinstance(source, dict))
        yield from nested_sources(list(value.values()))
    elif isinstance(value, (list, tuple)):
        for item in value:
            yield from nested_sources(item)


def load_parts(audio: Audio) -> Waveform:
    """Load each of the audio's parts, and place it at its offset. The time between parts is silent."""
    with damaged_as(f"{audio.source}: its Lhotse recording is damaged; make the cuts again"):
        loaded = [_load_part(part, audio) for part in audio.parts]
        rate = loaded[0].rate
        if any(waveform.rate != rate for waveform in loaded):
            raise InputError(f"{audio.source}: its cuts have different sample rates; resample them to one")
        firsts = [max(round(part.offset * rate), 0) for part in audio.parts]
        length = max(first + len(waveform.samples) for first, waveform in zip(firsts, loaded))
        limit = limits.unpacked(sum(waveform.samples.nbytes for waveform in loaded), "samples")
        limit.check(length, f"{audio.source}: the sound")
        samples = np.zeros(length, np.float32)
        for first, waveform in zip(firsts, loaded):
            samples[first : first + len(waveform.samples)] = waveform.samples
        return Waveform(samples, rate)


def _needs_lhotse(recording: Mapping[str, Any]) -> bool:
    return any(each["name"] not in _HARMLESS_TRANSFORMS for each in recording.get("transforms") or ())


def _source_of_channel(part: AudioPart) -> tuple[_Source, int]:
    """Return the source that holds the part's channel, and the channel's index within it.

    A channel that no source has was made by a transform, or renumbered by `save_audios`. The first is used.
    """
    sources = part.recording["sources"]
    for source in sources:
        if part.channel in source["channels"]:
            return source, list(source["channels"]).index(part.channel)
    return sources[0], 0


def _load_part(part: AudioPart, audio: Audio) -> Waveform:
    source, channel = _source_of_channel(part)
    (waveform,) = _decode_source(source, [channel], audio)
    if _needs_lhotse(part.recording):
        return _transformed(waveform, part, audio)
    first = round(part.start * waveform.rate)
    last = None if part.duration is None else first + round(part.duration * waveform.rate)
    return Waveform(waveform.samples[first:last], waveform.rate)


def _transformed(original: Waveform, part: AudioPart, audio: Audio) -> Waveform:
    """Have Lhotse apply the recording's transforms to the samples of the part's channel."""
    lhotse = optional("lhotse", f"{audio.source}, which has transforms,")
    transforms = copy.deepcopy(list(part.recording["transforms"]))
    for source in list(nested_sources(transforms)):
        channels = _decode_source(source, list(range(len(source["channels"]))), audio)
        samples = np.stack([waveform.samples for waveform in channels], axis=1)
        in_memory = {
            "type": "memory",
            "channels": source["channels"],
            "source": as_wav(samples, channels[0].rate),
        }
        source.clear()
        source.update(in_memory)
    manifest = {
        **{key: part.recording[key] for key in ("id", "sampling_rate", "num_samples", "duration")},
        "sources": [{"type": "memory", "channels": [0], "source": as_wav(*original)}],
        "transforms": transforms,
    }
    try:
        recording = lhotse.Recording.from_dict(manifest)
        samples = recording.load_audio(offset=part.start, duration=part.duration)
    except Exception as error:  # Lhotse raises assertion errors, import errors and errors of its own.
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(
            f"{audio.source}: Lhotse cannot load it ({cause}); check that the cut's `load_audio()` works"
        ) from None
    # An impulse response with several channels turns one channel into as many.
    return Waveform(samples[min(part.channel, len(samples) - 1)], recording.sampling_rate)


def _decode_source(source: _Source, channels: list[int], audio: Audio) -> list[Waveform]:
    """Decode channels of one source. A command runs, and a URL is opened, only if `audio.may_run`."""
    kind = source["type"]
    location = source["source"]
    if kind in ("file", "command"):
        plain = [
            Audio(location, channel) if kind == "file" else command_audio(location, channel, audio.may_run)
            for channel in channels
        ]
        data = audio_bytes(plain[0])
        return [decode_audio(data, each) for each in plain]
    if kind == "memory" and isinstance(location, bytes):
        data = location
    elif kind == "shar":
        data = _shar_member(location, source["member"])
    elif kind == "url":
        data = _download(location, audio)
    else:
        raise InputError(
            f"{audio.source}: has no usable source of the type {kind!r}; save the audio to files"
        )
    return [decode_audio(data, Audio(audio.source, channel)) for channel in channels]


def _download(url: str, audio: Audio) -> bytes:
    if not audio.may_run:
        raise InputError(f"{url}: this audio comes from a URL; pass --allow-commands if you trust it")
    serialization = optional("lhotse.serialization", f"{url}, which is a URL,")
    try:
        with serialization.open_best(url, "rb") as stream:
            return bytes(stream.read())
    except Exception as error:  # Each of Lhotse's storage backends has errors of its own.
        raise InputError(f"{url}: Lhotse cannot open it ({error}); check the URL") from None


def _shar_member(archive: str, cut_id: str) -> bytes:
    """Read one cut's audio from a tar file of Lhotse Shar."""
    require_file(archive, "audio")
    member = _shar_index(archive, files_fingerprint([archive])).get(cut_id)
    if member is None:
        raise InputError(f"{archive}: has no audio for {cut_id}; write the Shar files again")
    with open(archive, "rb") as stream:
        stream.seek(member.offset_data)
        return stream.read(member.size)


@lru_cache(_SHAR_ARCHIVES_INDEXED)
def _shar_index(archive: str, fingerprint: str) -> dict[str, tarfile.TarInfo]:
    """Return the archive's audio files by cut id. `fingerprint` renews the cache when the archive changes."""
    try:
        with tarfile.open(archive, "r:") as tar:
            members = [member for member in tar if member.isfile()]
    except (OSError, tarfile.TarError) as error:
        raise InputError(f"{archive}: damaged or cut short ({error}); write the Shar files again") from None
    return {
        member.name.rpartition(".")[0]: member
        for member in members
        if not member.name.endswith((".json", ".nodata", ".nometa"))
    }
