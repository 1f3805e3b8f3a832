import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side, Timeline
from lmrescore.corpus.formats.cuts import from_lhotse, read_cuts, segment_id, segment_ids, write_cuts
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from tests.corpus.helpers import contents, segments, sides, write_tones


def spoken(id, start, end, **more):
    words = Timeline.from_rows([("ça", start + 0.1, start + 0.4), ("<b>", start + 0.4, end)])
    return Segment(id, start, end, words.text, words, **more)


def call(a=None, b=None):
    laugh, act = Timeline.from_rows([("laughter", 2.0, 2.5)]), Timeline.from_rows([("qy", 0.6, 2.0)])
    first = spoken("a1", 0.5, 2.0, sounds=laugh, labels={"act": act})
    return Conversation(
        "call",
        (
            Side("callA", "A", (first, spoken("a2", 1.9, 4.125)), a),
            Side("callB", "B", (spoken("b1", 1.5, 3.0), Segment("b2", 5.0, 6.0)), b),
        ),
    )


@pytest.fixture
def lhotse():
    return pytest.importorskip("lhotse")


@pytest.fixture(params=["no audio", "stereo", "a file each"])
def stored(request, tmp_path):
    audio = [None, None]
    if request.param == "stereo":
        audio = [Audio(str(write_tones(tmp_path / "call.wav", (0, 2), (3, 4))), c) for c in (0, 1)]
    if request.param == "a file each":
        audio = [Audio(str(write_tones(tmp_path / f"{c}.wav", (c, c + 1)))) for c in (0, 1)]
    write_cuts([call(*audio)], tmp_path / "cuts.jsonl.gz")
    return tmp_path / "cuts.jsonl.gz", audio


def test_round_trip(stored):
    path, audio = stored
    assert contents(read_cuts(path)) == contents([call()])
    assert [side.audio for side in read_cuts(path)[0].sides] == audio


@given(st.lists(st.tuples(st.text(min_size=1), st.integers(0, 10**10), st.integers(0, 10**7)), max_size=6))
def test_any_words_and_times_come_back(tmp_path, rows):
    words = Timeline.from_rows((text, start / 1e6, (start + length) / 1e6) for text, start, length in rows)
    given = [
        Conversation("c", (Side("s", "1", (Segment("u", 0.25, 9.0, (), words),)), Side("quiet", "2", ())))
    ]
    write_cuts(given, tmp_path / "cuts.jsonl")
    assert contents(read_cuts(tmp_path / "cuts.jsonl")) == contents(given)
    assert list(sides(read_cuts(tmp_path / "cuts.jsonl"))) == ["s", "quiet"]


def test_lhotse_validates_and_loads_ours(lhotse, stored):
    path, audio = stored
    cuts = lhotse.load_manifest(path)
    lhotse.validate(cuts, read_data=audio[0] is not None)
    recordings, supervisions, _ = cuts.decompose()
    lhotse.validate_recordings_and_supervisions(recordings, supervisions)
    assert contents(from_lhotse(lhotse.load_manifest_lazy(path))) == contents([call()])
    if audio[1]:
        expected = soundfile.read(audio[1].source, always_2d=True)[0][:, audio[1].channel]
        assert np.allclose(cuts["callB"].load_audio()[0], expected)


@pytest.mark.parametrize("overlapping", [True, False])
def test_cuts_trimmed_to_segments_are_placed_one_at_a_time(lhotse, stored, overlapping):
    expected = contents([call()])
    found = []
    for cut in lhotse.load_manifest(stored[0]).trim_to_supervisions(keep_overlapping=overlapping):
        for form in (cut, cut.with_id("other"), cut.pad(9.0, direction="both")):
            assert contents(from_lhotse([form]))[segment_id(form)] == expected[segment_id(cut)]
        found.append(segment_id(cut))
    assert sorted(found) == ["a1", "a2", "b1", "b2"]


