"""Synthetic speech is stretched, word by word, to a transcript's real timing."""

from __future__ import annotations

import zlib

import numpy as np
import parselmouth
from parselmouth import praat

from lmrescore.corpus.conversation import Segment
from lmrescore.tools.revoice.flite import SAMPLE_RATE, VOICES, synthesise
from lmrescore.util.arrays import Floats

NOISE = 0.0003
"""The standard deviation of the added white noise, with full scale at 1."""

_SHORTEST_WORD = 0.005
"""A word that lasts fewer seconds than this is left silent."""


def voice_of(side_id: str) -> str:
    """Return the flite voice of a side, which is the same on every run."""
    return VOICES[zlib.crc32(side_id.encode()) % len(VOICES)]


def speak(segment: Segment, voice: str, noise: float = NOISE) -> Floats:
    """Return the segment's sound at SAMPLE_RATE, with each word at its time and length, over faint noise."""
    seed = zlib.crc32(segment.id.encode())
    length = round((segment.end - segment.start) * SAMPLE_RATE)
    sound = noise * np.random.default_rng(seed).standard_normal(length)
    words = segment.words
    samples, spans = synthesise(words.text, voice)
    durations = words.end - words.start
    audible = np.minimum(durations, spans[:, 1] - spans[:, 0]) > _SHORTEST_WORD
    if audible.any():
        pieces = _stretch(samples, spans[audible], durations[audible], seed)
        for piece, onset in zip(pieces, words.start[audible]):
            at = round((onset - segment.start) * SAMPLE_RATE)
            piece = piece[max(-at, 0) : max(length - at, 0)]
            sound[max(at, 0) :][: len(piece)] += piece
    return sound


def _stretch(samples: Floats, spans: Floats, durations: Floats, seed: int) -> list[Floats]:
    """Return each span of the samples, brought to its duration by Praat's overlap-add."""
    lengths = spans[:, 1] - spans[:, 0]
    ends = spans[:, 1] + np.cumsum(durations - lengths)
    # Praat cuts its output off at three times the length of its input.
    padding = max(0, round((ends[-1] / 3 + 0.1) * SAMPLE_RATE) - len(samples))
    sound = parselmouth.Sound(np.pad(samples, (0, padding)), SAMPLE_RATE)
    manipulation = praat.call(sound, "To Manipulation", 0.01, 60, 400)
    tier = praat.call(manipulation, "Extract duration tier")
    step = 1e-6
    for (start, end), factor in zip(spans.tolist(), (durations / lengths).tolist()):
        for time, value in ((start + step, 1), (start + 2 * step, factor), (end - step, factor), (end, 1)):
            praat.call(tier, "Add point", time, value)
    praat.call([manipulation, tier], "Replace duration tier")
    stretched = resynthesise(manipulation, seed)
    cuts = np.round(np.stack([ends - durations, ends], axis=1) * SAMPLE_RATE).astype(int)
    return [stretched[start:end] for start, end in cuts]


def resynthesise(manipulation: parselmouth.Data, seed: int) -> Floats:
    """Resynthesise by overlap-add. It needs a seed, since Praat cuts voiceless stretches at random."""
    praat.run(f"random_initializeWithSeedUnsafelyButPredictably: {seed}")
    try:
        return praat.call(manipulation, "Get resynthesis (overlap-add)").values[0]
    finally:
        praat.run("random_initializeSafelyAndUnpredictably()")
