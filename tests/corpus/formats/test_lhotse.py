"""Cuts that Lhotse has transformed are placed, and sound, as Lhotse says."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.corpus.audio.samples import EncodedAudio, read_audio
from lmrescore.corpus.conversation import Audio
from lmrescore.corpus.formats.cuts import from_lhotse, read_cuts, segment_id, write_cuts
from lmrescore.corpus.load import CorpusLoader, load_corpus
from lmrescore.corpus.stream import stream_corpus
from lmrescore.errors import InputError
from tests.corpus.helpers import contents, segments, sides, write, write_tones

lhotse = pytest.importorskip("lhotse")
AlignmentItem = lhotse.supervision.AlignmentItem

RATE = 8000
SPANS = {"a1": (0, 0.5, 1.0), "b1": (1, 1.25, 1.0), "a2": (0, 3.0, 1.5)}
"""The channel, start and duration of each supervision."""


def whole_cuts(folder, name_of=str, spans=SPANS):
    """Return somebody else's cuts: one for each channel of a stereo file of noise."""
    soundfile.write(folder / "r.wav", np.random.default_rng(0).uniform(-0.3, 0.3, (6 * RATE, 2)), RATE)
    recording = lhotse.Recording.from_file(folder / "r.wav")
    cuts = [lhotse.MonoCut(f"side{channel}", 0, 6.0, channel, [], recording=recording) for channel in (0, 1)]
    for name, (channel, start, duration) in spans.items():
        words = {"word": [AlignmentItem("hi", start, 0.25), AlignmentItem("there", start + 0.25, 0.25)]}
        cuts[channel].supervisions.append(
            lhotse.SupervisionSegment(
                name_of(name),
                "r",
                start,
                duration,
                channel,
                "hi there",
                speaker=f"person{channel}",
                alignment=words,
            )
        )
    return lhotse.CutSet.from_cuts(cut for cut in cuts if cut.supervisions)


def trimmed(cuts):
    return cuts.trim_to_supervisions(keep_overlapping=False).to_eager()


def assert_audio_is_lhotses(conversations, cuts, tolerance=1e-4):
    """Each trimmed cut's samples must be those that its side has at its segment's time."""
    side_of = {segment.id: side for side in sides(conversations).values() for segment in side.segments}
    for cut in cuts:
        samples, rate = read_audio(side_of[segment_id(cut)].audio)
        expected = cut.load_audio()[0]
        first = round(segments(conversations)[segment_id(cut)].start * rate)
        assert np.allclose(samples[first : first + len(expected)], expected, atol=tolerance)


def copied_out(cuts, how, folder):
    """Return the cuts after a step that sets their starts to 0, in a form that `load_corpus` takes."""
    if how == "memory":
        return [cut.move_to_memory("wav") for cut in cuts]
    if how == "save_audios":
        cuts.save_audios(folder / "saved", progress_bar=False).to_file(folder / "saved.jsonl")
        return folder / "saved.jsonl"
    (folder / "shar").mkdir()
    cuts.to_shar(folder / "shar", fields={"recording": "flac"}, shard_size=2)
    return folder / "shar" if how == "shar" else lhotse.CutSet.from_shar(in_dir=folder / "shar")


COPIES = ["save_audios", "memory", "shar", "loaded shar"]


@settings(max_examples=25, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 1), st.integers(0, 400), st.integers(50, 190)), min_size=1, max_size=4),
    st.sampled_from(["whole", "trimmed", "overlapping", "windows", "context", "padded"]),
)
def test_plain_cuts_are_read_as_lhotse_reads_them(tmp_path, rows, form):
    spans = {
        f"u{n}": (channel, (start + n / 8) / 100, length / 100)
        for n, (channel, start, length) in enumerate(rows)
    }
    cuts = whole_cuts(tmp_path, spans=spans)
    changed = {
        "whole": lambda: cuts,
        "trimmed": lambda: trimmed(cuts),
        "overlapping": lambda: cuts.trim_to_supervisions(),
        "windows": lambda: cuts.cut_into_windows(2.0).filter(lambda cut: cut.supervisions),
        "context": lambda: cuts.trim_to_supervisions(min_duration=2.0),
        "padded": lambda: trimmed(cuts).pad(duration=3.0, direction="both"),
    }[form]()
    changed.to_file(tmp_path / "cuts.jsonl")
    found = read_cuts(tmp_path / "cuts.jsonl")
    assert segments(found).keys() == spans.keys()
    _, supervisions, _ = cuts.decompose()
    for side in sides(found).values():
        for segment in side.segments:
            theirs = supervisions[segment.id]
            assert (segment.start, segment.end) == pytest.approx((theirs.start, theirs.end), abs=2e-4)
            assert (" ".join(segment.reference), side.speaker) == (theirs.text, theirs.speaker)
            assert segment.words.end == pytest.approx(
                [word.end for word in theirs.alignment["word"]], abs=2e-4
            )
            assert side.audio == Audio(str(tmp_path / "r.wav"), theirs.channel)
    assert_audio_is_lhotses(found, trimmed(cuts))


