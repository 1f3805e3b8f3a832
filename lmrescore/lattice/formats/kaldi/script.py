"""Kaldi's script (.scp) files say in which archive, and at which byte, each lattice lies."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode
from lmrescore.io.fields import split_lines
from lmrescore.io.files import read_bytes

_LINE = re.compile(r"([^ \t]+)[ \t]+(.+?)(?::([0-9]{1,18}))?")


class ScriptEntry(NamedTuple):
    """One line of a script file, such as `utt1 lat.ark:1234`."""

    place: str
    """The script file's name and the line's number, for messages."""
    id: str
    archive: str
    offset: int


def read_script(path: Path, name: str) -> Iterator[ScriptEntry]:
    """Yield the entries of the script file at `path`, which messages call `name`."""
    for number, line in split_lines(decode(read_bytes(path), name), name):
        place = f"{name}:{number}"
        fields = _LINE.fullmatch(line.strip(" \t"))
        if fields is None:
            raise InputError(f"{place}: has only one field; write `id file:offset`, or read it with ark:")
        yield ScriptEntry(place, id=fields[1], archive=fields[2], offset=int(fields[3] or 0))
