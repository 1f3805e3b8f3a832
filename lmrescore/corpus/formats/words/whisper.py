"""The JSON of Whisper, WhisperX, whisper-timestamped, OpenAI's API and `transformers`, with word times."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count, groupby
from pathlib import Path
from typing import Any

from lmrescore.corpus.formats.words import whisper_cpp
from lmrescore.corpus.formats.words.pieces import Piece, join_pieces
from lmrescore.corpus.words import RawToken, SpeakerTokens, WordFileOptions, optional_seconds, raw_token
from lmrescore.errors import InputError, damaged_as
from lmrescore.io.json_text import parse_json


def read(path: Path, options: WordFileOptions) -> list[SpeakerTokens]:
    """Read the JSON of any Whisper, or the CSV of whisper.cpp."""
    text = whisper_cpp.read_json_text(path)
    if whisper_cpp.is_table(text):
        return whisper_cpp.speakers_in_table(text, path)
    return speakers_in_result(parse_json(text, path), path)


def speakers_in_result(result: Any, path: Path) -> list[SpeakerTokens]:
    """Return each speaker's words, in Whisper's own segments if it lists the words by segment."""
    if isinstance(result, dict) and isinstance(result.get("transcription"), list):
        return whisper_cpp.speakers_in_transcription(result["transcription"], path)
    with damaged_as(f"{path}: not Whisper's JSON; write it with `--output_format json`"):
        segments = result if isinstance(result, list) else result.get("segments") or []
        is_segmented = any(segment.get("words") for segment in segments)
        if not is_segmented:
            words = None if isinstance(result, list) else result.get("words") or result.get("chunks")
            if not words and (segments or result["text"].strip()):
                raise InputError(f"{path}: has no word times; run Whisper with `--word_timestamps True`")
            segments = [{"words": words}]
        places = (f"{path}:word {number}" for number in count(1))
        pieces = []
        for segment in segments:
            entries = segment.get("words") or ()
            tokens = _share_gaps([_token(entry, place) for entry, place in zip(entries, places)], segment)
            speakers = [entry.get("speaker", segment.get("speaker")) for entry in entries]
            pieces.append(
                [Piece(token, "" if who is None else str(who)) for token, who in zip(tokens, speakers)]
            )
        return join_pieces(pieces, path, is_segmented)


def _token(entry: dict[str, Any], place: str) -> RawToken:
    """`transformers` leaves the last word's end null, so such a word ends where it starts."""
    start, end = entry.get("timestamp") or (entry.get("start"), entry.get("end"))
    text = entry["word"] if "word" in entry else entry["text"]
    return raw_token(text.rstrip(), start, start if end is None else end, place)


def _share_gaps(tokens: Sequence[RawToken], segment: dict[str, Any]) -> list[RawToken]:
    """Time the words that WhisperX leaves untimed, such as numbers. They share the gap that they lie in."""
    timed = list(tokens)
    for is_untimed, group in groupby(range(len(tokens)), key=lambda index: tokens[index].start is None):
        if not is_untimed:
            continue
        run = list(group)
        place = tokens[run[0]].place
        start = (
            tokens[run[0] - 1].end if run[0] else optional_seconds(segment.get("start"), place, "the start")
        )
        is_last = run[-1] + 1 == len(tokens)
        end = optional_seconds(segment.get("end"), place, "the end") if is_last else tokens[run[-1] + 1].start
        if start is not None and end is not None:
            step = max(end - start, 0) / len(run)
            for position, index in enumerate(run):
                onset = start + position * step
                timed[index] = tokens[index]._replace(start=onset, end=onset + step)
    return timed
