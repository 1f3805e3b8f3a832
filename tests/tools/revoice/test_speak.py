import numpy as np
import pytest

from lmrescore.errors import InputError
from lmrescore.tools.revoice.flite import SAMPLE_RATE, _first_phones, pronounce, require_flite
from lmrescore.tools.revoice.speak import speak
from tests.tools.revoice.helpers import needs_flite, segment


@needs_flite
def test_each_word_fills_its_own_time_and_no_other():
    rows = [("no", 10.2, 10.3), ("yeah", 10.6, 13.6), ("um", 13.9, 14.3), ("a", 14.4, 14.4)]
    spoken = segment("s", 10, 14.5, *rows)
    sound = speak(spoken, "rms", noise=0)
    assert len(sound) == 4.5 * SAMPLE_RATE
    time = 10 + np.arange(len(sound)) / SAMPLE_RATE
    near_a_word = np.zeros(len(sound), bool)
    for _, start, end in rows[:-1]:
        near_a_word |= (time > start - 0.001) & (time < end + 0.001)
        for third in np.array_split(sound[(time >= start) & (time < end)], 3):
            assert third.std() > 0.005
    assert not sound[~near_a_word].any()


@needs_flite
def test_speech_is_repeatable_and_odd_words_stay_text():
    rows = [("-s", -0.1, 0.3), ("$(x)", 0.3, 0.6), ("...", 0.6, 0.7), ("fish", 0.7, 1.2)]
    first, second = (speak(segment("s", 0, 1, *rows), "slt") for _ in range(2))
    assert len(first) == SAMPLE_RATE
    assert np.array_equal(first, second)
    assert speak(segment("s", 0, 1, ("...", 0.2, 0.6)), "slt").std() < 0.001


@needs_flite
def test_words_are_pronounced_together_as_they_are_alone():
    words = ["um-hum", "--", "cat", "1,000", "o'clock", "th-"]
    assert pronounce(words) == [pronounce([word])[0] for word in words]
    assert pronounce(words)[:3] == [["ah", "m", "hh", "ah", "m"], [], ["k", "ae", "t"]]


def test_boundaries_survive_a_word_said_differently_in_a_sentence():
    alone = [["d", "r", "ay", "v"], ["n", "ow"], ["s", "eh", "d"]]
    assert _first_phones(alone, ["d", "aa", "k", "t", "er", "n", "ow", "s", "eh", "d"]).tolist() == [
        0,
        5,
        7,
        10,
    ]


def test_a_missing_flite_gets_the_fix(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="install flite"):
        require_flite()
