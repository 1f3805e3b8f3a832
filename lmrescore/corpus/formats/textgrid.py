"""Praat TextGrids, such as the Montreal Forced Aligner's."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import Any

from lmrescore.corpus.words import Part, Row
from lmrescore.encoding import decode
from lmrescore.errors import InputError
from lmrescore.files import read_bytes

ENDINGS = ("TextGrid",)
EXAMPLE = "aligned/ --audio wav/"

_WORD_TIER = re.compile(r"(?:(.*?)[\s_-]+)?words?", re.IGNORECASE)
_PHONE_TIER = re.compile(r"(.*[\s_-])?(phone|phoneme|syllable|utterance)s?", re.IGNORECASE)
_PAUSES = ("", "sp", "sil")


def read(path: Path) -> list[Part]:
    """The tiers named `words` or `SPEAKER - words`. Where there are none, each tier is a speaker's words."""
    from parselmouth.praat import call

    grid = _open(path)
    numbers = range(1, call(grid, "Get number of tiers") + 1)
    names = {n: call(grid, "Get tier name", n).strip() for n in numbers if call(grid, "Is interval tier", n)}
    speakers = {n: named[1] or "" for n, name in names.items() if (named := _WORD_TIER.fullmatch(name))}
    speakers = speakers or {n: name for n, name in names.items() if not _PHONE_TIER.fullmatch(name)}
    if not speakers:
        raise InputError(f"{path}: no interval tier of words; name it `words` or `SPEAKER - words`")
    return [Part(str(path), "", speaker, tokens=_intervals(grid, n)) for n, speaker in speakers.items()]


def _open(path: Path) -> Any:
    """Praat reads a checked copy, since it would take a file of another kind for what it is."""
    import parselmouth

    data = read_bytes(path)
    if not data.startswith(b"ooBinaryFile\x08TextGrid"):
        text = decode(data, path).lstrip()
        if not re.match(
            r'(File type = )?"(ooTextFile[^\n]*\s+(Object class = )?"TextGrid"|Praat chrono)', text
        ):
            raise InputError(f"{path}:1: not a TextGrid; save it from Praat as a text file")
        data = (text + "\n").encode()
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.TextGrid")
        copy.write_bytes(data)
        try:
            return parselmouth.read(str(copy))
        except parselmouth.PraatError as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(f"{path}: damaged TextGrid ({cause}); save it again") from None


def _intervals(grid: Any, tier: int) -> list[Row]:
    from parselmouth.praat import call

    rows = []
    for interval in range(1, call(grid, "Get number of intervals", tier) + 1):
        label = call(grid, "Get label of interval", tier, interval).strip()
        if label not in _PAUSES:
            start, end = (
                call(grid, f"Get {edge} time of interval", tier, interval) for edge in ("start", "end")
            )
            rows.append((label, start, end))
    return rows
