import math

import pytest

from lmrescore.corpus.audio.samples import read_audio
from lmrescore.corpus.conversation import Audio
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from tests.corpus.helpers import segments, sides, write, write_tones

SEGMENTS = "a2 c-A 3 4\na1 c-A 0.5 2\nb1 c-B 1 3\n"
CHANNELS = "c-A c A\nc-B c B\n"


def test_sides_join_in_a_conversation(tmp_path):
    write(tmp_path, segments=SEGMENTS, reco2file_and_channel=CHANNELS, text="a1 Hi  there\nb1\n")
    (call,) = load_corpus(tmp_path)
    assert [(side.id, side.channel) for side in call.sides] == [("c-A", "A"), ("c-B", "B")]
    assert [(s.id, s.start, s.end, s.reference) for s in segments([call]).values()] == [
        ("a1", 0.5, 2, ("Hi", "there")),
        ("a2", 3, 4, None),
        ("b1", 1, 3, ()),
    ]


@pytest.mark.parametrize(
    ("utt2spk", "expected"),
    [("a1 ann\na2 bo\nb1 bo\n", {"c-A-ann", "c-A-bo", "c-B"}), ("a1 a1\na2 a2\nb1 b1\n", {"c-A", "c-B"})],
)
def test_speakers_split_a_recording_only_where_they_are_known(tmp_path, utt2spk, expected):
    assert set(sides(load_corpus(write(tmp_path, segments=SEGMENTS, utt2spk=utt2spk)))) == expected


def test_without_segments_each_recording_is_one(tmp_path):
    wav = write_tones(tmp_path / "my audio.wav", (0, 1), seconds=1.5)
    write(tmp_path, wav__scp=f"u1 {wav}\nu2 gone.wav\nu3 gone.wav\n", utt2dur="u2 2.5\n")
    assert [s.end for s in segments(load_corpus(tmp_path)).values()] == [1.5, 2.5, math.inf]


def test_channels_of_a_stereo_file(tmp_path):
    wav = write_tones(tmp_path / "c.wav", (0, 1), (1, 2))
    write(tmp_path, segments=SEGMENTS, reco2file_and_channel=CHANNELS, wav__scp=f"c-A {wav}\nc-B {wav}\n")
    assert [side.audio.channel for side in load_corpus(tmp_path)[0].sides] == [0, 1]
    (call,) = load_corpus(
        write(tmp_path / "fifth", segments="a c 0 1 0\nb c 1 -1 1\n", wav__scp=f"c {wav}\n")
    )
    assert [(side.audio.channel, side.segments[0].end) for side in call.sides] == [(0, 1), (1, 6)]


@pytest.mark.parametrize(
    ("line", "audio"),
    [
        ("/kaldi/tools/sph2pipe -f wav -p -c 2 /ldc/sw02001.sph |", Audio("/ldc/sw02001.sph", 1)),
        ("sph2pipe -c 1 -f wav 'a b.sph'|", Audio("a b.sph", 0)),
        ("flac -c -d -s 1.flac |", Audio("1.flac")),
        ("sph2pipe -f wav -t 1:2 a.sph |", Audio("sph2pipe -f wav -t 1:2 a.sph", is_command=True)),
        ("sph2pipe -f wav $D/a.sph |", Audio("sph2pipe -f wav $D/a.sph", is_command=True)),
        ("flac -cd a.flac | sox - b |", Audio("flac -cd a.flac | sox - b", is_command=True)),
        ("fetch |", Audio("fetch", is_command=True)),
    ],
)
def test_the_usual_commands_are_understood(tmp_path, line, audio):
    assert sides(load_corpus(write(tmp_path, wav__scp=f"u {line}\n")))["u"].audio == audio


def test_a_command_runs_only_when_needed_and_allowed(tmp_path):
    wav = write_tones(tmp_path / "u.wav", (0, 1))
    write(tmp_path, wav__scp=f"u touch '{tmp_path}/ran'; cat '{wav}' |\n")
    forbidden, allowed = (sides(load_corpus(tmp_path, allow))["u"].audio for allow in (False, True))
    with pytest.raises(InputError, match="--allow-commands"):
        read_audio(forbidden)
    assert not (tmp_path / "ran").exists()
    assert len(read_audio(allowed)[0]) == 48000


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "give a Kaldi data directory"),
        ({"segments": "a r 0 1\na r 1 2\n"}, "segments:2: a comes twice"),
        ({"segments": "a r 0\n"}, "segments:1: 3 fields"),
        ({"segments": "a r 2 1\n"}, "segments:1: runs from 2 to 1"),
        ({"segments": "a r 0 1,5\n"}, "segments:1: the end is '1,5'"),
        ({"wav__scp": "a\n"}, "wav.scp:1: no audio"),
        ({"text": "a hi\n", "reco2file_and_channel": "a b\n"}, "reco2file_and_channel:1: 2 fields"),
    ],
)
def test_faulty_directories(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        load_corpus(write(tmp_path, **files))