@pytest.mark.parametrize("how", COPIES)
def test_excerpts_whose_times_are_lost_stand_alone_and_say_so(tmp_path, caplog, how):
    cuts = trimmed(whole_cuts(tmp_path))
    found = load_corpus(copied_out(cuts, how, tmp_path))
    assert sorted(conversation.id for conversation in found) == sorted(SPANS)
    assert caplog.text.count("has lost its place") == 1
    assert all(
        0 == each.start <= each.words.start[0] < each.words.end[-1] <= each.end
        for each in segments(found).values()
    )
    assert_audio_is_lhotses(found, cuts)


@pytest.mark.parametrize("how", COPIES)
@pytest.mark.parametrize("trace", ["our cuts", "Kaldi's ids"])
def test_excerpts_are_put_back_where_they_hold_a_trace_of_their_times(tmp_path, caplog, how, trace):
    def kaldi_id(name):
        _, start, duration = SPANS[name]
        return f"{name}_{round(100 * start):06}-{round(100 * (start + duration)):06}"

    cuts = whole_cuts(tmp_path, kaldi_id if trace == "Kaldi's ids" else str)
    if trace == "our cuts":
        write_cuts(from_lhotse(cuts), tmp_path / "ours.jsonl")
        cuts = lhotse.load_manifest(tmp_path / "ours.jsonl")
    source = copied_out(trimmed(cuts), how, tmp_path)
    found = load_corpus(source)
    assert contents(found) == contents(from_lhotse(cuts))
    assert not caplog.messages
    assert_audio_is_lhotses(found, trimmed(cuts))
    if how in ("shar", "save_audios"):
        assert contents(stream_corpus(source, CorpusLoader(), tmp_path)) == contents(found)
        assert_audio_is_lhotses(prepared_again(found, tmp_path), trimmed(cuts))


def prepared_again(conversations, folder):
    write_cuts(conversations, folder / "again.jsonl", validate=True)
    return read_cuts(folder / "again.jsonl")


def test_features_keep_an_excerpts_start_and_whole_channels_need_none(tmp_path, caplog):
    cuts = whole_cuts(tmp_path)
    expected = contents(from_lhotse(cuts))
    assert contents(load_corpus(copied_out(cuts, "save_audios", tmp_path))) == expected
    later = trimmed(cuts).compute_and_store_features(
        lhotse.Fbank(lhotse.FbankConfig(sampling_rate=RATE)), tmp_path / "feats", progress_bar=False
    )
    assert contents(load_corpus(copied_out(later, "save_audios", tmp_path))) == expected
    assert not caplog.messages


def test_segments_that_all_start_at_zero_are_never_stacked(tmp_path, caplog):
    cuts = [replace(cut, start=0) for cut in trimmed(whole_cuts(tmp_path))]
    assert len(from_lhotse(cuts)) == len(SPANS)
    assert "has lost its place" in caplog.text


@pytest.mark.parametrize("transform", ["speed", "volume", "reverb"])
def test_transforms_are_applied_to_the_audio(tmp_path, caplog, transform):
    soundfile.write(tmp_path / "rir.wav", np.exp(-np.arange(400) / 40), RATE)
    rirs = lhotse.RecordingSet.from_recordings([lhotse.Recording.from_file(tmp_path / "rir.wav")])
    cuts = whole_cuts(tmp_path)
    changed = {
        "speed": lambda: cuts.perturb_speed(1.25),
        "volume": lambda: cuts.perturb_volume(0.5),
        "reverb": lambda: cuts.reverb_rir(rirs),
    }[transform]().to_eager()
    changed.to_file(tmp_path / "cuts.jsonl")
    found = read_cuts(tmp_path / "cuts.jsonl")
    for conversations in (found, prepared_again(found, tmp_path)):
        for side, cut in zip(conversations[0].sides, changed):
            assert np.allclose(read_audio(side.audio).samples, cut.load_audio()[0], atol=1e-5)
    assert not caplog.messages
    first, second = (EncodedAudio.of(side.audio).fingerprint() for side in found[0].sides)
    assert first == EncodedAudio.of(found[0].sides[0].audio).fingerprint() != second


def test_a_mixture_has_its_own_clock(tmp_path):
    cuts = trimmed(whole_cuts(tmp_path))
    mixed = cuts["a2"].mix(cuts["b1"], offset_other_by=0.75).with_id("mix")
    (found,) = from_lhotse([mixed])
    assert (found.id, len(found.sides)) == ("mix", 2)
    assert {each.id: each.start for each in segments([found]).values()} == {
        each.id: each.start for each in mixed.supervisions
    }
    assert list(segments([found])["b1"].words.start) == [0.75, 1.0]
    assert_audio_is_lhotses([found], [cuts["a2"], cuts["b1"]])
    as_recorded = cuts["a1"].mix(cuts["b1"], offset_other_by=0.75)
    assert contents(from_lhotse([as_recorded])) == contents(from_lhotse([cuts["a1"], cuts["b1"]]))


