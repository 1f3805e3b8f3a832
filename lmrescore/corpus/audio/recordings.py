"""What can be learnt about audio without decoding it: a file's header, and the file behind a command."""

from __future__ import annotations

import os
import re
import shlex
from typing import NamedTuple

from lmrescore.corpus.conversation import Audio
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, require_file

_SHELL_SYNTAX = re.compile(r"[|&;<>$`*?~(){}\[\]#\n]")
_SPHERE_FIELD = re.compile(rb"^(sample_rate|sample_count|channel_count) -[ir] (\d{1,15})\b", re.MULTILINE)

SPHERE_MAGIC = b"NIST_1A"
SPHERE_HEADER_BYTES = 1024


class AudioHeader(NamedTuple):
    """The sample rate of an audio file, its length in samples, and its number of channels."""

    rate: int
    samples: int
    channels: int

    @property
    def duration(self) -> float:
        return self.samples / self.rate


def _first_bytes(path: PathLike) -> bytes:
    require_file(path, "audio")
    try:
        with open(path, "rb") as stream:
            return stream.read(SPHERE_HEADER_BYTES)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the audio's path") from None


def read_header(path: PathLike) -> AudioHeader:
    """Read an audio file's header. This works for a SPHERE file even if no decoder for it is installed."""
    import soundfile

    head = _first_bytes(path)
    fields = {name: int(value) for name, value in _SPHERE_FIELD.findall(head)}
    if head.startswith(SPHERE_MAGIC) and len(fields) == 3 and fields[b"sample_rate"]:
        return AudioHeader(fields[b"sample_rate"], fields[b"sample_count"], fields[b"channel_count"])
    try:
        info = soundfile.info(os.fsencode(path))
    except (RuntimeError, TypeError):  # soundfile raises TypeError for a name that ends in .raw.
        raise InputError(f"{path}: not audio that can be read; convert it to WAV or FLAC") from None
    return AudioHeader(info.samplerate, info.frames, info.channels)


def command_audio(command: str, channel: int, allow_commands: bool) -> Audio:
    """Describe the audio that a shell command prints, as in Kaldi's wav.scp.

    The usual sph2pipe and flac commands only decode a file, so they become that file and need not run.
    """
    as_command = Audio(command, channel, is_command=True, may_run=allow_commands)
    if _SHELL_SYNTAX.search(command):
        return as_command
    try:
        program, *options, file = shlex.split(command)
    except ValueError:
        return as_command
    program = os.path.basename(program)
    if program == "flac" and re.fullmatch(r"(-[cds]+)+", "".join(options)):
        return Audio(file, channel)
    if program == "sph2pipe" and re.fullmatch(r"(-fwav|-frif|-p|-c[12])+", "".join(options)):
        picked = re.search(r"-c([12])", "".join(options))
        if not (allow_commands and _is_shortened(file)):
            return Audio(file, int(picked[1]) - 1 if picked else channel)
    return as_command


def _is_shortened(path: str) -> bool:
    """Return whether a SPHERE file is compressed, so that the user's own sph2pipe is the surest decoder."""
    try:
        return b"shorten" in _first_bytes(path)
    except InputError:
        return False
