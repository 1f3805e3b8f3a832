"""Every side finds its partners, however the corpus is laid out, and never finds itself."""

from dataclasses import replace

import pytest

from lmrescore import Rescorer
from lmrescore.corpus import stream
from lmrescore.corpus.conversation import Conversation, Segment, Side
from lmrescore.corpus.ctm import read_context
from lmrescore.corpus.formats.cuts import read_cuts, write_cuts
from lmrescore.corpus.load import CorpusLoader, load_corpus
from lmrescore.corpus.sides import other_sides
from lmrescore.errors import InputError
from lmrescore.lattice.write import lattice_writer
from tests.corpus.helpers import contents, prepared, sides, write, write_tones
from tests.search.helpers import DEV, one_path, paper_model

CALL = DEV[0]
SEGMENTS = [segment for side in CALL.sides for segment in side.segments]

LAYOUTS = {
    "joined": {"call-A": "call A", "call-B": "call B"},
    "no reco2file_and_channel": {"sw02001-A": None, "sw02001-B": None},
    "AMI": {"AMI_ES2011a_H00": "ES2011a.Headset-0 A", "AMI_ES2011a_H01": "ES2011a.Headset-1 A"},
    "AMI's recordings": {"AMI_ES2011a_H00": None, "AMI_ES2011a_H01": None},
    "unrelated names": {"agent": None, "caller": None},
}
"""The name of each side's recording, with its line of `reco2file_and_channel`."""


def data_dir(folder, layout):
    recordings = LAYOUTS[layout]
    rows = [(name, segment) for name, side in zip(recordings, CALL.sides) for segment in side.segments]
    audio = write_tones(folder / "any.wav", (0, 1))
    write(
        folder,
        segments="".join(f"{each.id} {name} {each.start} {each.end}\n" for name, each in rows),
        text="".join(f"{each.id} {' '.join(each.reference)}\n" for _, each in rows),
        utt2spk="".join(f"{each.id} {name}\n" for name, each in rows),
        wav__scp="".join(f"{name} {audio}\n" for name in recordings),
        reco2dur="".join(f"{name} 200\n" for name in recordings),
    )
    if all(recordings.values()):
        write(folder, reco2file_and_channel="".join(f"{name} {line}\n" for name, line in recordings.items()))
    return folder


def scores(rescorer, segments, cuts):
    return [result.hypothesis.lm for result in rescorer.rescore(map(one_path, segments), cuts)]


@pytest.fixture(scope="module")
def expected():
    return scores(Rescorer(paper_model()), SEGMENTS, [CALL])


@pytest.mark.parametrize("layout", ["no reco2file_and_channel", "AMI", "AMI's recordings"])
def test_recordings_of_one_side_are_joined_by_name(tmp_path, monkeypatch, expected, layout):
    folder = data_dir(tmp_path, layout)
    assert scores(Rescorer(paper_model()), SEGMENTS, folder) == expected
    found = load_corpus(folder)
    monkeypatch.setattr(stream, "SMALL_BYTES", 0)
    monkeypatch.setattr(stream, "_ROWS_AT_ONCE", 1)
    assert contents(stream.stream_corpus(folder, CorpusLoader(), tmp_path)) == contents(found)
    write_cuts(found, tmp_path / "cuts.jsonl")
    assert contents(read_cuts(tmp_path / "cuts.jsonl")) == contents(found)


@pytest.mark.parametrize("layout", ["joined", "AMI"])
def test_lhotses_kaldi_import_keeps_the_other_side(tmp_path, expected, layout):
    lhotse = pytest.importorskip("lhotse")
    recordings, supervisions, _ = lhotse.kaldi.load_kaldi_data_dir(data_dir(tmp_path, layout), 8000)
    cuts = lhotse.CutSet.from_manifests(recordings, supervisions).trim_to_supervisions().to_eager()
    assert scores(Rescorer(paper_model()), SEGMENTS, cuts) == expected
    faster = load_corpus(cuts + cuts.perturb_speed(1.1))
    assert [len(conversation.sides) for conversation in faster] == [2, 2]


def test_a_map_joins_any_recordings_and_separates_any(cli, tmp_path, expected):
    folder = data_dir(tmp_path / "data", "unrelated names")
    assert scores(Rescorer(paper_model()), SEGMENTS, folder) != expected
    joining = {"agent": "call", "caller": "call"}
    assert scores(Rescorer(paper_model(), reco2conv=joining), SEGMENTS, folder) == expected
    write(folder, reco2conv="agent call\ncaller call\n")
    assert scores(Rescorer(paper_model()), SEGMENTS, folder) == expected
    write(tmp_path, ctm="x-A 1 0 1 hi\nx-B 1 1 1 yes\n", apart="x-A x-A\nx-B x-B\n")
    assert len(prepared(cli, tmp_path, "ctm", tmp_path / "ctm")) == 1
    assert len(prepared(cli, tmp_path, "ctm", tmp_path / "ctm", "--reco2conv", tmp_path / "apart")) == 2
    with pytest.raises(InputError, match="x-A is no recording of the data"):
        CorpusLoader(reco2conv=tmp_path / "apart").load(folder)


