"""Whisper's or WhisperX's JSON, with word times.

That of whisper-timestamped, OpenAI's API and transformers is read too.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from lmrescore.corpus.words import Part, parse_span
from lmrescore.errors import MALFORMED, InputError
from lmrescore.io.json_text import read_json

ENDINGS = ("json",)
EXAMPLE = "transcripts/ --audio wav/"


@dataclass
class _Word:
    text: str
    span: tuple[float, float] | None
    speaker: str


def read(path: Path) -> list[Part]:
    """One part for each speaker, with Whisper's own segments where it gives words within them."""
    try:
        segments, segmented = _segments(read_json(path), path)
    except MALFORMED:
        raise InputError(f"{path}: not Whisper's JSON; write it with `--output_format json`") from None
    spaced = any(word.text.startswith(" ") for words in segments for word in words)
    parts: dict[str, Part] = {}
    speaker = next((word.speaker for words in segments for word in words if word.speaker), "")
    for words in segments:
        previous = None
        for word in words:
            assert word.span is not None
            speaker = word.speaker or speaker
            part = parts.setdefault(speaker, Part(str(path), "", speaker))
            if previous is part and spaced and not word.text.startswith(" "):  # Such as " 3" and ",000".
                text, start, end = part.tokens.pop()
                part.tokens.append((text + word.text, start, max(end, word.span[1])))
                continue
            if segmented and previous is not part:
                part.breaks.append(word.span[0])
            part.tokens.append((word.text, *word.span))
            previous = part
    return list(parts.values())


def _segments(result: Any, path: Path) -> tuple[list[list[_Word]], bool]:
    segments = result if isinstance(result, list) else result.get("segments") or []
    segmented = any(segment.get("words") for segment in segments)
    if not segmented:
        words = None if isinstance(result, list) else result.get("words") or result.get("chunks")
        if not words and (segments or result["text"].strip()):
            raise InputError(f"{path}: has no word times; run Whisper with `--word_timestamps True`")
        segments = [{"words": words}]
    return [_words(segment, f"{path}:segment {n}") for n, segment in enumerate(segments, 1)], segmented


def _words(segment: Any, place: str) -> list[_Word]:
    words = []
    for entry in segment.get("words") or ():
        start, end = entry.get("timestamp") or (entry.get("start"), entry.get("end"))
        span = None if start is None else parse_span(str(start), str(start if end is None else end), place)
        speaker = entry.get("speaker", segment.get("speaker"))
        text = entry["word"] if "word" in entry else entry["text"]
        words.append(_Word(text.rstrip(), span, "" if speaker is None else str(speaker)))
    _fill_gaps(words, segment, place)
    return words


def _time(value: Any, place: str) -> float:
    return parse_span(str(value), str(value), place)[0]


def _fill_gaps(words: list[_Word], segment: Any, place: str) -> None:
    """WhisperX leaves numbers untimed. They share the time between their neighbours."""
    for untimed, run in groupby(range(len(words)), key=lambda i: words[i].span is None):
        if untimed:
            indices = list(run)
            before = words[indices[0] - 1].span if indices[0] else None
            after = words[indices[-1] + 1].span if indices[-1] + 1 < len(words) else None
            start = before[1] if before else _time(segment["start"], place)
            step = max((after[0] if after else _time(segment["end"], place)) - start, 0) / len(indices)
            for n, index in enumerate(indices):
                words[index].span = start + n * step, start + (n + 1) * step
