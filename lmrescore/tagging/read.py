"""Reading dialogs from SwDA's files, cuts, a Kaldi data directory, a CTM, or lines of speaker and text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.datasets.switchboard.swda import read_swda
from lmrescore.corpus.load import load_corpus
from lmrescore.corpus.prepare import read_timed_words
from lmrescore.corpus.spelling import Spelling
from lmrescore.errors import InputError
from lmrescore.io.fields import split_fields, split_lines, strip_separators
from lmrescore.io.files import PathLike, find_packed, read_text
from lmrescore.tagging.dialog import Dialog, Utterance, dialog_of

_DETECTION_CHARACTERS = 4000
"""A file's format is detected from this much of its start."""

_JSON_START = re.compile(r"\s*\[?\s*\{\s*\"")
_SWDA_HEADER = re.compile(r"\bact_tag\b", re.I)
_CTM_START = re.compile(
    r"""(?:\s*;;.*\n)*                     # Comment lines.
        \s*\S+[ \t]+\S+                    # The recording and the channel.
        (?:[ \t]+(?:[-\d.,eE+]+|\*)){2}    # The start and the duration.
        [ \t]+\S                           # The word.
    """,
    re.VERBOSE,
)

_SPEAKER_AND_TEXT = re.compile(r"([^\s:\uff1a]+(?: +[^\s:\uff1a]+){0,2})\s*[:\uff1a](?!\d)(.*)")
"""A name of up to three words, a plain or a full-width colon that is not in a time of day, and the text."""
_QUOTED = re.compile(r'^"(.*)"$')

# A file with more speakers than both of these allow is taken to have no column of speakers.
_ALWAYS_PLAUSIBLE_SPEAKERS = 3
_MAX_SPEAKERS_PER_LINE = 0.6


class _DialogFormat(Enum):
    SWDA = auto()
    CORPUS = auto()
    """Lhotse cuts or a Kaldi data directory."""
    CTM = auto()
    LINES = auto()


class _DialogLine(NamedTuple):
    speaker: str
    text: str = ""
    act: str = ""


def read_dialogs(path: PathLike, only: Iterable[str] | None = None) -> list[Dialog]:
    """Read the dialogs in a file or folder, whose format is detected, or `only` those with these ids."""
    path = Path(path)
    wanted_ids = None if only is None else list(only)
    dialog_format = _detect_format(path)
    if dialog_format is _DialogFormat.SWDA:
        dialogs = [
            Dialog(call, tuple(Utterance(unit.speaker, unit.words, unit.act) for unit in units))
            for call, units in read_swda(path, wanted_ids).items()
        ]
    elif dialog_format is _DialogFormat.LINES:
        dialogs = [_read_lines(path)]
    else:
        is_ctm = dialog_format is _DialogFormat.CTM
        conversations = read_timed_words("ctm", [path]) if is_ctm else load_corpus(path)
        dialogs = [dialog_of(each) for each in conversations if wanted_ids is None or each.id in wanted_ids]
    dialogs = [dialog for dialog in dialogs if len(dialog)]
    if not dialogs:
        cause = "has no utterances" if wanted_ids is None else "has none of the listed conversations"
        raise InputError(f"{path}: {cause}; give SwDA's files, cuts, a CTM, or lines such as `A: hello`")
    return dialogs


def dialog_from_lines(lines: Iterable[tuple[str, str]]) -> Dialog:
    """Make a dialog from (speaker, text) pairs, each of which is one unit."""
    return Dialog("", tuple(Utterance(speaker, _spoken_words(text)) for speaker, text in lines))


def _detect_format(path: Path) -> _DialogFormat:
    if path.is_dir():
        is_kaldi = find_packed(path / "utt2spk") or find_packed(path / "segments")
        return _DialogFormat.CORPUS if is_kaldi else _DialogFormat.SWDA
    if ".jsonl" in path.suffixes:
        return _DialogFormat.CORPUS
    start = read_text(path)[:_DETECTION_CHARACTERS]
    if _JSON_START.match(start):
        return _DialogFormat.CORPUS
    if _SWDA_HEADER.search(start):
        return _DialogFormat.SWDA
    if ".ctm" in path.suffixes or _CTM_START.match(start):
        return _DialogFormat.CTM
    return _DialogFormat.LINES


def _read_lines(path: Path) -> Dialog:
    """Read one dialog with a unit on each line. A speaker's name may vary in case from line to line."""
    utterances = []
    first_spellings: dict[str, str] = {}
    for number, text in split_lines(unicodedata.normalize("NFC", read_text(path)), path):
        line = _parse_line(text, f"{path}:{number}")
        is_header = line.speaker.lower() == "speaker" and line.text.lower() == "text"
        if is_header:
            continue
        name = " ".join(line.speaker.split())
        speaker = first_spellings.setdefault(name.rstrip(":.").casefold(), name.rstrip(":"))
        utterances.append(Utterance(speaker, _spoken_words(line.text), line.act or None))
    if len(first_spellings) > max(_ALWAYS_PLAUSIBLE_SPEAKERS, _MAX_SPEAKERS_PER_LINE * len(utterances)):
        raise InputError(
            f"{path}: nearly every line has a new speaker; begin each with one, as in `A: hello`"
        )
    return Dialog(path.name.partition(".")[0], tuple(utterances))


def _parse_line(text: str, place: str) -> _DialogLine:
    """Parse `speaker: text`, `speaker text`, or the speaker, the text and perhaps the act between tabs."""
    text = strip_separators(text)
    if "\t" in text:
        cells = text.split("\t")
    elif with_colon := _SPEAKER_AND_TEXT.fullmatch(text.strip()):
        cells = list(with_colon.groups())
    else:
        cells = split_fields(text, max_splits=1)
    if len(cells) > len(_DialogLine._fields):
        raise InputError(f"{place}: {len(cells)} cells; write speaker, text and perhaps the act")
    return _DialogLine(*(_QUOTED.sub(r"\1", cell.strip()) for cell in cells))


def _spoken_words(text: str) -> tuple[str, ...]:
    """Return written text as a recogniser would give it: in lower case, with no punctuation or markup."""
    spelling = Spelling()
    return tuple(word for word, _ in map(spelling, split_fields(text)) if word)
