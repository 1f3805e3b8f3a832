import gzip
import json
import math
import os

import pytest

from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.corpus.load import load_corpus
from lmrescore.lattice.read import Lattices
from lmrescore.search.paths import best_arcs
from tests.scoring.helpers import spelt

TEXT = "al-1 the cat sat\nal-2 on it\nbo-1 yes\n"
TRN = ";; a comment\nthe cat sat (al-1)\non it (al-2)\nyes (bo-1)\n"
STM = ";; a comment\ncall A al 0.0 2.0 <O> the cat sat\ncall B bo 0.0 1.0 yes\ncall A al 3.0 4.0 on it\n"
HYP = "al-1 a cat sat\nal-2 on\nbo-1 oh yes\n"
HYP_TRN = "a cat sat (al-1)\non (al-2)\noh yes (bo-1)\n"
CTM = (
    "call A 2.5 0.2 on 0.9\ncall A 0.1 0.2 a 0.9\ncall B 0.1 0.2 oh 0.9\n"
    "call A 0.5 0.2 cat 0.9\ncall A 1.7 0.5 sat 0.9\ncall B 7.0 0.2 yes 0.9\n"
)
UTTERANCE_CTM = "al-1 1 0.1 0.1 a\nal-1 1 0.2 0.1 cat\nal-1 1 0.3 0.1 sat\nal-2 1 0.1 0.1 on\n"
UTTERANCE_CTM += "bo-1 1 0.1 0.1 oh\nbo-1 1 0.2 0.1 yes\n"
LINE = "%WER 50.00 [ 3 / 6, 1 ins, 1 del, 1 sub ]"


@pytest.fixture
def wer(cli, tmp_path, monkeypatch):
    """`wer("--json", ref=..., hyp=...)` writes each text to a file of that name, and scores them."""
    monkeypatch.chdir(tmp_path)

    def run(*options, **files):
        for name, text in files.items():
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return cli("wer", *files, *options)

    return run


@pytest.mark.parametrize(
    ("ref", "hyp"),
    [
        (TEXT, HYP),
        (TRN, HYP_TRN),
        (TRN, HYP),
        (STM, CTM),
        (TEXT, UTTERANCE_CTM),
        (gzip.compress(STM.encode()), CTM.replace("\n", "\r\n").encode("utf-16")),
    ],
    ids=["text", "trn", "mixed", "stm", "utterance-ctm", "packed"],
)
def test_every_format_gives_kaldis_report(wer, ref, hyp):
    result = wer(ref=ref, hyp=hyp)
    assert (result.status, result.err) == (0, "")
    assert result.out.splitlines()[:4] == [
        LINE,
        "%SER 100.00 [ 3 / 3 ]",
        "Scored 3 sentences, 0 not present in hyp.",
        "Alignment: Kaldi's, at unit costs. Normaliser: none.",
    ]


@pytest.mark.parametrize(
    "hyp", [HYP, CTM, CTM.replace("call A", "rA 1").replace("call B", "rB 1")], ids=["text", "ctm", "by-side"]
)
def test_a_corpus_as_the_reference(cli, tmp_path, hyp):
    data, out = tmp_path / "my data", tmp_path / "out"
    data.mkdir(), out.mkdir()
    (data / "text").write_text(TEXT)
    (data / "segments").write_text("al-1 rA 0 2\nal-2 rA 3 4\nbo-1 rB 0 1\n")
    (data / "reco2file_and_channel").write_text("rA call A\nrB call B\n")
    path = out / ("text" if hyp == HYP else "ctm")
    path.write_text(hyp)
    write_cuts(load_corpus(data), tmp_path / "cuts.jsonl.gz")
    assert cli("wer", data, out if hyp == HYP else path).out.startswith(LINE)
    assert cli("wer", tmp_path / "cuts.jsonl.gz", path).out.startswith(LINE)


def test_confidences_are_measured_if_a_ctm_has_them(wer):
    assert "Confidences" not in wer(ref=TEXT, hyp=UTTERANCE_CTM).out
    # Four of the six words are right, and all have the confidence 0.9.
    nce = 1 - (4 * math.log(0.9) + 2 * math.log(0.1)) / (4 * math.log(4 / 6) + 2 * math.log(2 / 6))
    expected = f"Confidences: NCE {nce:.3f}, ROC area 0.500, calibration error 0.233, over 6 words\n"
    assert wer(ref=STM, hyp=CTM).out.endswith(expected)
    assert json.loads(wer("--json", ref=STM, hyp=CTM).out)["systems"][0]["confidences"][
        "nce"
    ] == pytest.approx(nce)


