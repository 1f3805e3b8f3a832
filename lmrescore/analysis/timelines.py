"""What the report's timeline draws of one conversation: when each word was said, and pitch and energy."""

from __future__ import annotations

import base64
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from lmrescore.corpus.conversation import Audio, Conversation, Segment, Timeline
from lmrescore.errors import InputError
from lmrescore.prosody.store import TrackStore
from lmrescore.prosody.tracks import DIGITAL_SILENCE, STEP, Track
from lmrescore.rescoring.runs.details import RescoredSegment
from lmrescore.util.arrays import Floats, Seconds

log = logging.getLogger(__name__)

_FRAME_STRIDE = 2
"""One frame in this many is drawn."""
_LEVELS = 63
"""A track is drawn at this many heights above 0."""
_ENERGY_RANGE_DB = 45.0
"""Energy is drawn from this far under the side's loudest."""
_LOUDEST_PERCENTILE = 99.5
_PITCH_PERCENTILES = (2, 98)
_PITCH_MARGINS = (0.9, 1.1)
_DEFAULT_PITCH_RANGE_HZ = (75.0, 300.0)
_TICKS_PER_SECOND = 100


class UtteranceTimes(NamedTuple):
    """One utterance's word times, as `Timeline.load` in page/timeline.js reads them."""

    baseline: list[int]
    rescored: list[int] | None
    """None stands for the baseline's times."""
    reference_words: Sequence[str] | None
    """The reference's timed words. None stands for the words that were scored."""
    reference: list[int]


class DrawnTrack(TypedDict):
    """A pitch or energy track, as one byte for each drawn frame, in base64."""

    start: Seconds
    step: Seconds
    top: int
    levels: str


class SideSound(TypedDict):
    """One side's tracks, with the range of pitch that is drawn."""

    hertz: list[int]
    pitch: DrawnTrack
    energy: DrawnTrack


def word_times(
    utterances: Sequence[RescoredSegment], segments: Mapping[str, Segment]
) -> list[UtteranceTimes]:
    """Return each utterance's word times. The reference's are there only if its segment is given."""
    rows = []
    for utterance in utterances:
        baseline = _steps(utterance.baseline)
        rescored = _steps(utterance.rescored)
        row = UtteranceTimes(baseline, None if rescored == baseline else rescored, None, [])
        if (segment := segments.get(utterance.id)) is not None:
            timed_words = None if segment.words.text == segment.reference else segment.words.text
            row = row._replace(reference_words=timed_words, reference=_steps(segment.words))
        rows.append(row)
    return rows


def _steps(words: Timeline) -> list[int]:
    """Write each start and end in hundredths of a second since the one before, which compresses well."""
    steps: list[int] = []
    now = 0
    for _, start, end in words:
        first, last = round(_TICKS_PER_SECOND * start), round(_TICKS_PER_SECOND * end)
        steps += (first - now, last - first)
        now = last
    return steps


def sounds(conversations: Iterable[Conversation], budget: Seconds) -> dict[str, dict[str, SideSound]]:
    """Return the tracks by conversation and side, for about `budget` seconds of audio.

    It stops at the first audio that cannot be read.
    """
    found: dict[str, dict[str, SideSound]] = {}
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


def _sound(audio: Audio) -> tuple[SideSound, Seconds]:
    """Return a side's tracks and its duration. Each is scaled to the side's own range, pitch in logs."""
    tracks = TrackStore().tracks(audio)
    hertz = tracks.pitch.values
    voiced = hertz[hertz > 0]
    low, high = _DEFAULT_PITCH_RANGE_HZ
    if len(voiced):
        low, high = np.percentile(voiced, _PITCH_PERCENTILES) * _PITCH_MARGINS
    height = np.log(np.maximum(hertz, 1) / low) / np.log(high / low)

    decibels = tracks.intensity.values
    audible = decibels[decibels > DIGITAL_SILENCE]
    loudest = np.percentile(audible, _LOUDEST_PERCENTILE) if len(audible) else 0.0
    sound = SideSound(
        hertz=[round(low), round(high)],
        pitch=_levels(tracks.pitch, np.where((height > 0) & (height <= 1), height, 0)),
        energy=_levels(tracks.intensity, 1 + (decibels - loudest) / _ENERGY_RANGE_DB),
    )
    return sound, tracks.duration


def _levels(track: Track, heights: Floats) -> DrawnTrack:
    """Quantise a track whose frames have these heights, from 0 to 1."""
    levels = np.ceil(_LEVELS * np.clip(heights[::_FRAME_STRIDE], 0, 1)).astype(np.uint8)
    encoded = base64.b64encode(levels.tobytes()).decode()
    return {"start": track.start, "step": STEP * _FRAME_STRIDE, "top": _LEVELS, "levels": encoded}
