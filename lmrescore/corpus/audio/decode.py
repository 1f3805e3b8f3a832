"""Decoding one channel of audio, from a file in any common format or from a command that prints one."""

from __future__ import annotations

import io
import os
import shutil
import subprocess
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lmrescore.corpus.audio.recordings import SPHERE_HEADER_BYTES, SPHERE_MAGIC
from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError
from lmrescore.io.files import read_bytes, require_file
from lmrescore.util import limits
from lmrescore.util.arrays import Floats

_BLOCK_SAMPLES = 1 << 20
"""Samples are read this many at a time, since a header's count may be wrong."""

_NO_LENGTH = b"data\0\0\0\0"
"""Some programs write this length when they print a WAV to a pipe. Like Kaldi, we read on to the end."""
_LONGEST_LENGTH = b"data\xff\xff\xff\xff"
_WAV_HEADER_BYTES = 128


class Waveform(NamedTuple):
    """One channel's samples, as float32 with full scale at 1, and their rate in hertz."""

    samples: Floats
    rate: int


class _ProgramOutput(NamedTuple):
    """What a program printed or, if it failed, the last line of its error messages."""

    data: bytes
    complaint: str = ""


def audio_bytes(audio: Audio) -> bytes:
    """Read the audio's file, or run its command."""
    if audio.is_command:
        return _command_output(audio)
    require_file(audio.source, "audio")
    return read_bytes(audio.source)


def decode_audio(data: bytes, audio: Audio) -> Waveform:
    """Decode the audio's own channel from its bytes."""
    header = data[:SPHERE_HEADER_BYTES]
    if header.startswith(SPHERE_MAGIC) and b"embedded-shorten" in header:
        data = _unshortened(data, audio)
    waveform = _read_channel(data, audio.source, audio.channel)
    if not np.isfinite(waveform.samples).all():
        raise InputError(f"{audio.source}: has samples that are NaN or infinite; make the audio again")
    return waveform


def as_wav(samples: Floats, rate: int) -> bytes:
    """Encode samples, with axes [time] or [time, channel], as a WAV file of floats.

    SciPy writes it, because libsndfile would add the time of writing, and the bytes are hashed.
    """
    from scipy.io import wavfile

    stream = io.BytesIO()
    wavfile.write(stream, rate, samples.astype(np.float32))
    return stream.getvalue()


def _unshortened(data: bytes, audio: Audio) -> bytes:
    """Convert shorten-compressed SPHERE to WAV.

    sph2pipe is tried first, because ffmpeg decodes only the PCM form and Switchboard's is mu-law.
    """
    decoders = [["ffmpeg", "-v", "error", "-f", "nistsphere", "-i", "pipe:0", "-f", "wav", "pipe:1"]]
    if not audio.is_command:
        decoders.insert(0, ["sph2pipe", "-f", "wav", "-p", os.path.abspath(audio.source)])
    failures = ""
    for command in decoders:
        if shutil.which(command[0]):
            output, complaint = _run(command, data)
            if not complaint:
                return output
            failures += f", and {command[0]} failed on it ({complaint})"
    raise InputError(
        f"{audio.source}: SPHERE compressed with shorten{failures}; put sph2pipe on the PATH "
        "(Kaldi builds it in tools/sph2pipe), or convert the file with `sph2pipe -f wav -p`"
    )


def _read_channel(data: bytes, name: str, channel: int) -> Waveform:
    import soundfile

    if data.startswith(b"RIFF") and _NO_LENGTH in data[:_WAV_HEADER_BYTES]:
        data = data.replace(_NO_LENGTH, _LONGEST_LENGTH, 1)
    blocks = [np.empty(0, np.float32)]
    limit = limits.unpacked(len(data), "samples")
    count = 0
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as sound:
            if not 0 <= channel < sound.channels:
                raise InputError(
                    f"{name}: has {sound.channels} channel(s), and channel {channel + 1} is wanted; "
                    "give the audio with all its channels"
                )
            while len(block := sound.read(_BLOCK_SAMPLES // sound.channels, "float32", always_2d=True)):
                count += len(block)
                limit.check(count, f"{name}: the sound")
                blocks.append(block[:, channel].copy())
            return Waveform(np.concatenate(blocks), sound.samplerate)
    except RuntimeError:
        raise InputError(
            f"{name}: not audio that can be read, or cut short; convert it to WAV or FLAC"
        ) from None


def _command_output(audio: Audio) -> bytes:
    if not audio.may_run:
        raise InputError(
            f"{audio.source}: this audio comes from a shell command; pass --allow-commands if you trust it"
        )
    output, complaint = _run(audio.source, b"")
    if complaint:
        raise InputError(f"{audio.source}: failed ({complaint}); check that it prints audio when run alone")
    return output


def _run(command: str | Sequence[str], given: bytes) -> _ProgramOutput:
    """Run a program, or a line of shell if `command` is a string, with `given` as its input."""
    done = subprocess.run(command, input=given, capture_output=True, shell=isinstance(command, str))
    if done.returncode == 0 and done.stdout:
        return _ProgramOutput(done.stdout)
    complaints = done.stderr.decode(errors="replace").strip().splitlines()
    return _ProgramOutput(b"", complaints[-1] if complaints else f"status {done.returncode}, with no message")