def test_a_lone_padding_cut_is_a_silent_segment():
    padding = lhotse.cut.PaddingCut("pad", 2.0, RATE, feat_value=0, num_samples=2 * RATE)
    for cut in (padding, padding.pad(duration=3.0, preserve_id=True)):
        (segment,) = segments(from_lhotse([cut])).values()
        assert (segment.id, segment.end, segment.reference) == (segment_id(cut), cut.duration, None)


def test_alignments_as_icefall_and_fix_manifests_leave_them(tmp_path, caplog):
    cut = trimmed(whole_cuts(tmp_path))["a2"]
    onsets = [AlignmentItem("hi", 0.25, None), AlignmentItem("there", 0.75, None)]
    icefall = cut.map_supervisions(lambda each: replace(each, alignment={"word": onsets}))
    assert list(segments(from_lhotse([icefall]))["a2"].words) == [("hi", 3.25, 3.75), ("there", 3.75, 4.25)]
    assert "no durations" in caplog.text
    recordings, supervisions, _ = whole_cuts(tmp_path, spans={"u": (0, 5.875, 1.0)}).decompose()
    fixed = lhotse.CutSet.from_manifests(*lhotse.fix_manifests(recordings, supervisions))
    assert fixed[0].supervisions[0].alignment["word"][1].duration < 0
    assert list(segments(from_lhotse(fixed))["u"].words) == [("hi", 5.875, 6.0), ("there", 6.125, 6.125)]


def test_yaml_is_read_by_lhotse(tmp_path):
    cuts = whole_cuts(tmp_path).map_supervisions(lambda each: replace(each, alignment=None)).to_eager()
    cuts.to_file(tmp_path / "cuts.yaml")
    assert contents(read_cuts(tmp_path / "cuts.yaml")) == contents(from_lhotse(cuts))


def with_source(folder, source, is_impulse_response):
    """Write cuts in which this source is either the audio, under a transform, or its impulse response."""
    cut = whole_cuts(folder)[0].perturb_volume(0.5).to_dict()
    if is_impulse_response:
        rir = {
            "id": "rir",
            "sampling_rate": RATE,
            "num_samples": 6 * RATE,
            "duration": 6.0,
            "sources": [source],
        }
        cut["recording"]["transforms"] = [{"name": "ReverbWithImpulseResponse", "kwargs": {"rir": rir}}]
    else:
        cut["recording"]["sources"] = [source]
    return write(folder, cuts__jsonl=json.dumps(cut)) / "cuts.jsonl"


@pytest.mark.parametrize("is_impulse_response", [False, True])
def test_a_command_under_a_transform_runs_only_when_allowed(tmp_path, is_impulse_response):
    command = f"touch '{tmp_path}/ran'; cat '{tmp_path}/r.wav'"
    path = with_source(
        tmp_path, {"type": "command", "channels": [0, 1], "source": command}, is_impulse_response
    )
    (forbidden,) = prepared_again(load_corpus(path), tmp_path)[0].sides
    with pytest.raises(InputError, match="--allow-commands"):
        read_audio(forbidden.audio)
    assert not (tmp_path / "ran").exists()
    assert len(read_audio(load_corpus(path, allow_commands=True)[0].sides[0].audio).samples) == 6 * RATE


@pytest.mark.parametrize("is_impulse_response", [False, True])
def test_a_url_is_opened_only_when_allowed(tmp_path, monkeypatch, is_impulse_response):
    opened = []

    def open_url(url, mode):
        opened.append(url)
        return io.BytesIO((tmp_path / "r.wav").read_bytes())

    path = with_source(
        tmp_path, {"type": "url", "channels": [0, 1], "source": "mock://r.wav"}, is_impulse_response
    )
    monkeypatch.setattr(lhotse.serialization, "open_best", open_url)
    with pytest.raises(InputError, match="--allow-commands"):
        read_audio(load_corpus(path)[0].sides[0].audio)
    assert not opened
    assert len(read_audio(load_corpus(path, allow_commands=True)[0].sides[0].audio).samples) == 6 * RATE
    assert opened == ["mock://r.wav"]


def test_prepare_has_lhotse_describe_the_audio_and_validate_the_cuts(cli, tmp_path, monkeypatch):
    described = []
    from_file = lhotse.Recording.from_file
    monkeypatch.setattr(
        lhotse.Recording, "from_file", lambda path: described.append(from_file(path)) or described[0]
    )
    audio = write_tones(tmp_path / "c.flac", (0, 1))
    data = write(tmp_path / "data", segments="u c 0 1\nempty c 2 2\n", wav__scp=f"c {audio}\n")
    ctm = write(tmp_path, words__ctm="c 1 0 1 hi\n") / "words.ctm"
    done = cli("prepare", "ctm", ctm, "--data", data, "--out", tmp_path / "cuts.jsonl")
    assert done.status == 0
    assert "Lhotse's validation rejects 1 of the cuts (Supervision empty: duration" in done.err
    assert lhotse.load_manifest(tmp_path / "cuts.jsonl")[0].recording == described[0]