def test_characters_are_counted_and_ascii_words_stay_whole(wer):
    out = wer("--cer", ref="u1 今天 天气 very好\n", hyp="u1 今天天气 vary 好\n").out
    assert out.startswith("%WER 16.67 [ 1 / 6, 0 ins, 0 del, 1 sub ]") and "Units: characters" in out


def test_a_pipe_is_read_once(wer):
    reader, writer = os.pipe()
    os.write(writer, HYP.encode())
    os.close(writer)
    assert wer(f"/dev/fd/{reader}", ref=TEXT).out.startswith(LINE)
    os.close(reader)


def test_kaldi_text_is_taken_as_written(wer):
    text = "u1 12 45 67 8\nu2 { <b> =1+1 $(x)\n../u3 @ a;b c\n"
    assert wer(ref=text, hyp=text).out.startswith("%WER 0.00 [ 0 / 11,")


def test_two_systems(wer):
    result = wer("--diff", ref=TEXT, hyp=HYP, hyp2="al-1 the cat oh sat\nal-2 on it\nbo-1 oh yes\n")
    lines = result.out.splitlines()
    assert lines[:2] == [LINE, "%WER 33.33 [ 2 / 6, 2 ins, 0 del, 0 sub ]"]
    assert lines[2].startswith("Difference -16.67, 95% interval -50.00 to +0.00 ")
    assert lines[4:] == [
        "",
        "al-1 (errors: 1, 1)",
        "ref   the cat *  sat",
        "hyp   a   cat    sat",
        "      S",
        "hyp2  the cat oh sat",
        "              I",
        "",
        "al-2 (errors: 1, 0)",
        "ref   on it",
        "hyp   on *",
        "         D",
        "hyp2  on it",
    ]


def test_two_systems_may_take_different_alternatives(wer):
    result = wer("--diff", ref="{ a b / c } d (u)\n", hyp="a b x (u)\n", hyp2="c x (u)\n")
    assert "Difference +16.67, 95% interval +16.67 to +16.67" in result.out
    assert "ref   a b d\nhyp   a b x\n" in result.out
    assert "ref   c d\nhyp2  c x\n" in result.out


def test_speakers_and_confusions(wer):
    out = wer("--speakers", "--confusions", 1, ref=TEXT + "bo-2 cat the\n", hyp=HYP + "bo-2 cap a\n").out
    assert "al  %WER 40.00 [ 2 / 5, 0 ins, 1 del, 1 sub ]\nbo  %WER 100.00 [ 3 / 3," in out
    assert "substitutions in hyp\n     2  the -> a\n\nCommonest deletions in hyp\n     1  it\n" in out


def test_json(wer):
    data = json.loads(wer("--json", "--speakers", "--confusions", 1, "--diff", ref=TEXT, a=HYP, b=TEXT).out)
    first, second = data["systems"]
    assert (data["normaliser"], first["wer"], first["errors"], second["errors"]) == ("none", 50, 3, 0)
    assert data["difference"]["low"] < data["difference"]["value"] == -50 < data["difference"]["high"]
    assert first["speakers"]["bo"]["insertions"] == 1
    assert first["confusions"]["deletions"] == [{"reference": "it", "hypothesis": None, "count": 1}]
    assert data["diff"][1]["alignments"][0] == [["C", "on", "on"], ["D", "it", None]]


def test_what_does_not_pair_up_is_named(wer):
    result = wer(ref="u1 a b\nu2\nu3 c\n", hyp="u2 x\nu3 c\nu4 y\n")
    assert result.out.startswith("%WER 100.00 [ 3 / 3, 1 ins, 2 del, 0 sub ] [PARTIAL]")
    assert result.err.splitlines() == [
        "hyp: no reference, so not scored: u4",
        "hyp: no hypothesis, so counted as deletions: u1",
        "ref: empty reference: u2",
    ]
    assert "not scored: other A" in wer(ref=STM, hyp=CTM + "other A 0.1 0.1 x\n").err


def test_accents_in_another_encoding_are_named(wer):
    result = wer(ref="u1 caf\u00e9\n", hyp="u1 cafe\u0301\n")
    assert result.out.startswith("%WER 100.00")
    assert "convert both to NFC: cafe\u0301" in result.err


def test_an_empty_glm_is_refused(wer, tmp_path):
    (tmp_path / "en.glm").touch()
    assert wer("--glm", "en.glm", ref=TEXT, hyp=HYP).err.startswith("lmrescore: en.glm: is empty")