@pytest.mark.parametrize(
    ("layout", "options", "count", "names"),
    [
        ("AMI", (), "1 of 1", {"ES2011a.Headset-0 A", "ES2011a.Headset-1 A"}),
        ("unrelated names", (), "0 of 2", {"agent 1", "caller 1"}),
        ("unrelated names", ("--reco2conv", "map"), "1 of 1", {"agent 1", "caller 1"}),
    ],
)
def test_rescore_counts_the_sides_and_keys_its_ctm_by_recording(
    cli, tmp_path, monkeypatch, layout, options, count, names
):
    monkeypatch.chdir(write(tmp_path, map="agent call\ncaller call\n"))
    with lattice_writer(tmp_path / "slf", format="slf") as write_lattice:
        for side in CALL.sides:
            write_lattice(one_path(side.segments[0]))
    done = cli("rescore", "slf", "--data", data_dir(tmp_path / "data", layout), "--out", "out", *options)
    assert f"{count} conversations have two or more sides" in done.err
    assert {" ".join(line.split()[:2]) for line in (tmp_path / "out/ctm").read_text().splitlines()} == names


@pytest.mark.parametrize(
    ("layout", "keys"),
    [
        ("AMI", ("ES2011a.Headset-0 A", "ES2011a.Headset-1 A")),
        ("AMI", ("AMI_ES2011a_H00 1", "AMI_ES2011a_H01 1")),
        ("no reco2file_and_channel", ("sw02001 A", "sw02001 B")),
        ("no reco2file_and_channel", ("sw02001-A A", "sw02001-B B")),
    ],
)
def test_a_ctm_finds_the_sides_of_joined_recordings(tmp_path, layout, keys):
    ctm = write(tmp_path, ctm=f"{keys[0]} 1 1 hi\n{keys[1]} 2 1 yes\n") / "ctm"
    (call,) = load_corpus(data_dir(tmp_path, layout))
    found = read_context(ctm, [call])[call.id]
    assert [found[side.id].text for side in call.sides] == [("hi",), ("yes",)]
    of_one_job = read_context(ctm, [replace(call, sides=call.sides[:1])])[call.id]
    assert [words.text for words in of_one_job.values()] == [("hi",), ("yes",)]


@pytest.mark.parametrize(
    ("speakers", "count"),
    [("ann-1 ann-2 ann-2", 1), ("ann-1 ann-2 ann-1", 2), ("r-1 r-2 r-2", 2), ("ann bo bo", 2)],
)
def test_a_speaker_whom_kaldi_split_into_chunks_is_one_side(tmp_path, speakers, count):
    names = [f"{speakers.split('-')[0].split()[0]}_{number}" for number in range(3)]
    segments = "".join(f"{name} r {number} {number + 1}\n" for number, name in enumerate(names))
    utt2spk = "".join(f"{name} {speaker}\n" for name, speaker in zip(names, speakers.split()))
    assert len(sides(load_corpus(write(tmp_path, segments=segments, utt2spk=utt2spk)))) == count


def microphones(prefix, channels):
    """Return the call as Lhotse's AMI recipe names it: the same recording and speakers in every set."""
    return Conversation(
        "meeting",
        tuple(
            Side(
                f"meeting-{channel}-{speaker}",
                channel,
                tuple(replace(segment, id=prefix + segment.id) for segment in side.segments),
                speaker=speaker,
            )
            for side, channel, speaker in zip(CALL.sides, channels, ("FEE041", "MEE042"))
        ),
    )


@pytest.mark.parametrize("forgets", [False, True])
def test_a_distant_microphone_after_the_headsets(expected, forgets):
    rescorer = Rescorer(paper_model())
    for meeting in (microphones("ihm", "AB"), microphones("sdm", "AA")):
        segments = [segment for side in meeting.sides for segment in side.segments]
        assert scores(rescorer, segments, [meeting]) == expected
        if forgets:
            rescorer.forget()


def test_a_forgotten_conversation_is_no_context(expected):
    rescorer = Rescorer(paper_model())
    scores(rescorer, SEGMENTS, [CALL, DEV[1]])
    rescorer.forget([CALL.id])
    assert "no segment has this id" in rescorer.rescore([one_path(SEGMENTS[0])])[0].error
    assert rescorer.rescore([one_path(DEV[1].sides[0].segments[0])])[0].error is None
    alone = CALL.sides[1].segments
    assert scores(rescorer, alone, [CALL]) == scores(Rescorer(paper_model()), alone, [CALL])
    with pytest.raises(InputError, match="no conversation"):
        rescorer.forget(["other"])


@pytest.mark.parametrize(
    ("label", "second_start", "are_partners"),
    [("FEE041", 5, False), ("sw1A", 5, True), ("SPEAKER_00", 5, True), ("A", 0, False), ("", 0, True)],
)
def test_a_placeholder_label_is_not_proof_of_one_person(label, second_start, are_partners):
    first = Side("one", "A", (Segment("u", 0, 1),), speaker=label)
    second = Side("two", "B", (Segment("v", second_start, second_start + 1),), speaker=label)
    assert other_sides(Conversation("sw1", (first, second)))["one"] == ["two"] * are_partners
