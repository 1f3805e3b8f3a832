"""NeMo's manifests with word times, as `transcribe_speech.py` writes them with `timestamps=True`.

The NeMo Forced Aligner writes CTMs instead, which the `ctm` format reads.
"""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path, PureWindowsPath
from typing import Any

from lmrescore.corpus.words import RawToken, SpeakerTokens, optional_seconds, raw_token
from lmrescore.errors import InputError, damaged_as


def is_entry(value: dict[str, Any]) -> bool:
    """Return whether an object is a line of a NeMo manifest, or a hypothesis's `timestamp` dictionary."""
    is_row = isinstance(value.get("word"), str)
    if is_row:
        return "start_offset" in value and "start" not in value
    return "audio_filepath" in value or _timed_words(value) is not None


def speakers_in_entries(
    entries: Iterable[tuple[str, Any]], path: Path, frame_shift: float | None
) -> list[SpeakerTokens]:
    """Return the words of a manifest's entries, each of which comes after its place in the file.

    A recording is named after its audio file. An entry with an "offset" is one segment of its recording,
    and its times count from there.
    """
    speakers: dict[tuple[str, str], SpeakerTokens] = {}
    audio_of_recording: dict[str, str] = {}
    for place, entry in entries:
        with damaged_as(f"{place}: not a line of a NeMo manifest; write it with `transcribe_speech.py`"):
            audio = entry.get("audio_filepath", "")
            recording = PureWindowsPath(audio).stem  # This splits at both kinds of slash.
            if audio_of_recording.setdefault(recording, audio) != audio:
                raise InputError(
                    f"{place}: {audio} has the same name as {audio_of_recording[recording]}; rename one"
                )
            for word, token in _tokens(entry, place, frame_shift):
                given = word.get("speaker", entry.get("speaker"))
                name = "" if given is None else str(given)
                speaker = speakers.setdefault((recording, name), SpeakerTokens(str(path), recording, name))
                speaker.tokens.append(token)
    return list(speakers.values())


def _timed_words(entry: dict[str, Any]) -> list[Any] | None:
    """Find the list of words, whose key differs between NeMo's releases."""
    nested = [entry[key].get("word") for key in ("timestamp", "timestep") if isinstance(entry.get(key), dict)]
    candidates = [entry.get("word"), entry.get("timestamps_word"), *nested]
    if "audio_filepath" in entry:
        candidates.append(entry.get("words"))
    return next((words for words in candidates if isinstance(words, list)), None)


def _tokens(
    entry: dict[str, Any], place: str, frame_shift: float | None
) -> Iterable[tuple[dict[str, Any], RawToken]]:
    """Yield each word of an entry, with its token on the recording's clock."""
    words = [entry] if isinstance(entry.get("word"), str) else _timed_words(entry)
    if words is None:
        if "word_level_ctm_filepath" in entry:
            raise InputError(f"{place}: only lists the aligner's CTMs; give ctm/words to `prepare ctm`")
        if entry.get("pred_text") == "":
            return
        raise InputError(
            f"{place}: has no word times; run NeMo's `transcribe_speech.py` with `timestamps=True`"
        )
    offset = optional_seconds(entry.get("offset"), place, "the offset") or 0.0
    for number, word in enumerate(words, 1):
        start, end = _seconds(word, place, frame_shift)
        token = raw_token(word["word"].strip(), start + offset, end + offset, f"{place}:word {number}")
        yield word, token._replace(opens_segment=number == 1 and "offset" in entry)


def _seconds(word: dict[str, Any], place: str, frame_shift: float | None) -> tuple[float, float]:
    for start_key, end_key in (("start", "end"), ("start_time", "end_time")):
        if start_key in word:
            return word[start_key], word[end_key]
    if frame_shift is None:
        raise InputError(
            f"{place}: its times count the model's frames; give their length with --frame-shift, "
            "such as 0.08 for a FastConformer or 0.04 for a Conformer"
        )
    return word["start_offset"] * frame_shift, word["end_offset"] * frame_shift