def test_another_case_is_named_or_folded(wer):
    files = {"ref": "u1 A B\n", "hyp": "u1 a b\n"}
    assert "case differs" in wer(**files).err
    assert wer("--sclite", **files).out.startswith("%WER 0.00")


@pytest.mark.parametrize(
    ("options", "counts", "names"),
    [
        ([], "3 / 2", "Kaldi's, at unit costs. Normaliser: none"),
        (["--sclite"], "3 / 2", "sclite -D. Normaliser: ASCII case folded"),
        (["--no-optional", "--fragments"], "3 / 2", "sclite -F. Normaliser: ASCII case folded"),
        (["--glm", "en.glm"], "0 / 3", "sclite -D. Normaliser: en.glm, hyphens split, ASCII case folded"),
    ],
)
def test_the_chosen_normaliser_is_followed_and_named(wer, tmp_path, options, counts, names):
    (tmp_path / "en.glm").write_text(";;\nUH => %HESITATION / [ ] __ [ ]\n")
    out = wer(*options, ref="u1 (%hesitation) t-shirt\n", hyp="u1 uh t shirt\n").out
    assert f"[ {counts}," in out
    assert out.endswith(f"Alignment: {names}.\n")


@pytest.mark.parametrize(
    ("ref", "hyp", "message"),
    [
        ("u1\n", "u1 a\n", "ref: holds no words"),
        (TEXT, "", "hyp: holds no hypotheses"),
        ("", HYP, "ref: no reference transcripts"),
        (TEXT, HYP + "al-1 again\n", "hyp:4: al-1 comes twice"),
        (TRN, HYP_TRN + "again (AL-1)\n", "hyp: AL-1 comes twice"),
        (TEXT, "other words\n", "hyp: none of its ids (such as 'other', read as Kaldi text)"),
        (TRN + "cut sho", HYP, "ref:5: no id at the end"),
        (TRN + "{ a / b (x-1)\n", HYP, "ref:5: a '{' is never closed"),
        (STM + "call A al 5.0\n", CTM, "ref:5: 4 fields"),
        (STM + "call A al 5.0 nan x\n", CTM, "ref:5: "),
        (STM, HYP, "hyp: Kaldi text has no times"),
        (CTM, STM, "ref: a CTM has no segments"),
        (TEXT, STM, "hyp: an STM can only be the reference"),
        (STM, CTM + "call A * * <ALT>\n", "hyp:7: <ALT> is out of place"),
        (STM, CTM + "call A * * <ALT_BEGIN>\n", "hyp:7: the channel ends inside an alternation"),
        (STM, CTM + "call A * * word\n", "hyp:7: 'word' has no time"),
    ],
    ids=lambda text: text[:12],
)
def test_bad_input_gets_one_line(wer, ref, hyp, message):
    result = wer(ref=ref, hyp=hyp)
    assert (result.status, result.out, result.err.count("\n")) == (1, "", 1)
    assert result.err.startswith(f"lmrescore: {message}")


@pytest.mark.parametrize("line", ["A -> B", "=> B", ';; INPUT_DEPENDENT_APPLICATION = "("'])
def test_a_faulty_glm_is_refused(wer, tmp_path, line):
    (tmp_path / "en.glm").write_text(f";;\n{line}\n")
    assert wer("--glm", "en.glm", ref=TEXT, hyp=HYP).err.startswith("lmrescore: en.glm:2: ")


@pytest.mark.parametrize(
    ("ref", "hyp", "counts"),
    [("lvc_ref.stm", "lvc_hyp.ctm", "[ 937 / 1779,"), ("csrnab.ref", "csrnab.hyp", "[ 169 / 1406,")],
)
def test_nists_pairs(cli, shared, ref, hyp, counts):
    folder = shared("formats") / "sctk"
    assert counts in cli("wer", folder / ref, folder / hyp, "--sclite").out


@pytest.mark.parametrize("penalty", ["0.0", "1.0"])
def test_kaldis_stored_reports(cli, shared, tmp_path, penalty):
    digits = shared("formats") / "kaldi-digits"
    lines = []
    for lattice in Lattices([digits / "lat.1.gz"]):
        scores = lattice.acoustic / 10 + lattice.lm - float(penalty) * (lattice.word != 0)
        lines.append(" ".join([lattice.id, *spelt(lattice, lattice.word[best_arcs(lattice, scores)])]))
    (tmp_path / "text").write_text("\n".join(lines))
    ours = cli("wer", digits / "test_filt.txt", tmp_path).out
    assert ours.splitlines()[:3] == (digits / f"wer_10_{penalty}").read_text().splitlines()[1:]
