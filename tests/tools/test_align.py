import json
import shutil

import numpy as np
import pytest
import soundfile

from lmrescore.corpus.conversation import Audio, Conversation, Segment, Side
from lmrescore.corpus.formats.cuts import read_cuts
from lmrescore.corpus.spelling import Spelling
from lmrescore.tools.align import align
from lmrescore.tools.revoice.flite import synthesise
from tests.corpus.helpers import segments, write

pytest.importorskip("pocketsphinx")

TEXT = "Well, the ZORBLATTEN people [noise] paid 20 dollars for thi- this caf\u00e9."
WORDS = ["well", "the", "zorblatten", "people", "paid", "20", "dollars", "for", "thi-", "this", "caf\u00e9"]


@pytest.fixture(scope="module")
def speech():
    """Synthetic speech after a second of digital silence, and its words' onsets."""
    if not shutil.which("flite"):
        pytest.skip("needs flite")
    samples, spans = synthesise([*WORDS[:-1], "cafe"], "rms")
    return np.pad(samples, (16000, 0)), spans[:, 0] + 1


@pytest.mark.parametrize(
    ("rate", "gain", "with_flite"), [(16000, 1, True), (8000, 0.01, True), (16000, 1, False)]
)
def test_onsets_are_the_synthesisers(cli, tmp_path, monkeypatch, speech, rate, gain, with_flite):
    from scipy.signal import resample_poly

    samples, onsets = speech
    if not with_flite:
        monkeypatch.setenv("PATH", str(tmp_path))
    soundfile.write(tmp_path / "r.wav", gain * resample_poly(samples, rate, 16000), rate)
    write(tmp_path, wav__scp=f"r {tmp_path}/r.wav\n", segments="u r 0.5 -1\n", text=f"u {TEXT}\n")
    outcome = cli("align", tmp_path, "--out", tmp_path / "cuts.jsonl")
    assert (outcome.status, outcome.out) == (0, "Done 1, failed for 0\n")
    segment = segments(read_cuts(tmp_path / "cuts.jsonl"))["u"]
    assert (list(segment.words.text), segment.reference) == (WORDS, tuple(TEXT.split()))
    errors = np.abs(segment.words.start - onsets)
    assert np.median(errors) < 0.03
    assert errors.max() < 0.15


def test_failures_are_named_and_the_rest_are_written(cli, tmp_path, speech):
    soundfile.write(tmp_path / "r.wav", speech[0], 16000)
    places = {
        "good": "r 0 -1",
        "short": "r 1.2 1.23",
        "silent": "r 0 0.5",
        "late": "r 90 91",
        "lost": "gone 0 1",
    }
    write(
        tmp_path,
        wav__scp=f"r {tmp_path}/r.wav\ngone {tmp_path}/gone.wav\n",
        segments="".join(f"{id} {place}\n" for id, place in places.items()) + "untold r 1 2\n",
        text="".join(f"{id} {TEXT}\n" for id in places),
    )
    outcome = cli("align", tmp_path, "--out", tmp_path / "cuts.jsonl", "--jobs", 2)
    assert (outcome.status, outcome.out) == (1, "Done 1, failed for 5\n")
    found = segments(read_cuts(tmp_path / "cuts.jsonl"))
    assert [id for id, segment in found.items() if segment.words] == ["good"]
    assert all(f"{id}: not aligned" in outcome.err for id in found.keys() - {"good"})


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"text": "u hi\n"}, "no audio"),
        ({"wav__scp": "u u.wav\n"}, "no text"),
        ({"text": "u hi\n", "wav__scp": "u cat u.wav |\n"}, "--allow-commands"),
    ],
)
def test_refusals(cli, tmp_path, files, message):
    outcome = cli("align", write(tmp_path, **files), "--out", tmp_path / "cuts.jsonl")
    assert outcome.status == 1
    assert message in outcome.err
    assert not (tmp_path / "cuts.jsonl").exists()


def test_real_speech_starts_and_ends_where_amis_own_alignments_do(shared):
    ami = shared("speech") / "ami"
    conversations, expected = [], {}
    for clip in (json.loads(path.read_text()) for path in sorted(ami.glob("scenarios/*.json"))):
        for who, text in clip["transcript"].items():
            id = f"{clip['id']}-{who}"
            audio = Audio(str(ami / "audio" / clip["audio"]), clip["channels"][f"{who}_channel"])
            side = Side(id, "A", (Segment(id, 0, 9, tuple(text.split())),), audio)
            conversations.append(Conversation(id, (side,)))
            expected[id] = clip["reference_render"][f"{who}_segments_sec"]
    timed, failed = align(conversations, Spelling())
    assert (len(timed), failed) == (26, 0)
    errors = [
        abs(ours - theirs)
        for id, s in segments(timed).items()
        for ours, theirs in ((s.words.start[0], expected[id][0][0]), (s.words.end[-1], expected[id][-1][1]))
        if 0 < theirs < 9  # The clip's own edges say nothing.
    ]
    close = sum(error < 0.1 for error in errors)
    print(
        f"median {np.median(errors):.3f} s; {close} of {len(errors)} within 0.1 s; worst {max(errors):.1f} s"
    )
    assert np.median(errors) < 0.05
