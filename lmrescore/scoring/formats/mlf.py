"""HTK's master label files (MLF), as sections 6.2 and 6.3 of the HTK Book define them.

After the header, each utterance has a line with its file's name, a line for each label, and a full stop:

    "*/a1.rec"
    [start [end]] name [score] {auxiliary-name [auxiliary-score]}
    .
"""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

from lmrescore.errors import InputError
from lmrescore.io.encoding import decode_id
from lmrescore.io.fields import strip_separators
from lmrescore.scoring.formats.base import NumberedLines, TranscriptEntry
from lmrescore.util import limits

log = logging.getLogger(__name__)

MLF_HEADER = "#!MLF!#"

_END_OF_LABELS = "."
_NEXT_ALTERNATIVE = "///"
_TOKEN = re.compile(r"""(?P<quote>["'])(?P<quoted>(?:\\.|[^\\])*?)(?P=quote)(?![^ \t])|(?:\\.|[^ \t])+""")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_FILE_NAME = re.compile(r""""(?:\*[/\\])?(?P<name>[^"]+)"|(?:\*[/\\])?(?P<bare>[^" \t]+)""")
_LABEL_FILE = re.compile(r'"[^"]*\.(?:lab|rec)"', re.IGNORECASE)
_SEARCH_RULE = re.compile(r"""[" \t][-=]>[" \t]""")
_SENTENCE_MARK = re.compile(r"!NULL|!ENTER|!EXIT|!?SENT[-_](?:START|END)|</?s>", re.IGNORECASE)
_SILENCE = re.compile(r"sil|sp|<sil>", re.IGNORECASE)


class _LabelFile(NamedTuple):
    """One utterance of an MLF."""

    id: str
    place: str
    labels: list[list[str]]
    """For each line, its names from the lowest level (states or phones) to the highest (words)."""


def read_mlf(lines: NumberedLines, path: str) -> Iterator[TranscriptEntry]:
    """Yield an entry for each label file, with the words of its highest level and its first alternative.

    Sentence marks and silences are left out, as `HResults -e ??? sil` leaves them out.
    """
    files = list(_label_files(lines, path))
    levels = max((len(names) for file in files for names in file.labels), default=1)
    silences: set[str] = set()
    for file in files:
        words = [names[-1] for names in file.labels if len(names) == levels]
        if file.labels and not words:
            raise InputError(
                f"{file.place}: its labels have fewer levels than others in the file; "
                "write the same levels for every utterance, with no comments"
            )
        silences.update(filter(_SILENCE.fullmatch, words))
        spoken = (word for word in words if not (_SENTENCE_MARK.fullmatch(word) or _SILENCE.fullmatch(word)))
        yield TranscriptEntry.untimed(file.id, " ".join(spoken), file.place)
    if silences:
        log.warning("%s: taken for silence, and not scored: %s", path, ", ".join(sorted(silences)))


def _label_files(lines: NumberedLines, path: str) -> Iterator[_LabelFile]:
    current: _LabelFile | None = None
    in_first_alternative = True
    for number, raw_line in lines:
        place = f"{path}:{number}"
        line = strip_separators(raw_line)
        limits.WORD.check(len(line), f"{place}: the line")
        if current is None:
            if line.upper() != MLF_HEADER:  # Files that were joined repeat it.
                current = _LabelFile(_utterance_id(line, place), place, [])
                in_first_alternative = True
        elif line == _END_OF_LABELS:
            yield current
            current = None
        elif _LABEL_FILE.fullmatch(line):
            raise InputError(f"{place}: the labels of {current.id} have not ended; put a line `.` before it")
        elif line == _NEXT_ALTERNATIVE:
            in_first_alternative = False
        elif in_first_alternative:
            current.labels.append(_names(line, place))
    if current is not None:
        raise InputError(
            f"{current.place}: the file ends within the labels of {current.id}; "
            "check that it is whole, and end it with a line `.`"
        )


def _utterance_id(line: str, place: str) -> str:
    """Return the path in a file's name line, without a leading `*/` or the extension."""
    if _SEARCH_RULE.search(line):
        raise InputError(f"{place}: this MLF points to a folder of label files; gather them with HLEd -i")
    found = _FILE_NAME.fullmatch(line)
    if not found:
        raise InputError(f'{place}: {line!r} is not a file\'s name; begin each utterance as "*/name.lab"')
    name = re.sub(r"\.[^./\\]*$", "", found["name"] or found["bare"]).removeprefix("*")
    if not name or re.search(r"[*?]", name):
        raise InputError(f"{place}: {line} stands for many files; write each utterance out, with HLEd -i")
    return name


def _names(line: str, place: str) -> list[str]:
    """Return the names on a label line, without its times and scores."""
    tokens = list(_TOKEN.finditer(line))
    is_number = [_NUMBER.fullmatch(token[0]) is not None for token in tokens]
    # Up to two numbers are times, provided that a name follows. That name may itself be a number.
    first = 0
    while first < min(2, len(tokens) - 1) and is_number[first]:
        first += 1
    others = [token for token, numeric in zip(tokens[first + 1 :], is_number[first + 1 :]) if not numeric]
    if others and not first:
        raise InputError(f"{place}: several words on a line with no times; write one word on each line")
    return [
        _unescaped(token[0] if token["quote"] is None else token["quoted"])
        for token in (tokens[first], *others)
    ]


def _unescaped(name: str) -> str:
    """Undo HTK's escapes. It writes each byte outside ASCII as a backslash and three octal digits."""
    if "\\" not in name:
        return name
    data = _ESCAPE.sub(
        lambda found: bytes([int(found[1], 8)]) if len(found[1]) == 3 else found[1], name.encode()
    )
    return decode_id(data, name)
