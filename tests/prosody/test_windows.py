from dataclasses import replace

import numpy as np
import parselmouth
import pytest
from hypothesis import given
from hypothesis import strategies as st
from parselmouth.praat import call

from lmrescore.corpus.conversation import Audio
from lmrescore.prosody.normalisers import Normalisers, silence_and_speech
from lmrescore.prosody.store import TrackStore
from lmrescore.prosody.tracks import Track, Tracks, analyse
from lmrescore.prosody.windows import Windows
from tests.prosody.helpers import voice, write

VALUES = ("rate", "volume", "pitch_height", "pitch_range")
CLASSES = tuple(f"{name}_class" for name in VALUES)
FIXED = Normalisers(20, 60, 8, (0.2, 1, 2), 105, 110, 120, 140, widest_range=12)


def features(windows, onsets, names=(*VALUES, *CLASSES, "since_low_pitch")):
    return np.array([getattr(windows, name)(onsets) for name in names])


def tracks_of(pitch, intensity):
    """Frame i is centred on 0.02 + 0.01 i, and its window ends 0.02 later."""
    pitch, intensity = (Track(0.02, 0.02, np.array(values, np.float32)) for values in (pitch, intensity))
    return Tracks(pitch, intensity, 0.03 + 0.01 * len(pitch.values))


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("spokenwoz/audio/SNG0072.wav", 0),
        ("spokenwoz/audio/SNG0480.wav", 1),
        ("ami/audio/ami-en2002b-take-0930.example.wav", 0),
        ("ami/audio/ami-es2002a-bc-0526.example.wav", 1),
    ],
)
def test_windows_agree_with_praat_on_real_speech(shared, name, channel):
    path = str(shared("speech") / name)
    windows = Windows(TrackStore().tracks(Audio(path, channel)))
    usual = windows.normalisers
    contrast = usual.speech - usual.silence
    sound = parselmouth.Sound(path).extract_channel(channel + 1)
    pitch, intensity = call(sound, "To Pitch", 0.01, 75, 500), call(sound, "To Intensity", 160, 0.01, "yes")
    for percent in (26, 30, 50, 70):
        expected = call(pitch, "Get quantile", 0, 0, percent / 100, "Hertz")
        assert getattr(usual, f"pitch_{percent}") == pytest.approx(expected)

    def finished(track, onset, count):
        """The numbers and the time span of the last frames that cannot hear past the onset."""
        last = int(call(track, "Get frame number from time", onset - 0.02 - sound.dx))
        first, final = (call(track, "Get time from frame number", n) for n in (last - count + 1, last))
        return range(last - count + 1, last + 1), (first - 0.004, final + 0.004)

    ranges = 0
    for onset in np.random.default_rng(0).uniform(0.4, sound.duration, 100).tolist():
        numbers, _ = finished(intensity, onset, 3)
        decibels = [call(intensity, "Get value in frame", n) for n in numbers]
        level = 10 * np.log10(np.mean(np.power(10, np.divide(decibels, 10))))
        assert windows.volume(onset) == pytest.approx(max(level - usual.silence, 0) / contrast, abs=1e-5)

        numbers, _ = finished(intensity, onset, 30)
        decibels = [max(intensity.values[0, n - 1], usual.silence + contrast / 4) for n in numbers]
        assert windows.rate(onset) == pytest.approx(np.abs(np.diff(decibels)).sum() / contrast, abs=1e-5)

        median = call(pitch, "Get quantile", *finished(pitch, onset, 13)[1], 0.5, "Hertz")
        height = 12 * np.log2(median / usual.pitch_50)
        assert windows.pitch_height(onset) == pytest.approx(height, abs=1e-4, nan_ok=True)

        hertz = [call(pitch, "Get value in frame", n, "Hertz") for n in finished(pitch, onset, 20)[0]]
        voiced = sorted(value for value in hertz if not np.isnan(value))
        share = 12 * np.log2(voiced[-2] / voiced[1]) / usual.widest_range if len(voiced) >= 4 else np.nan
        assert windows.pitch_range(onset) == pytest.approx(share, abs=1e-4, nan_ok=True)
        ranges += len(voiced) >= 4
    assert ranges >= 10


def test_real_speech_fills_every_class(shared):
    windows = Windows(TrackStore().tracks(Audio(str(shared("speech") / "spokenwoz/audio/SNG0480.wav"), 1)))
    for classes in features(windows, np.arange(0, windows.tracks.duration, 0.01), CLASSES):
        assert np.bincount(classes.astype(int), minlength=4).min() > 0.02 * len(classes)


@given(st.integers(0, 2**32), st.floats(0, 2.1))
def test_frames_that_end_after_the_onset_change_nothing(seed, onset):
    random = np.random.default_rng(seed)
    pitch = random.uniform(80, 108, (2, 200)) * (random.random((2, 200)) < 0.9)
    intensity = random.uniform(10, 80, (2, 200))
    late = 0.04 + 0.01 * np.arange(200) > onset + 1e-9
    before = tracks_of(pitch[0], intensity[0])
    after = tracks_of(np.where(late, *pitch[::-1]), np.where(late, *intensity[::-1]))
    onsets = [onset, onset / 2]
    np.testing.assert_array_equal(*(features(Windows(tracks, FIXED), onsets) for tracks in (before, after)))


