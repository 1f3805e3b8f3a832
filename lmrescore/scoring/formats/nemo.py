"""NeMo's manifests: a JSON object on each line, with the audio's path, `text` and perhaps `pred_text`."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Mapping

from lmrescore.errors import InputError
from lmrescore.io.json_text import json_lines
from lmrescore.scoring.formats.base import NumberedLines, Role, TranscriptEntry

log = logging.getLogger(__name__)

NEMO_LINE = re.compile(r'[ \t]*\{(?!.*"supervisions").*"audio_file(?:path|name)?"[ \t]*:', re.IGNORECASE)
"""The start of a manifest's line. A Lhotse cut may carry the same key, but has supervisions too."""

_AUDIO_KEYS = ("audio_filepath", "audio_filename", "audio_file")
_REFERENCE_KEYS = ("text", "normalized_text")
_PREDICTION_KEY = "pred_text"


def read_nemo(lines: NumberedLines, path: str, role: Role) -> Iterator[TranscriptEntry]:
    """Yield each line's `text` as a reference, or its `pred_text` as a hypothesis.

    The id is the audio's path, followed by `@` and the offset where a line has one.
    """
    text_key = None
    for number, value in json_lines(lines, path):
        place = f"{path}:{number}"
        if not isinstance(value, dict):
            raise InputError(f"{place}: not a JSON object; write one object on each line of a manifest")
        record = {key.lower(): item for key, item in value.items()}
        text_key = text_key or _text_key(record, role, path)
        text = record.get(text_key)
        if not isinstance(text, str):
            raise InputError(f"{place}: `{text_key}` is missing or is not text; give it on every line")
        yield TranscriptEntry.untimed(_utterance_id(record, place), text, place)


def _text_key(record: Mapping[str, object], role: Role, path: str) -> str:
    """Choose the key that holds the words, from the manifest's first line."""
    reference_key = next((key for key in _REFERENCE_KEYS if key in record), None)
    if role is Role.REFERENCE:
        return reference_key or _REFERENCE_KEYS[0]
    # With `append_pred`, NeMo adds the model's name to the key.
    predictions = [key for key in record if key.startswith(f"{_PREDICTION_KEY}_")]
    if _PREDICTION_KEY in record or not (predictions or reference_key):
        return _PREDICTION_KEY
    if len(predictions) > 1:
        raise InputError(
            f"{path}: has several predictions ({', '.join(predictions)}); rename one to {_PREDICTION_KEY}"
        )
    if predictions:
        return predictions[0]
    log.warning("%s: has no `%s`, so its `%s` is scored", path, _PREDICTION_KEY, reference_key)
    return str(reference_key)


def _utterance_id(record: Mapping[str, object], place: str) -> str:
    audio = next((record[key] for key in _AUDIO_KEYS if key in record), None)
    if not (isinstance(audio, str) and audio):
        raise InputError(f"{place}: `audio_filepath` is missing or is not text; give it on every line")
    offset = record.get("offset") or 0
    if not isinstance(offset, (int, float)):
        raise InputError(f"{place}: `offset` is {offset!r}; write a number of seconds")
    return f"{audio}@{str(offset).removesuffix('.0')}" if offset else audio
