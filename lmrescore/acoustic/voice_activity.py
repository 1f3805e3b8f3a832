"""Speech is found in long audio by Silero's voice activity detector, whose weights come with its package."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Callable, NamedTuple

from lmrescore.acoustic.waveforms import resampled
from lmrescore.corpus.audio.decode import Waveform
from lmrescore.util.arrays import Floats, Seconds
from lmrescore.util.extras import optional

SETTINGS = {
    # A shorter pause stays inside a segment, so that the acoustic model and the LM keep their context.
    "min_silence_duration_ms": 1000,
    # A backchannel can be this short.
    "min_speech_duration_ms": 100,
    # The detector is late at soft onsets, and early at soft endings.
    "speech_pad_ms": 300,
    # Longer speech is cut at its longest pause.
    "max_speech_duration_s": 30,
}

_RATE = 16000
_TIME_DECIMALS = 2


class Span(NamedTuple):
    """A stretch of a recording, in seconds from its start."""

    start: Seconds
    end: Seconds


def speech_spans(waveform: Waveform) -> list[Span]:
    """Return the stretches of one channel that hold speech, in order and without overlap."""
    found = _detector()(resampled(waveform, _RATE))
    return [Span(*(round(span[edge] / _RATE, _TIME_DECIMALS) for edge in Span._fields)) for span in found]


@cache
def _detector() -> Callable[[Floats], list[dict[str, int]]]:
    """Load the detector, as a function from samples to the first and last sample of each stretch."""
    torch = optional("torch", "finding speech in audio")
    threads = torch.get_num_threads()
    silero = optional("silero_vad", "finding speech in audio")
    torch.set_num_threads(threads)  # Importing the detector leaves torch with one thread.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Newer versions of torch deprecate the format of its weights.
        model = silero.load_silero_vad()

    def detect(samples: Floats) -> list[dict[str, int]]:
        return silero.get_speech_timestamps(torch.from_numpy(samples), model, sampling_rate=_RATE, **SETTINGS)

    return detect
