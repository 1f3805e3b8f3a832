import numpy as np
import pytest

from lmrescore.acoustic.waveforms import hold_same_sound, mixed_down, resampled
from lmrescore.corpus.audio.decode import Waveform

RATE = 8000


def bursts(pattern, seed):
    """Return a second of noise for each x in the pattern, over a faint background."""
    gain = np.repeat([0.2 if mark == "x" else 0.0002 for mark in pattern], RATE)
    return (gain * np.random.default_rng(seed).normal(size=len(gain))).astype(np.float32)


FIRST = bursts("xxx.xx..xx", 1)
SECOND = bursts("...x......", 2)
BOTH = FIRST + SECOND


@pytest.mark.parametrize(
    ("left", "right", "is_same"),
    [
        (BOTH, BOTH, True),
        (BOTH, -0.3 * BOTH, True),
        (BOTH, np.roll(BOTH, 8) + bursts("..........", 3), True),
        (FIRST, SECOND, False),
        (FIRST + 0.1 * SECOND, SECOND + 0.1 * FIRST, False),
        (FIRST, np.zeros_like(FIRST), False),
    ],
    ids=["copies", "inverted", "delayed", "two lines", "two headsets", "one dead channel"],
)
def test_which_channels_hold_the_same_sound(left, right, is_same):
    assert hold_same_sound([Waveform(left, RATE), Waveform(right, RATE)]) == is_same


def test_channels_of_opposite_polarity_do_not_cancel():
    np.testing.assert_allclose(mixed_down([Waveform(BOTH, RATE), Waveform(-BOTH, RATE)]).samples, BOTH)


def test_resampling_keeps_a_tone():
    def tone(rate):
        return np.sin(2 * np.pi * 440 * np.arange(rate) / rate).astype(np.float32)

    np.testing.assert_allclose(
        resampled(Waveform(tone(44100), 44100), 16000)[99:-99], tone(16000)[99:-99], atol=5e-3
    )
