import json
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import lmrescore
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.lattice.write import lattice_writer
from tests.search.helpers import one_path
from tests.tagging.helpers import calls, dialogs, write_all_swda

LINES = [("Ann", "Do you like TEA?"), ("Bo", "Yeah."), ("Bo", "I have dogs, and cats."), ("Ann", "Yeah!")]
ACTS = ["qy", "ny", "sd", "b"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("with space")
    write_all_swda(folder / "swda")
    for part in ("train", "dev", "test"):
        write_cuts(calls(part), folder / f"{part}.jsonl.gz")
    lmrescore.train_tagger(dialogs("train"), kind="hmm", grammar="bigram").save(folder / "hmm")
    return folder


def columns(printed):
    header, *rows = (line.split("\t") for line in printed.splitlines())
    return dict(zip(header, map(list, zip(*rows))))


def test_only_a_grammar_tells_an_answer_from_a_backchannel():
    plain, bigram = (
        lmrescore.score_tagger(
            lmrescore.train_tagger(dialogs("train"), kind="hmm", grammar=name), dialogs("test")
        )
        for name in ("unigram", "bigram")
    )
    assert plain.majority < plain.accuracy < 95 < 99 < bigram.accuracy


def test_the_neural_tagger_uses_context_with_times_or_without(tmp_path, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr("lmrescore.tagging.neural.training._MIN_STEPS", 60)
    monkeypatch.setattr("lmrescore.tagging.neural.training._SEQUENCES_PER_BATCH", 2)
    bare = [
        replace(d, utterances=tuple(replace(u, times=None) for u in d.utterances)) for d in dialogs("train")
    ]
    tagger = lmrescore.train_tagger(dialogs("train")[:6] + bare[6:], epochs=1)
    tagger.save(tmp_path / "neural")
    loaded = lmrescore.load_tagger(tmp_path / "neural")
    assert lmrescore.score_tagger(loaded, dialogs("test")).accuracy > 97
    assert [unit.act for unit in loaded.tag(LINES * 2)] == ACTS * 2
    assert loaded.tag(LINES) == tagger.tag(LINES)
    assert len(loaded.tag(LINES[:1])) == 1
    with pytest.raises(lmrescore.InputError, match="needs an HMM"):
        loaded.tag(LINES, viterbi=True)


@pytest.mark.parametrize("form", ["{}: {}\n", "{}\t{}\r\n\r\n", "{} {}\n", "{} Lee : {}\n"])
def test_lines_are_tagged_whatever_their_case_and_punctuation(folder, tmp_path, cli, form):
    (tmp_path / "call.txt").write_bytes("".join(form.format(*line) for line in LINES).encode("utf-16"))
    found = columns(cli("acts", "tag", folder / "hmm", tmp_path / "call.txt").out)
    assert found["act"] == ACTS
    assert (found["name"][0], found["words"][0]) == ("Yes-no question", "do you like tea")
    assert all(0.5 < float(posterior) <= 1 for posterior in found["posterior"])


def test_a_header_quotation_marks_and_a_speakers_case_change_nothing(tmp_path):
    (tmp_path / "call.tsv").write_text('Speaker\tText\tAct\n"Ann"\t"Hi."\t"fp"\nANN\tBye\tfc\n')
    (dialog,) = lmrescore.read_dialogs(tmp_path / "call.tsv")
    found = [(u.speaker, u.words, u.act) for u in dialog.utterances]
    assert found == [("Ann", ("hi",), "fp"), ("Ann", ("bye",), "fc")]


def test_units_are_found_in_a_ctm(folder, tmp_path, cli):
    call = calls("test")[0]
    rows = (f"{call.id} {s.channel} {b} {e - b:.2f} {w.upper()}\n" for s in call.sides for w, b, e in s.words)
    (tmp_path / "words").write_text("".join(rows))
    assert cli("acts", "tag", folder / "hmm", tmp_path / "words", "--out", tmp_path / "acts.tsv").status == 0
    found = columns((tmp_path / "acts.tsv").read_text())
    expected = [(u.act, " ".join(u.words), f"{u.span[0]:.2f}") for u in dialogs("test")[0].utterances]
    assert list(zip(found["act"], found["words"], found["start"])) == expected


def test_tagging_reads_no_act(folder):
    dialog, tagger = dialogs("test")[0], lmrescore.load_tagger(folder / "hmm")
    stripped = replace(dialog, utterances=tuple(replace(u, act=None) for u in dialog.utterances))
    assert tagger.tag(stripped) == tagger.tag(dialog)


@pytest.mark.parametrize("options", [["--grammar", "cache"], ["--grammar", "maxent", "--prosody", "tree"]])
def test_train_and_score_from_the_command_line(folder, tmp_path, cli, options):
    pytest.importorskip("sklearn")
    data = folder / "train.jsonl.gz", "--dev", folder / "dev.jsonl.gz"
    assert cli("acts", "train", *data, "--kind", "hmm", *options, "--out", tmp_path / "t").status == 0
    (tmp_path / "list").write_text("sw4000\n")
    found = json.loads(
        cli("acts", "score", tmp_path / "t", folder / "swda", "--only", tmp_path / "list", "--json").out
    )
    acts = [u.act for u in dialogs("test")[0].utterances]
    assert (found["units"], found["majority"]) == (60, pytest.approx(100 * max(map(acts.count, acts)) / 60))
    assert found["accuracy"] > 95
    assert all(name.endswith((".npy", ".json")) for name in zipfile.ZipFile(tmp_path / "t").namelist())


def test_the_plot_and_the_report_name_the_acts(folder, tmp_path, cli):
    pytest.importorskip("matplotlib")
    done = cli(
        "acts", "score", folder / "hmm", folder / "test.jsonl.gz", "--viterbi", "--plot", tmp_path / "c.svg"
    )
    assert "on 120 units; the majority class, sd" in done.out
    assert "Yes answer" in done.out and "Yes answer" in (tmp_path / "c.svg").read_text()


@pytest.mark.parametrize("evidence", ["best", "nbest", "lattice"])
def test_lattices_of_the_true_words_give_the_true_words_tags(folder, tmp_path, cli, evidence):
    with lattice_writer(tmp_path / "slf", format="slf") as write:
        for segment in (s for call in calls("test") for side in call.sides for s in side.segments):
            write(one_path(segment))
    command = "acts", "tag", folder / "hmm", folder / "test.jsonl.gz"
    ours, theirs = (
        columns(cli(*command, "--lattices", tmp_path / "slf", "--evidence", evidence).out),
        columns(cli(*command).out),
    )
    assert (ours["act"], ours["words"]) == (theirs["act"], theirs["words"])
    np.testing.assert_allclose(
        np.array(ours["posterior"], float), np.array(theirs["posterior"], float), atol=2e-3
    )


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("tag HMM FILE", "", "has no utterances"),
        ("tag HMM FILE", "so we went\nthen it rained\nyes\nno way\n", "begin each with one"),
        ("tag HMM FILE", "A\thi\tsd\tmore\n", ":1: 4 cells"),
        ("tag FILE FILE", "A: hi\n", "not an lmrescore tagger file"),
        ("tag HMM FILE --evidence nbest", "A: hi\n", "give --lattices"),
        ("score HMM FILE", "A: hi\n", "have no dialog acts"),
        ("train FILE --out OUT", "A\thi\tfp\nB\thi\n", "utterance 2 has no act"),
        ("train FILE --out OUT", "A\thi\tfp\n", "two acts or more"),
        ("train FILE --out OUT --prosody tree", "A\thi\tfp\n", "add --kind hmm"),
        ("train FILE --out OUT --kind hmm --grammar cache", "A\thi\tfp\nB\tbye\tfc\n", "give --dev"),
        (
            "train FILE --out OUT --kind hmm --prosody tree --dev FILE",
            "A\thi\tfp\nB\tbye\tfc\n",
            "word times",
        ),
        ("train FILE --out OUT", "A\thi\tfp\nB\tbye\tfc\n", "pip install torch"),
    ],
)
def test_bad_input_gets_one_line(folder, tmp_path, cli, monkeypatch, command, text, message):
    monkeypatch.setitem(sys.modules, "torch", None)
    (tmp_path / "file").write_text(text)
    names = {"HMM": folder / "hmm", "FILE": tmp_path / "file", "OUT": tmp_path / "out"}
    done = cli("acts", *(names.get(word, word) for word in command.split()))
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert message in done.err
    assert not names["OUT"].exists()
