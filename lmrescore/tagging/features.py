"""What can be measured of an utterance without knowing its words (section 5.2.1), and its place in time."""

from __future__ import annotations

import numpy as np

from lmrescore.context.side import SpeakerTrack
from lmrescore.corpus.conversation import Audio, Timeline
from lmrescore.prosody.tracks import STEP, Track
from lmrescore.tagging.dialog import Dialog
from lmrescore.util.arrays import Floats, Ints

TIMING = (
    *("duration", "duration without pauses", "longest speech", "pauses", "total pause", "mean pause"),
    *("rate", "rate against the speaker's", "length of the last word"),
)
ACOUSTIC = (
    *("voiced share", "pitch mean", "pitch range", "pitch slope", "final pitch", "final pitch slope"),
    *("energy mean", "energy range", "final energy", "signal to noise"),
)
PLACING = (
    *("since own speech", "until own speech", "since other speech", "until other speech"),
    *("overlapped share", "other speech within", "inside the other's unit"),
)

_PAUSE = 0.1
_FINAL = 0.2
_FAR = 10.0


def prosodic_features(dialog: Dialog) -> Floats:
    """[utterances, TIMING and then ACOUSTIC], NaN where there are no times, no audio or no voice."""
    acoustic = np.full((len(dialog), len(ACOUSTIC)), np.nan)
    for speaker, places in dialog.by_speaker().items():
        if speaker in dialog.audio:
            acoustic[places] = _acoustic(speaker, dialog.audio[speaker], _spans(dialog)[places])
    return np.hstack([timing(dialog), acoustic])


def timing(dialog: Dialog) -> Floats:
    """[utterances, TIMING], in seconds. Rate is in letters a second of speech."""
    if not dialog.timed:
        return np.full((len(dialog), len(TIMING)), np.nan)
    words, owner = _timed_words(dialog, range(len(dialog)))

    def total(values: Floats | Ints) -> Floats:
        return np.bincount(owner, values, len(dialog)).astype(np.float64)

    def greatest(groups: Ints, values: Floats | Ints) -> Floats:
        found = np.zeros(len(dialog))
        np.maximum.at(found, groups, values)
        return found

    length, opens = words.end - words.start, np.diff(owner, prepend=-1) > 0
    gap = np.where(opens, 0.0, words.start - np.roll(words.end, 1))
    pause = np.where(gap > _PAUSE, gap, 0.0)
    resumes = opens | (pause > 0)
    longest = greatest(owner[resumes], np.bincount(np.cumsum(resumes) - 1, length))
    duration = np.diff(_spans(dialog))[:, 0]
    paused, pauses = total(pause), total((pause > 0).astype(np.int64))
    letters, speech = total(np.array([len(word) for word in words.text])), total(length)
    rate, usual = letters / np.maximum(speech, 0.05), np.ones(len(dialog))
    for places in dialog.by_speaker().values():
        usual[places] = max(letters[places].sum(), 1) / max(speech[places].sum(), 0.05)
    last = total(length * np.roll(opens, -1))
    columns = duration, duration - paused, longest, pauses, paused, paused / np.maximum(pauses, 1)
    return np.column_stack([*columns, rate, rate / usual, last])


def placing(dialog: Dialog) -> Floats:
    """[utterances, PLACING]. These tell of turn-taking, so the HMM leaves them to its grammar."""
    found = np.full((len(dialog), len(PLACING)), np.nan)
    if not dialog.timed:
        return found
    spans = _spans(dialog)
    for places in dialog.by_speaker().values():
        start, end = spans[places].T
        rest = np.setdiff1d(np.arange(len(dialog)), places)
        other = _timed_words(dialog, rest)[0]
        onsets, ends = np.append(np.sort(other.start), np.inf), np.append(-np.inf, np.sort(other.end))
        spoken = np.append(0, np.cumsum((other.end - other.start)[np.argsort(other.start)]))
        within = spoken[np.searchsorted(onsets, end)] - spoken[np.searchsorted(onsets, start)]
        reach = np.maximum.accumulate(np.append(-np.inf, spans[rest, 1]))
        columns = (
            start - np.append(-np.inf, end[:-1]),
            np.append(start[1:], np.inf) - end,
            start - ends[np.searchsorted(onsets, start)],
            onsets[np.searchsorted(onsets, end)] - end,
            within / np.maximum(end - start, 0.05),
            within,
            reach[np.searchsorted(spans[rest, 0], start)] - end,
        )
        found[places] = np.clip(np.column_stack(columns), -_FAR, _FAR)
    return found


def _spans(dialog: Dialog) -> Floats:
    return np.array([utterance.span for utterance in dialog.utterances], np.float64).reshape(-1, 2)


def _timed_words(dialog: Dialog, places: range | Ints) -> tuple[Timeline, Ints]:
    """The words of these utterances, one utterance after another, and the place that each comes from."""
    parts = [(place, times) for place in places if (times := dialog.utterances[place].times)]
    words = Timeline(
        tuple(word for _, times in parts for word in times.text),
        np.concatenate([[], *(times.start for _, times in parts)]),
        np.concatenate([[], *(times.end for _, times in parts)]),
    )
    return words, np.array([place for place, times in parts for _ in times.text], np.int64)


def _acoustic(speaker: str, audio: Audio, spans: Floats) -> Floats:
    """Pitch is in semitones from the speaker's median, and energy in decibels from the speaker's speech."""
    windows = SpeakerTrack(speaker, audio=audio).windows
    usual, found = windows.normalisers, np.full((len(spans), len(ACOUSTIC)), np.nan)
    final = round(_FINAL / STEP)
    for row, (start, end) in zip(found, spans):
        hertz = _frames(windows.tracks.pitch, start, end)
        voiced = np.flatnonzero(hertz > 0)
        row[0] = len(voiced) / max(len(hertz), 1)
        if len(voiced) > 2:
            time, pitch = voiced * STEP, 12 * np.log2(hertz[voiced] / usual.pitch_50)
            row[1:4] = pitch.mean(), _range(pitch), _slope(time, pitch)
            row[4:6] = pitch[-final:].mean(), _slope(time[-final:], pitch[-final:])
        energy = np.maximum(_frames(windows.tracks.intensity, start, end), usual.silence) - usual.speech
        if len(energy):
            row[6:] = energy.mean(), _range(energy), energy[-final:].mean(), energy.mean()
            row[9] += usual.speech - usual.silence
    return found


def _frames(track: Track, start: float, end: float) -> Floats:
    first, last = (max(0, round((time - track.start) / STEP)) for time in (start, end))
    return track.values[first:last].astype(np.float64)


def _range(values: Floats) -> float:
    return float(np.ptp(np.percentile(values, [5, 95])))


def _slope(time: Floats, values: Floats) -> float:
    centred = time - time.mean()
    return float(centred @ values / (centred @ centred))
