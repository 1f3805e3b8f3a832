"""Vosk's results with word times, as its recogniser returns them or as `vosk-transcriber` writes them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from lmrescore.corpus.words import SpeakerTokens, raw_token
from lmrescore.errors import InputError, damaged_as

_RESULT_KEYS = frozenset({"result", "alternatives", "partial", "monologues"})
_UNKNOWN_SPEAKER = "unknown"


def is_result(value: dict[str, Any]) -> bool:
    """Return whether an object is one of Vosk's results. A stretch of silence gives only a "text"."""
    if "transcription" in value or "start" in value:
        return False
    return bool(value.keys() & _RESULT_KEYS) or value.keys() - {"spk", "spk_frames"} == {"text"}


def speakers_in_results(results: Iterable[tuple[str, Any]], path: Path) -> list[SpeakerTokens]:
    """Return the words of results, each of which comes after its place in the file and is one segment.

    Partial results are skipped, and of several alternatives the first is taken.
    """
    speakers: dict[str, SpeakerTokens] = {}
    for place, result in results:
        with damaged_as(f"{place}: not one of Vosk's results; save what `Result()` returns, unchanged"):
            for name, words in _utterances(result, place):
                speaker = speakers.setdefault(
                    name, SpeakerTokens(str(path), speaker=name, in_spoken_order=True)
                )
                for number, word in enumerate(words, 1):
                    text = word["word"] if "word" in word else word["text"]
                    token = raw_token(
                        text.strip(), word.get("start"), word.get("end"), f"{place}:word {number}"
                    )
                    speaker.tokens.append(token._replace(opens_segment=number == 1))
    return list(speakers.values())


def _utterances(result: dict[str, Any], place: str) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Yield the speaker, who is usually unnamed, and the words of each utterance in one result."""
    for monologue in result.get("monologues", ()):
        speaker = monologue.get("speaker") or {}
        name = str(speaker.get("name") or speaker.get("id") or "")
        yield "" if name == _UNKNOWN_SPEAKER else name, monologue["terms"]
    best = (result.get("alternatives") or [result])[0]
    if "result" in best:
        yield "", best["result"]
    elif "monologues" not in result and best.get("text", "").strip():
        raise InputError(f"{place}: has no word times; call `SetWords(True)` on Vosk's recogniser")
