"""The `recogs-*.txt` files of icefall, which hold both the reference and the hypothesis of each cut.

cut-id:	ref=['GOOD', 'DAY']
cut-id:	hyp=['COULD', 'DAY']
"""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterator

from lmrescore.errors import InputError
from lmrescore.io.fields import strip_separators
from lmrescore.scoring.formats.base import NumberedLines, Role, TranscriptEntry

ICEFALL_LINE = re.compile(
    r"(?:(?P<id>[^\t]+?):[ \t]+)?(?P<key>(?:timestamp_)?(?:ref|hyp))=(?P<value>.*)", re.I
)
"""A line of the file. Early releases of icefall wrote no ids."""

_STRING = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\"""")
_LIST_OF_STRINGS = re.compile(rf"[\[(][ \t]*(?:(?:{_STRING.pattern})[ \t]*(?:,[ \t]*)?)*[\])]")
_OPENS_A_LIST = re.compile(r"""[\[(][ \t]*(?:['"\[]|[\])]$|$)""")


def read_icefall(lines: NumberedLines, path: str, role: Role) -> Iterator[TranscriptEntry]:
    """Yield the file's references or its hypotheses. Where it has no ids, they are numbered from 1."""
    count = 0
    for number, line in lines:
        place = f"{path}:{number}"
        found = ICEFALL_LINE.fullmatch(strip_separators(line))
        if not found:
            raise InputError(
                f"{place}: neither `id: ref=...` nor `id: hyp=...`; check that the file is whole"
            )
        if found["key"].lower() == role.value:
            count += 1
            yield TranscriptEntry.untimed(found["id"] or str(count), _text(found["value"], place), place)


def _text(value: str, place: str) -> str:
    """Return the words of a value, which most recipes print as a Python list and a few as plain text."""
    if not _OPENS_A_LIST.match(value):
        return value
    fault = InputError(f"{place}: not a whole list of quoted words; check that the file is whole")
    if not _LIST_OF_STRINGS.fullmatch(value):
        raise fault
    try:
        text = " ".join(map(_unquoted, _STRING.findall(value)))
        text.encode()  # An escape may have named half of a character.
    except (SyntaxError, ValueError):
        raise fault from None
    return text


def _unquoted(literal: str) -> str:
    if "\\" not in literal:
        return literal[1:-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python warns of escapes that it does not know.
        return ast.literal_eval(literal)
