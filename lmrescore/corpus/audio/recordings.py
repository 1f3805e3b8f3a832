"""Where a side's audio is: the headers of files, and the commands that need not run."""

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


class Header(NamedTuple):
    rate: int
    samples: int
    channels: int

    @property
    def duration(self) -> float:
        return self.samples / self.rate


def _head(path: PathLike) -> bytes:
    require_file(path, "audio")
    try:
        with open(path, "rb") as stream:
            return stream.read(1024)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the audio's path") from None


def read_header(path: PathLike) -> Header:
    """An audio file's dimensions. A SPHERE file gives them even where nothing here can decode it."""
    import soundfile

    head = _head(path)
    fields = {name: int(value) for name, value in _SPHERE_FIELD.findall(head)}
    if head.startswith(b"NIST_1A") and len(fields) == 3 and fields[b"sample_rate"]:
        return Header(fields[b"sample_rate"], fields[b"sample_count"], fields[b"channel_count"])
    try:
        info = soundfile.info(os.fsencode(path))
    except (RuntimeError, TypeError):  # The second is for a name that ends in .raw.
        raise InputError(f"{path}: not audio that can be read; convert it to WAV or FLAC") from None
    return Header(info.samplerate, info.frames, info.channels)


def command_audio(command: str, channel: int, allow_commands: bool) -> Audio:
    """The audio that a shell command prints. The usual sph2pipe and flac lines become the file itself."""
    try:
        program, *options, file = ["", ""] if _SHELL_SYNTAX.search(command) else shlex.split(command)
    except ValueError:
        program, options, file = "", [], ""
    program = os.path.basename(program)
    if program == "flac" and re.fullmatch(r"(-[cds]+)+", "".join(options)):
        return Audio(file, channel)
    if program == "sph2pipe" and re.fullmatch(r"(-fwav|-frif|-p|-c[12])+", "".join(options)):
        picked = re.search(r"-c([12])", "".join(options))
        if not (allow_commands and _is_shortened(file)):
            return Audio(file, int(picked[1]) - 1 if picked else channel)
    return Audio(command, channel, is_command=True, may_run=allow_commands)


def _is_shortened(path: str) -> bool:
    """Whether a SPHERE file is compressed, so that the user's own sph2pipe is the surest decoder."""
    try:
        return b"shorten" in _head(path)
    except InputError:
        return False
