"""What the report's timeline draws of one conversation: when each word was said, and pitch and energy."""

from __future__ import annotations

import base64
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lmrescore.corpus.conversation import Audio, Conversation, Segment, Timeline
from lmrescore.errors import InputError
from lmrescore.prosody.store import TrackStore
from lmrescore.prosody.tracks import DIGITAL_SILENCE, STEP, Track
from lmrescore.rescoring.runs.details import Utterance
from lmrescore.util.arrays import Floats, Seconds

log = logging.getLogger(__name__)

_EVERY = 2
"""One frame in this many is drawn."""
_LEVELS = 63
_DECIBELS = 45.0
"""Energy is drawn from this far under the side's loudest."""


def word_times(utterances: Sequence[Utterance], segments: Mapping[str, Segment]) -> list[list[Any]]:
    """For each: the baseline's times, rescoring's, and the reference's timed words and their times."""
    rows: list[list[Any]] = []
    for utterance in utterances:
        segment = segments.get(utterance.id)
        old, new = (_steps(words) for words in (utterance.baseline, utterance.rescored))
        rows.append([old, None if new == old else new, None, []])
        if segment is not None:
            said = segment.words
            rows[-1][2:] = None if said.text == segment.reference else said.text, _steps(said)
    return rows


def _steps(words: Timeline) -> list[int]:
    """Each start and end, in hundredths of a second since the one before, which compresses well."""
    steps: list[int] = []
    now = 0
    for _, start, end in words:
        first, last = round(100 * start), round(100 * end)
        steps += (first - now, last - first)
        now = last
    return steps


def sounds(conversations: Iterable[Conversation], budget: Seconds) -> dict[str, dict[str, Any]]:
    """By conversation and side, until `budget` seconds are passed. It stops at audio that cannot be read."""
    found: dict[str, dict[str, Any]] = {}
    for conversation in conversations:
        for side in conversation.sides if budget > 0 else ():
            if side.audio is None:
                continue
            try:
                sound, duration = _sound(side.audio)
            except InputError as error:
                log.warning("No pitch or energy from %s on: %s", side.id, error)
                return found
            found.setdefault(conversation.id, {})[side.id] = sound
            budget -= duration
    return found


def _sound(audio: Audio) -> tuple[dict[str, Any], Seconds]:
    """Each track is scaled to the side's own range, pitch on a log scale."""
    tracks = TrackStore().tracks(audio)
    hertz, decibels = tracks.pitch.values, tracks.intensity.values
    voiced, heard = hertz[hertz > 0], decibels[decibels > DIGITAL_SILENCE]
    low, high = np.percentile(voiced, [2, 98]) * [0.9, 1.1] if len(voiced) else (75.0, 300.0)
    height = np.log(np.maximum(hertz, 1) / low) / np.log(high / low)
    loudness = 1 + (decibels - (np.percentile(heard, 99.5) if len(heard) else 0.0)) / _DECIBELS
    return {
        "hertz": [round(low), round(high)],
        "pitch": _levels(tracks.pitch, np.where((height > 0) & (height <= 1), height, 0)),
        "energy": _levels(tracks.intensity, loudness),
    }, tracks.duration


def _levels(track: Track, shares: Floats) -> dict[str, Any]:
    levels = np.ceil(_LEVELS * np.clip(shares[::_EVERY], 0, 1)).astype(np.uint8)
    encoded = base64.b64encode(levels.tobytes()).decode()
    return {"start": track.start, "step": STEP * _EVERY, "top": _LEVELS, "levels": encoded}
