"""The files that are scored: Kaldi text, TRN, STM, CTM, and the references of a corpus."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lmrescore.corpus.formats.words.ctm import CtmRow, read_ctm
from lmrescore.corpus.load import load_corpus
from lmrescore.corpus.words import parse_span
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_rows, unpacked_name

FORM_NAMES = {"text": "Kaldi text", "trn": "TRN", "stm": "STM", "ctm": "CTM", "corpus": "a corpus"}

_Rows = Sequence[tuple[int, list[str]]]
_TRN_LINE = re.compile(r"(.*)\(\s*([^()\s][^()]*?)\s*\)")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_IGNORED = re.compile("IGNORE_?TIME_?SEGMENT_?IN_?SCORING", re.IGNORECASE)


class Utterance(NamedTuple):
    """`text` is as the file has it. STM and corpora also say where the utterance lies."""

    id: str
    speaker: str
    text: str
    place: str
    recording: str | None = None
    channel: str = ""
    start: float = 0.0
    end: float = math.inf

    @property
    def ignored(self) -> bool:
        """Whether the segment is there only to take hypothesis words out of scoring."""
        return _IGNORED.search(self.text) is not None


@dataclass(frozen=True)
class Transcript:
    """A CTM has `rows`, and every other form has `utterances`."""

    path: str
    form: str
    utterances: Sequence[Utterance] = ()
    rows: Sequence[CtmRow] = ()


def read_reference(path: PathLike) -> Transcript:
    if Path(path).is_dir() or unpacked_name(path).lower().endswith((".json", ".jsonl")):
        reference = Transcript(str(path), "corpus", list(_corpus_utterances(path)))
    else:
        reference = _read_file(path)
    if reference.form == "ctm":
        raise InputError(
            f"{path}: a CTM has no segments; give the reference first, as STM, TRN or Kaldi text"
        )
    if all(utterance.ignored for utterance in reference.utterances):
        raise InputError(f"{path}: no reference transcripts; give a file or data directory that has them")
    return reference


def read_hypothesis(path: PathLike) -> Transcript:
    """A folder, such as `rescore` writes, stands for its file `text`."""
    hypothesis = _read_file(Path(path, "text") if Path(path).is_dir() else path)
    if hypothesis.form == "stm":
        raise InputError(f"{path}: an STM can only be the reference; give the reference first")
    return hypothesis


def _read_file(path: PathLike) -> Transcript:
    rows = [row for row in read_rows(path) if not row[1][0].startswith((";;", "**"))]
    form = _named_form(path) or _likely_form(rows)
    if form == "ctm":
        if not Path(path).is_file():
            raise InputError(f"{path}: a CTM cannot be read from a pipe; save it to a file")
        return Transcript(str(path), form, rows=read_ctm(path))
    parse = {"text": _text_utterances, "trn": _trn_utterances, "stm": _stm_utterances}[form]
    utterances: dict[str, Utterance] = {}
    for utterance in parse(rows, path):
        if utterances.setdefault(utterance.id, utterance) is not utterance:
            raise InputError(
                f"{utterance.place}: {utterance.id} comes twice in this {FORM_NAMES[form]}; keep one line"
            )
    return Transcript(str(path), form, list(utterances.values()))


def _named_form(path: PathLike) -> str | None:
    ending = unpacked_name(path).lower().rpartition(".")[2]
    return ending if ending in ("text", "trn", "stm", "ctm") else None


def _likely_form(rows: _Rows) -> str:
    """That of most lines, so that one faulty line is reported and does not change how the rest are read."""
    votes = Counter(_line_form(fields) for _, fields in rows[:1000])
    return next((form for form, count in votes.items() if 2 * count > sum(votes.values())), "text")


def _line_form(fields: list[str]) -> str:
    """Times are told from numbered words by their decimal points."""
    third, fourth, fifth = (bool(_NUMBER.fullmatch(field)) for field in [*fields, "", "", "", ""][2:5])
    if third and fourth and 5 <= len(fields) <= 8 and "." in fields[2] + ("" if fifth else fields[3]):
        return "ctm"
    if fourth and fifth and "." in fields[3] + fields[4]:
        return "stm"
    if fields[2:4] == ["*", "*"]:
        return "ctm"
    return "trn" if re.search(r" \([^()]+\)$", " ".join(["", *fields])) else "text"


def _speaker_in(utterance_id: str) -> str:
    """As sclite's `-i spu_id` finds it."""
    return utterance_id.partition("-" if "-" in utterance_id else "_")[0]


def _text_utterances(rows: _Rows, path: PathLike) -> Iterator[Utterance]:
    for number, (id, *words) in rows:
        yield Utterance(id, _speaker_in(id), " ".join(words), f"{path}:{number}")


def _trn_utterances(rows: _Rows, path: PathLike) -> Iterator[Utterance]:
    for number, fields in rows:
        line = _TRN_LINE.fullmatch(" ".join(fields))
        if not line:
            raise InputError(f"{path}:{number}: no id at the end; write a TRN line as `the words (id)`")
        yield Utterance(line[2], _speaker_in(line[2]), line[1], f"{path}:{number}")


def _stm_utterances(rows: _Rows, path: PathLike) -> Iterator[Utterance]:
    """Segments are numbered within each speaker, as in sclite's reports."""
    seen: Counter[str] = Counter()
    for number, fields in rows:
        place = f"{path}:{number}"
        if len(fields) < 5:
            raise InputError(
                f"{place}: {len(fields)} fields; write `recording channel speaker start end words`"
            )
        recording, channel, speaker, start, end, *words = fields
        text = " ".join(words[1:] if words and words[0].startswith("<") else words)
        span = parse_span(start, end, place)
        utterance = Utterance(
            f"{speaker}-{seen[speaker]:03d}", speaker, text, place, recording, channel, *span
        )
        if utterance.ignored:
            yield utterance._replace(id=place)
        else:
            seen[speaker] += 1
            yield utterance


def _corpus_utterances(path: PathLike) -> Iterator[Utterance]:
    for conversation in load_corpus(path):
        for side in conversation.sides:
            for s in side.segments:
                if s.reference is not None:
                    text, place = " ".join(s.reference), f"{path}:{s.id}"
                    yield Utterance(s.id, side.id, text, place, conversation.id, side.channel, s.start, s.end)