@pytest.mark.parametrize("onset", [1.7, 1.7049, 1.7051, 1.7099])
def test_no_sample_after_the_onset_is_heard(onset):
    sound = voice(110, 3)
    changed = np.where(np.arange(len(sound)) / 8000 >= onset, voice(210, 3) / 2, sound)
    before, after = (Windows(analyse(samples, 8000), FIXED) for samples in (sound, changed))
    np.testing.assert_allclose(features(before, onset), features(after, onset), atol=1e-6)
    assert after.volume(onset + 0.06) < before.volume(onset + 0.06) - 0.05


@pytest.mark.parametrize(
    ("name", "pitch", "intensity", "expected"),
    [
        ("volume", [0], [39], 0),
        ("volume", [0], [41], 1),
        ("volume", [0], [53], 2),
        ("volume", [0], [69], 3),
        ("rate", [0], [15, 29], 0),
        ("rate", [0], [60, 61], 1),  # 29 steps of 1 dB, over a contrast of 40.
        ("rate", [0], [60, 62], 2),
        ("rate", [0], [60, 63], 3),
        ("pitch_height", [0], [60], 0),
        ("pitch_height", [109, 0], [60], 1),
        ("pitch_height", [139], [60], 2),
        ("pitch_height", [141], [60], 3),
        ("pitch_range", [100, 200, 150] + [0] * 17, [60], 0),
        ("pitch_range", [80, 400] + [120] * 18, [60], 1),
        ("pitch_range", [100, 126], [60], 2),  # 4 semitones of 12.
        ("pitch_range", [100, 150], [60], 3),
    ],
)
def test_the_papers_classes(name, pitch, intensity, expected):
    windows = Windows(tracks_of(np.resize(pitch, 100), np.resize(intensity, 100)), FIXED)
    assert getattr(windows, f"{name}_class")([0.805]).tolist() == [expected]


def test_a_low_pitch_region_is_known_once_it_has_lasted_110_ms():
    too_short, long_enough = [100] * 10 + [0] * 10, [100] * 15 + [130] * 15
    windows = Windows(tracks_of(too_short + long_enough, [60] * 50), FIXED)
    eleventh, last = 0.04 + 0.30, 0.04 + 0.34
    since = windows.since_low_pitch([9.0, eleventh - 0.001, eleventh + 0.001, last + 0.1, 0.15])
    np.testing.assert_allclose(since, [9 - last, np.nan, 0.001, 0.1, np.nan])


def test_em_finds_silence_and_speech():
    random = np.random.default_rng(0)
    levels = np.concatenate([random.normal(25, 2, 9000), random.normal(62, 7, 1000)])
    assert silence_and_speech(levels) == pytest.approx((25, 62, 7), abs=0.6)


def test_octave_errors_do_not_set_the_widest_range():
    pitch = np.resize([100.0, 100 * 2 ** (4 / 12)], 1000)
    pitch[500:520] *= 2
    assert Normalisers.of(tracks_of(pitch, [60] * 1000)).widest_range == pytest.approx(4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "sound",
    [
        np.zeros(0),
        voice(110, 1)[-240:],
        voice(110, 1)[-400:],
        np.zeros(16000),
        np.full(16000, 0.1),
        voice(110, 0.5),
    ],
    ids=["empty", "30 ms", "50 ms", "digital silence", "offset", "noise"],
)
def test_audio_with_no_speech_is_no_signal(tmp_path, sound):
    windows = Windows(TrackStore().tracks(Audio(write(tmp_path / "a.wav", sound))))
    onsets = np.array([-1, 0, 0.02, 0.3, 1, 100])
    assert not features(windows, onsets, CLASSES).any()
    assert np.isnan(features(windows, onsets, (*VALUES, "since_low_pitch"))).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "sound", "options"),
    [
        ("a.wav", voice(110, 3), {}),
        ("quiet.wav", voice(110, 3) / 500, {}),
        ("quieter.wav", voice(110, 3) / 1e6, {"subtype": "FLOAT"}),
        ("clipped.wav", np.clip(voice(110, 3) * 20, -1, 1), {}),
        ("padded.wav", np.append(voice(110, 3), np.zeros(80000)), {}),
        ("cd.flac", voice(110, 3, 44100), {"rate": 44100}),
        ("a.mp3", voice(110, 3), {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_awkward_audio_gives_its_own_channels_features(tmp_path, name, sound, options):
    other = np.resize(voice(230, 1, options.get("rate", 8000))[::-1], len(sound))
    windows = Windows(TrackStore().tracks(Audio(write(tmp_path / name, other, sound, **options), 1)))
    pause, speech, past_the_end = 1.45, 1.9, 100.0
    assert windows.normalisers.pitch_50 == pytest.approx(110, abs=1)
    assert np.isfinite(features(windows, speech, VALUES)).all()
    assert windows.volume(speech) == pytest.approx(1, abs=0.1)
    assert not features(windows, [pause, past_the_end], CLASSES).any()


def test_features_do_not_depend_on_the_speakers_level_or_pitch():
    random = np.random.default_rng(0)
    tracks = tracks_of(random.uniform(100, 130, 500), np.repeat(random.choice([25, 55, 60, 70], 50), 10))
    other = replace(
        tracks,
        pitch=replace(tracks.pitch, values=tracks.pitch.values * 2),
        intensity=replace(tracks.intensity, values=tracks.intensity.values - 16),
    )
    onsets = random.uniform(0.4, 5, 200)
    np.testing.assert_allclose(*(features(Windows(t), onsets, VALUES) for t in (tracks, other)), atol=1e-4)
