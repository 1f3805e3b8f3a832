"""Dialogs from SwDA's files, cuts, a Kaldi data directory, a CTM, or lines of speaker and text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.datasets.switchboard.swda import read_swda
from lmrescore.corpus.load import load_corpus
from lmrescore.corpus.prepare import read_timed_words
from lmrescore.corpus.spelling import Spelling
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, find_packed, read_text, split_lines
from lmrescore.tagging.dialog import Dialog, Utterance, dialog_of

_CUTS = re.compile(r"\s*\[?\s*\{\s*\"")
_CTM = re.compile(r"(?:\s*;;.*\n)*\s*\S+[ \t]+\S+(?:[ \t]+(?:[-\d.,eE+]+|\*)){2}[ \t]+\S")
_SWDA = re.compile(r"\bact_tag\b", re.I)
_QUOTED = re.compile(r'^"(.*)"$')
_AFTER_COLON = re.compile(r"([^\s:\uff1a]+(?: +[^\s:\uff1a]+){0,2})\s*[:\uff1a](?!\d)(.*)")


def read_dialogs(path: PathLike, only: Iterable[str] | None = None) -> list[Dialog]:
    """The dialogs in a file or folder, whose form is detected, or `only` those with these ids."""
    path, wanted = Path(path), None if only is None else list(only)
    form = _form(path)
    if form == "swda":
        dialogs = [
            Dialog(call, tuple(Utterance(unit.speaker, unit.words, unit.act) for unit in units))
            for call, units in read_swda(path, wanted).items()
        ]
    elif form == "lines":
        dialogs = [_read_lines(path)]
    else:
        dialogs = [dialog_of(c) for c in _conversations(path, form) if wanted is None or c.id in wanted]
    if not any(map(len, dialogs)):
        cause = "has no utterances" if wanted is None else "has none of the listed conversations"
        raise InputError(f"{path}: {cause}; give SwDA's files, cuts, a CTM, or lines such as `A: hello`")
    return [dialog for dialog in dialogs if len(dialog)]


def _form(path: Path) -> str:
    if path.is_dir():
        return "corpus" if find_packed(path / "utt2spk") or find_packed(path / "segments") else "swda"
    if ".jsonl" in path.suffixes:
        return "corpus"
    head = read_text(path)[:4000]
    if _CUTS.match(head):
        return "corpus"
    if _SWDA.search(head):
        return "swda"
    return "ctm" if ".ctm" in path.suffixes or _CTM.match(head) else "lines"


def _conversations(path: Path, form: str) -> list[Conversation]:
    if form == "ctm":
        return read_timed_words("ctm", [path])
    return load_corpus(path)


def _read_lines(path: Path) -> Dialog:
    """`speaker: text`, `speaker text`, or with tabs `speaker, text` and perhaps the act. A line is a unit."""
    utterances, speakers = [], dict[str, str]()
    for number, line in split_lines(unicodedata.normalize("NFC", read_text(path)), path):
        if "\t" in line.strip():
            cells = line.strip().split("\t")
        elif named := _AFTER_COLON.fullmatch(line.strip()):
            cells = list(named.groups())
        else:
            cells = line.split(None, 1)
        if len(cells) > 3:
            raise InputError(f"{path}:{number}: {len(cells)} cells; write speaker, text and perhaps the act")
        speaker, text, act = (_QUOTED.sub(r"\1", cell.strip()) for cell in [*cells, "", ""][:3])
        if (speaker.lower(), text.lower()) != ("speaker", "text"):  # A header.
            speaker = " ".join(speaker.split())
            speaker = speakers.setdefault(speaker.rstrip(":.").casefold(), speaker.rstrip(":"))
            utterances.append(Utterance(speaker, _spoken(text), act or None))
    dialog = Dialog(path.name.partition(".")[0], tuple(utterances))
    if len(dialog.by_speaker()) > max(3, 0.6 * len(dialog)):
        raise InputError(
            f"{path}: nearly every line has a new speaker; begin each with one, as in `A: hello`"
        )
    return dialog


def dialog_from_lines(lines: Iterable[tuple[str, str]]) -> Dialog:
    """Of (speaker, text) pairs, each of which is a unit."""
    return Dialog("", tuple(Utterance(speaker, _spoken(text)) for speaker, text in lines))


def _spoken(text: str) -> tuple[str, ...]:
    return tuple(word for word, _ in map(Spelling(), text.split()) if word)
