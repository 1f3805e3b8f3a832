"""One side's samples, from a file in any common format or from a command that prints one."""

from __future__ import annotations

import hashlib
import io
import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError
from lmrescore.io.files import read_bytes, require_file
from lmrescore.util import limits
from lmrescore.util.arrays import Floats

_BLOCK = 1 << 20
"""Samples are read this many at a time, since a header's count may be wrong."""

_NO_LENGTH = b"data\0\0\0\0"
"""How some programs begin a WAV's samples when they write to a pipe. Kaldi reads on to the end."""


def read_audio(audio: Audio) -> tuple[Floats, int]:
    """The samples of the side's own channel, as float32 with full scale at 1, and their rate."""
    return EncodedAudio.of(audio).decode()


@dataclass(frozen=True)
class EncodedAudio:
    """The bytes of the recording that holds a side."""

    audio: Audio
    data: bytes

    @classmethod
    def of(cls, audio: Audio) -> EncodedAudio:
        if audio.is_command:
            return cls(audio, _command_output(audio))
        require_file(audio.source, "audio")
        return cls(audio, read_bytes(audio.source))

    def fingerprint(self) -> str:
        """The same for the same channel of the same bytes, wherever they are kept."""
        return f"{hashlib.sha256(self.data).hexdigest()}-{self.audio.channel}"

    def decode(self) -> tuple[Floats, int]:
        source, channel = self.audio.source, self.audio.channel
        shortened = self.data.startswith(b"NIST_1A") and b"embedded-shorten" in self.data[:1024]
        samples, rate = _read_channel(self._unshortened() if shortened else self.data, source, channel)
        if not np.isfinite(samples).all():
            raise InputError(f"{source}: has samples that are NaN or infinite; make the audio again")
        return samples, rate

    def _unshortened(self) -> bytes:
        """Shorten-compressed SPHERE as WAV. Ffmpeg knows only its PCM form, and Switchboard's is mu-law."""
        source = self.audio.source
        decoders = [["ffmpeg", "-v", "error", "-f", "nistsphere", "-i", "pipe:0", "-f", "wav", "pipe:1"]]
        if not self.audio.is_command:
            decoders.insert(0, ["sph2pipe", "-f", "wav", "-p", os.path.abspath(source)])
        failures = ""
        for command in decoders:
            if shutil.which(command[0]):
                output, complaint = _run(command, self.data)
                if not complaint:
                    return output
                failures += f", and {command[0]} failed on it ({complaint})"
        raise InputError(
            f"{source}: SPHERE compressed with shorten{failures}; put sph2pipe on the PATH "
            "(Kaldi builds it in tools/sph2pipe), or convert the file with `sph2pipe -f wav -p`"
        )


def _read_channel(data: bytes, name: str, channel: int) -> tuple[Floats, int]:
    import soundfile

    if data.startswith(b"RIFF") and _NO_LENGTH in data[:128]:
        data = data.replace(_NO_LENGTH, b"data\xff\xff\xff\xff", 1)
    blocks, limit, count = [np.empty(0, np.float32)], limits.unpacked(len(data), "samples"), 0
    try:
        with soundfile.SoundFile(io.BytesIO(data)) as sound:
            if not 0 <= channel < sound.channels:
                raise InputError(
                    f"{name}: has {sound.channels} channel(s), and channel {channel + 1} is wanted; "
                    "give the audio with all its channels"
                )
            while len(block := sound.read(_BLOCK // sound.channels, "float32", always_2d=True)):
                limit.check(count := count + len(block), f"{name}: the sound")
                blocks.append(block[:, channel].copy())
            return np.concatenate(blocks), sound.samplerate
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


def _run(command: str | Sequence[str], given: bytes) -> tuple[bytes, str]:
    """What a program or a shell line prints, and its last complaint if it fails."""
    done = subprocess.run(command, input=given, capture_output=True, shell=isinstance(command, str))
    if done.returncode == 0 and done.stdout:
        return done.stdout, ""
    complaints = done.stderr.decode(errors="replace").strip().splitlines()
    return b"", complaints[-1] if complaints else f"status {done.returncode}, with no message"
