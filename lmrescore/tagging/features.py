"""The features of an utterance that do not depend on which words it has (section 5.2.1).

There are three groups: its own timing, its pitch and energy, and its place among the speakers' turns. Stored
taggers depend on the order of the features in each group.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from lmrescore.context.side import SpeakerTrack
from lmrescore.corpus.conversation import Audio, Timeline
from lmrescore.prosody.tracks import STEP, Track
from lmrescore.tagging.dialog import Dialog
from lmrescore.util.arrays import Floats, Ints, Seconds

TIMING_FEATURES = (
    "duration",
    "duration without pauses",
    "longest speech",
    "pauses",
    "total pause",
    "mean pause",
    "rate",
    "rate against the speaker's",
    "length of the last word",
)
ACOUSTIC_FEATURES = (
    "voiced share",
    "pitch mean",
    "pitch range",
    "pitch slope",
    "final pitch",
    "final pitch slope",
    "energy mean",
    "energy range",
    "final energy",
    "signal to noise",
)
TURN_TAKING_FEATURES = (
    "since own speech",
    "until own speech",
    "since other speech",
    "until other speech",
    "overlapped share",
    "other speech within",
    "inside the other's unit",
)

_MIN_PAUSE: Seconds = 0.1
"""A gap between words must be longer than this to count as a pause."""
_MIN_DURATION: Seconds = 0.05
"""A duration is raised to this before anything is divided by it."""
_FINAL_REGION: Seconds = 0.2
"""The final pitch and energy are measured over this much of the end of an utterance."""
_MAX_DISTANCE: Seconds = 10.0
"""The turn-taking features are clipped to this."""

_MIN_VOICED_FRAMES = 3
_SEMITONES_PER_OCTAVE = 12
_RANGE_PERCENTILES = (5, 95)


def prosodic_features(dialog: Dialog) -> Floats:
    """Return the timing features and then the acoustic ones, as [utterances, features].

    A feature is NaN where the times, the audio or the voiced frames that it needs are missing.
    """
    acoustic = np.full((len(dialog), len(ACOUSTIC_FEATURES)), np.nan)
    for speaker, indices in dialog.by_speaker().items():
        if speaker in dialog.audio:
            acoustic[indices] = _acoustic_features(speaker, dialog.audio[speaker], _spans(dialog)[indices])
    return np.hstack([timing_features(dialog), acoustic])


def timing_features(dialog: Dialog) -> Floats:
    """Return [utterances, `TIMING_FEATURES`]. Times are in seconds, and rates in letters per second."""
    if not dialog.timed:
        return np.full((len(dialog), len(TIMING_FEATURES)), np.nan)
    words, utterance_of_word = _timed_words(dialog, range(len(dialog)))

    def sum_by_utterance(values: Floats | Ints) -> Floats:
        return np.bincount(utterance_of_word, values, len(dialog)).astype(np.float64)

    word_duration = words.end - words.start
    is_first_word = np.diff(utterance_of_word, prepend=-1) > 0
    is_last_word = np.roll(is_first_word, -1)
    gap_before = np.where(is_first_word, 0.0, words.start - np.roll(words.end, 1))
    pause_before = np.where(gap_before > _MIN_PAUSE, gap_before, 0.0)
    total_pause = sum_by_utterance(pause_before)
    pause_count = sum_by_utterance((pause_before > 0).astype(np.int64))

    begins_stretch = is_first_word | (pause_before > 0)
    stretch_duration = np.bincount(np.cumsum(begins_stretch) - 1, word_duration)
    longest_stretch = np.zeros(len(dialog))
    np.maximum.at(longest_stretch, utterance_of_word[begins_stretch], stretch_duration)

    letters = sum_by_utterance(np.array([len(word) for word in words.text]))
    speech = sum_by_utterance(word_duration)
    rate = letters / np.maximum(speech, _MIN_DURATION)
    speaker_rate = np.ones(len(dialog))
    for indices in dialog.by_speaker().values():
        speaker_rate[indices] = max(letters[indices].sum(), 1) / max(speech[indices].sum(), _MIN_DURATION)

    start, end = _spans(dialog).T
    features = {
        "duration": end - start,
        "duration without pauses": end - start - total_pause,
        "longest speech": longest_stretch,
        "pauses": pause_count,
        "total pause": total_pause,
        "mean pause": total_pause / np.maximum(pause_count, 1),
        "rate": rate,
        "rate against the speaker's": rate / speaker_rate,
        "length of the last word": sum_by_utterance(word_duration * is_last_word),
    }
    return _as_columns(features, TIMING_FEATURES)


def turn_taking_features(dialog: Dialog) -> Floats:
    """Return [utterances, `TURN_TAKING_FEATURES`]. The HMM leaves turn-taking to its grammar instead."""
    table = np.full((len(dialog), len(TURN_TAKING_FEATURES)), np.nan)
    if not dialog.timed:
        return table
    spans = _spans(dialog)
    for indices in dialog.by_speaker().values():
        other_indices = np.setdiff1d(np.arange(len(dialog)), indices)
        other_words, _ = _timed_words(dialog, other_indices)
        features = _speaker_turn_taking(spans[indices], spans[other_indices], other_words)
        table[indices] = np.clip(features, -_MAX_DISTANCE, _MAX_DISTANCE)
    return table


def _speaker_turn_taking(own_spans: Floats, other_spans: Floats, other_words: Timeline) -> Floats:
    """Return the turn-taking features of one speaker's utterances, given everybody else's."""
    start, end = own_spans.T
    other_onsets = np.append(np.sort(other_words.start), np.inf)
    other_ends = np.append(-np.inf, np.sort(other_words.end))
    begun_by_start = np.searchsorted(other_onsets, start)
    begun_by_end = np.searchsorted(other_onsets, end)

    other_durations = (other_words.end - other_words.start)[np.argsort(other_words.start)]
    other_speech_so_far = np.append(0, np.cumsum(other_durations))
    other_speech_within = other_speech_so_far[begun_by_end] - other_speech_so_far[begun_by_start]

    other_unit_starts, other_unit_ends = other_spans.T
    latest_unit_end = np.maximum.accumulate(np.append(-np.inf, other_unit_ends))
    features = {
        "since own speech": start - np.append(-np.inf, end[:-1]),
        "until own speech": np.append(start[1:], np.inf) - end,
        "since other speech": start - other_ends[begun_by_start],
        "until other speech": other_onsets[begun_by_end] - end,
        "overlapped share": other_speech_within / np.maximum(end - start, _MIN_DURATION),
        "other speech within": other_speech_within,
        "inside the other's unit": latest_unit_end[np.searchsorted(other_unit_starts, start)] - end,
    }
    return _as_columns(features, TURN_TAKING_FEATURES)


def _acoustic_features(speaker: str, audio: Audio, spans: Floats) -> Floats:
    """Return [spans, `ACOUSTIC_FEATURES`] for one speaker.

    Pitch is in semitones from the speaker's median, and energy in decibels from the speaker's usual speech.
    """
    windows = SpeakerTrack(speaker, audio=audio).windows
    usual = windows.normalisers
    final_frames = round(_FINAL_REGION / STEP)
    rows = []
    for start, end in spans:
        hertz = _frames(windows.tracks.pitch, start, end)
        voiced = np.flatnonzero(hertz > 0)
        features = {"voiced share": len(voiced) / max(len(hertz), 1)}
        if len(voiced) >= _MIN_VOICED_FRAMES:
            time = voiced * STEP
            pitch = _SEMITONES_PER_OCTAVE * np.log2(hertz[voiced] / usual.pitch_50)
            features["pitch mean"] = pitch.mean()
            features["pitch range"] = _range(pitch)
            features["pitch slope"] = _slope(time, pitch)
            features["final pitch"] = pitch[-final_frames:].mean()
            features["final pitch slope"] = _slope(time[-final_frames:], pitch[-final_frames:])
        energy = np.maximum(_frames(windows.tracks.intensity, start, end), usual.silence) - usual.speech
        if len(energy):
            features["energy mean"] = energy.mean()
            features["energy range"] = _range(energy)
            features["final energy"] = energy[-final_frames:].mean()
            features["signal to noise"] = energy.mean() + (usual.speech - usual.silence)
        rows.append([features.get(name, np.nan) for name in ACOUSTIC_FEATURES])
    return np.array(rows)


def _as_columns(features: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    return np.column_stack([features[name] for name in names])


def _spans(dialog: Dialog) -> Floats:
    """Return the start and the end of each utterance, as [utterances, 2]."""
    return np.array([utterance.span for utterance in dialog.utterances], np.float64).reshape(-1, 2)


def _timed_words(dialog: Dialog, indices: Iterable[int]) -> tuple[Timeline, Ints]:
    """Return the words of these utterances, one utterance after another, and each word's utterance."""
    timelines = {index: times for index in indices if (times := dialog.utterances[index].times)}
    words = Timeline(
        tuple(word for times in timelines.values() for word in times.text),
        np.concatenate([[], *(times.start for times in timelines.values())]),
        np.concatenate([[], *(times.end for times in timelines.values())]),
    )
    return words, np.array([index for index, times in timelines.items() for _ in times.text], np.int64)


def _frames(track: Track, start: Seconds, end: Seconds) -> Floats:
    """Return the values of a track between two times."""
    first, last = (max(0, round((time - track.start) / STEP)) for time in (start, end))
    return track.values[first:last].astype(np.float64)


def _range(values: Floats) -> float:
    """Return the spread of the values, without their outliers."""
    return float(np.ptp(np.percentile(values, _RANGE_PERCENTILES)))


def _slope(time: Floats, values: Floats) -> float:
    """Return the slope of the least-squares line."""
    centred = time - time.mean()
    return float(centred @ values / (centred @ centred))
