from dataclasses import replace

import pytest

from lmrescore.corpus.conversation import Audio, Conversation, Side
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.tools.revoice.decode import prune
from lmrescore.tools.revoice.directory import revoice
from lmrescore.tools.revoice.speak import speak
from tests.prosody.helpers import write
from tests.tools.revoice.helpers import needs_flite, segment

pytest.importorskip("pocketsphinx")
pytestmark = needs_flite

HELLO = segment("a-1", 1, 2.4, ("good", 1.2, 1.5), ("morning", 1.5, 2.1))
REPLY = segment("b-1", 2, 3, ("um-hum", 2.2, 2.8))
CALL = Conversation("call", (Side("callA", "A", (HELLO, segment("a-2", 3, 4))), Side("callB", "B", (REPLY,))))


@pytest.fixture
def arpa(tmp_path):
    sentences = [["good", "morning"], ["um-hum"], ["good", "evening"], ["thank", "you"]]
    write_arpa(estimate(sentences, 2, "witten-bell"), tmp_path / "lm.arpa")
    return tmp_path / "lm.arpa"


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_data_directory_that_is_the_same_in_parallel_and_after_a_stop(cli, tmp_path, arpa):
    cuts, out = tmp_path / "cuts.jsonl.gz", tmp_path / "out dir"
    write_cuts([CALL], cuts)
    assert cli("revoice", cuts, "--arpa", arpa, "--out", out).status == 0
    whole = contents(out)
    assert whole["first-pass.txt"] == whole["text"] == b"a-1 good morning\nb-1 um-hum\n"
    assert whole["segments"] == b"a-1 callA 1.000 2.400\nb-1 callB 2.000 3.000\n"
    assert whole["reco2file_and_channel"] == b"callA call A\ncallB call B\n"
    assert [side.id for call in load_corpus(out) for side in call.sides] == ["callA", "callB"]
    onsets = [
        float(line.split()[1][2:])
        for line in whole["slf/a-1.slf"].decode().split("\n")
        if "W=morning" in line
    ]
    assert onsets[0] == pytest.approx(0.5, abs=0.05)

    kept = (out / "slf/a-1.slf").stat().st_mtime_ns
    (out / "slf/b-1.slf").unlink()
    assert "1 sides to decode, 1 finished" in cli("revoice", cuts, "--arpa", arpa, "--out", out).err
    assert contents(out) == whole
    assert (out / "slf/a-1.slf").stat().st_mtime_ns == kept

    assert cli("revoice", cuts, "--arpa", arpa, "--out", tmp_path / "parallel", "--jobs", 2).status == 0
    assert contents(tmp_path / "parallel") == whole


def test_own_audio_is_decoded_and_decoded_again_when_it_changes(tmp_path, arpa, caplog):
    path = tmp_path / "a.wav"
    unlabelled = (replace(segment("a-1", 0, 1.4), reference=None), segment("past-the-end", 5, 6))
    call = Conversation("call", (Side("a", "A", unlabelled, Audio(str(path), 1)),))
    for first, second in (("thank", "you"), ("good", "evening")):
        sound = speak(segment("s", 0, 1.4, (first, 0.2, 0.6), (second, 0.6, 1.1)), "rms")
        write(path, speak(HELLO, "rms").repeat(2), sound.repeat(2), rate=32000)
        assert revoice([call], arpa, tmp_path / "out", own_audio=True) == (1, 0)
        assert (tmp_path / "out/first-pass.txt").read_text() == f"a-1 {first} {second}\npast-the-end\n"
    assert "past-the-end: PocketSphinx made no lattice" in caplog.text


def test_what_cannot_be_done_is_refused_before_anything_is_written(tmp_path, arpa):
    out = tmp_path / "out"
    escaping = Conversation("call", (Side("a", "A", (replace(HELLO, id="../x"),)),))
    for call, own_audio, cause in [
        (escaping, False, "cannot name a file"),
        (CALL, True, "has no audio"),
        (CALL.without_references(), False, "no segment has word times"),
    ]:
        with pytest.raises(InputError, match=cause):
            revoice([call], arpa, out, own_audio=own_audio)
    assert not out.exists()
    (tmp_path / "segments").write_text("mine")
    with pytest.raises(InputError, match="from elsewhere"):
        revoice([CALL], arpa, tmp_path)


def test_pruning_drops_unlikely_links_and_what_only_they_reach():
    nodes = ["t=0.90\tW=!SENT_END", "t=0.10\tW=no", "t=0.10\tW=go", "t=0.00\tW=!SENT_START"]
    links = [(1, 0, 0.002), (2, 0, 0.998), (3, 1, 0.0009), (3, 2, 0.998)]
    slf = "VERSION=1.0\nstart=3\nend=0\n" + "".join(f"I={i}\t{node}\tv=1\n" for i, node in enumerate(nodes))
    slf += "".join(f"J={j}\tS={s}\tE={e}\ta=-{j}.504\tp={p}\n" for j, (s, e, p) in enumerate(links))
    assert prune(slf).splitlines()[2:] == [
        "start=2",
        "end=0",
        "N=3\tL=2",
        "I=0\tt=0.90\tW=!SENT_END",
        "I=1\tt=0.10\tW=go",
        "I=2\tt=0.00\tW=!SENT_START",
        "J=0\tS=1\tE=0\ta=-1.50\tp=1",
        "J=1\tS=2\tE=1\ta=-3.50\tp=1",
    ]