def test_cuts_with_features_and_no_references(lhotse, tmp_path):
    audio = [Audio(str(write_tones(tmp_path / "call.wav", (0, 2), (3, 4), rate=16000)), c) for c in (0, 1)]
    write_cuts([call(*audio)], tmp_path / "cuts.jsonl")
    cuts = lhotse.load_manifest(tmp_path / "cuts.jsonl").trim_to_supervisions(keep_overlapping=False)
    cuts = cuts.to_eager().compute_and_store_features(lhotse.Fbank(), tmp_path / "feats", progress_bar=False)
    bare = cuts.map_supervisions(
        lambda s: replace(s, text=None, alignment=None, speaker=None)
    ).drop_recordings()
    assert contents(from_lhotse(bare)) == contents([call().without_references()])
    assert contents(from_lhotse(cuts.drop_supervisions())) == contents([call().without_references()])


def test_foreign_sides_are_keyed_on_channel_and_speaker(lhotse, tmp_path):
    recording = lhotse.Recording.from_file(write_tones(tmp_path / "r.wav", (0, 2), (3, 4)))
    rows = [("u0", 0, "A"), ("u1", 1, "A"), ("u2", 1, "guest"), ("u3", 0, "A")]
    supervisions = lhotse.SupervisionSet.from_segments(
        lhotse.SupervisionSegment(id, "r", n, 1.0, channel, speaker=speaker)
        for n, (id, channel, speaker) in enumerate(rows)
    )
    cuts = lhotse.CutSet.from_manifests(lhotse.RecordingSet.from_recordings([recording]), supervisions)
    trimmed = cuts.trim_to_supervisions(keep_overlapping=False).modify_ids(lambda id: f"{id}-7")
    trimmed.to_file(tmp_path / "trimmed.jsonl")
    for found in (from_lhotse(cuts), read_cuts(tmp_path / "trimmed.jsonl")):
        assert {id: (s.audio.channel, [g.start for g in s.segments]) for id, s in sides(found).items()} == {
            "r-A-A": (0, [0, 3]),
            "r-B-A": (1, [1]),
            "r-B-guest": (1, [2]),
        }
    assert segment_ids(tmp_path / "trimmed.jsonl") == {f"{id}-7": id for id, _, _ in rows}


def test_a_manifests_command_is_not_run(tmp_path):
    command = Audio(f"touch '{tmp_path}/ran'", is_command=True)
    write_cuts([call(command, None)], tmp_path / "cuts.jsonl")
    assert sides(read_cuts(tmp_path / "cuts.jsonl"))["callA"].audio == command
    assert sides(load_corpus(tmp_path / "cuts.jsonl", allow_commands=True))["callA"].audio.may_run
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"lmrescore_version":1', '"lmrescore_version":3', ":1: cuts format 3 is newer"),
        ('"id":"b1"', '"id":"a1"', ":2: a second supervision is named a1"),
        ('"start":1.5', '"start":NaN', ":2: not a Lhotse cut"),
        ('"start":1.5,', "", ":2: not a Lhotse cut .no 'start'"),
        ('["qy",0.6,1.4]', '["qy",null,1.4]', ":1: .*has no time"),
        ('"MonoCut"}', '"Mono', ":1: not JSON"),
    ],
)
def test_faulty_files(tmp_path, old, new, message):
    path = tmp_path / "cuts.jsonl"
    write_cuts([call()], path)
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(InputError, match=message):
        read_cuts(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_json_list_in_another_encoding(tmp_path, encoding):
    path = tmp_path / "cuts.jsonl"
    write_cuts([call()], path)
    path.write_text(json.dumps(list(map(json.loads, path.read_bytes().splitlines())), indent=1), encoding)
    assert list(segments(read_cuts(path))) == ["a1", "a2", "b1", "b2"]


def test_reading_does_not_import_lhotse(tmp_path):
    write_cuts([call()], tmp_path / "cuts.jsonl")
    code = (
        "import sys, lmrescore.corpus.load as m; m.load_corpus(sys.argv[1]); print('lhotse' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path / "cuts.jsonl"]) == b"False\n"
