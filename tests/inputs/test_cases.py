"""Each kind of fault that users of Kaldi, k2, icefall, KenLM and TheanoLM have reported.

Those of words and ids that look like code are in test_safety.py.
"""

import bz2
import gzip
import json
import math
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest

import lmrescore
from lmrescore.corpus.load import load_corpus
from lmrescore.errors import InputError
from lmrescore.lattice.formats.k2.arrays import arc_rows
from lmrescore.lattice.formats.k2.torch_file import write_torch
from lmrescore.prosody.store import TrackStore
from lmrescore.prosody.windows import Windows
from tests.corpus.audio.test_samples import SHORTS, shortened_sphere
from tests.inputs.helpers import WORDS, hypotheses, kaldi, lines, refusal, slf, write
from tests.lattice.formats.k2.test_file import MakesFolder, with_pickle
from tests.ngram.formats.test_arpa import CLEAN as ARPA
from tests.prosody import helpers as sound
from tests.prosody.test_windows import CLASSES, features
from tests.search.helpers import paper_model

LN_10 = math.log(10)
A_B = slf((0, 1, "a"), (1, 2, "b"))
LOG_P_A_B = -0.2 - 3 - 0.4
"""Of `<s> a`, `a b` and `b </s>`."""


@pytest.fixture
def rescore(cli):
    write("words.txt", WORDS)
    return lambda *arguments: cli("rescore", *arguments, "--out", "out", "--nbest", 9, "--lm-weight", 1)


@pytest.fixture
def model():
    paper_model().save("model")
    return "model"


def data(**ends):
    """A data directory in which each of these segments is a recording, and says `a b`."""
    write("data/segments", "".join(f"{id} {id} 0 {end}\n" for id, end in ends.items()))
    write("data/text", "".join(f"{id} a b\n" for id in ends))
    return "--data", "data"


def log10_lm(hypothesis="u a b"):
    return hypotheses()[hypothesis]["lm"] / LN_10


def test_a_listed_ngram_beats_a_better_back_off(rescore):
    rescore(write("u.slf", A_B), "--arpa", write("lm", ARPA))
    assert log10_lm() == pytest.approx(LOG_P_A_B)


UNTIDY = (
    ("Made by us.\n" + ARPA)
    .replace("ngram 2=3", "ngram  2 =   3")
    .replace("\n\n", "\n")
    .replace("a b", "a b\t-5")
    .replace("\t", " ")
    .replace("<unk>", "<UNK>")
    .replace("\n", "\r\n")
    .encode("utf-8-sig")
)
UNIGRAMS = "\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n-0.4 </s>\n-0.2 a\n-3 b\n\\end\\\n"


@pytest.mark.parametrize(
    "arpa",
    [UNTIDY, gzip.compress(UNTIDY), bz2.compress(UNTIDY), UNIGRAMS, ARPA.replace("2=3", "2=3\nngram 3=0")],
    ids=["untidy", "gzip", "bzip2", "unigrams", "empty order"],
)
def test_an_untidy_arpa_file_scores_as_the_clean_one(rescore, arpa):
    assert rescore(write("u.slf", A_B), "--arpa", write("lm", arpa)).status == 0
    assert log10_lm() == pytest.approx(LOG_P_A_B)


@pytest.mark.parametrize(
    ("arpa", "message"),
    [
        (ARPA.replace("2=3", "2=4"), "lm:17: 3 2-grams, but the header says 4"),
        (ARPA[: ARPA.index("-0.4")], "lm:14: cut short"),
    ],
    ids=["miscounted", "cut"],
)
def test_a_miscounted_or_cut_arpa_file_is_refused_with_the_line(rescore, arpa, message):
    assert message in refusal(rescore(write("u.slf", A_B), "--arpa", write("lm", arpa)))
    assert not Path("out").exists()


@pytest.mark.parametrize("has_unk", [True, False])
def test_a_word_that_the_lm_lacks_is_unk_and_is_counted(rescore, has_unk):
    """Without `<unk>`, it gets a tenth of the rarest word's probability."""
    arpa = (
        ARPA.replace("-2\t<unk>", "-4\t<unk>")
        if has_unk
        else ARPA.replace("-2\t<unk>\n", "").replace("1=5", "1=4")
    )
    done = rescore(write("u.slf", slf((0, 1, "a"), (1, 2, "zebra"))), "--arpa", write("lm", arpa))
    assert "1 of 2 word arcs have one of 1 words that the LM lacks (zebra)" in done.err
    assert log10_lm("u a zebra") == pytest.approx(-0.2 + (-0.1 + (-4 if has_unk else -1 - 1)) - 0.7)


def test_either_letter_case_is_matched(rescore, model):
    rescore(write("u.slf", A_B), "--arpa", write("lm", ARPA.upper()))
    assert log10_lm() == pytest.approx(LOG_P_A_B)

    lattice, scores = slf((0, 1, "i"), (1, 2, "uh"), times=(0, 0.6, 0.8)), []
    for text, options in ((lattice, ["--first-pass"]), (lattice, []), (lattice.upper(), [])):
        rescore(write("u.slf", text), "--model", model, *options)
        scores += [row["score"] for row in hypotheses().values()]
    assert scores[0] + 0.1 < scores[1] == scores[2]


def test_an_accent_matches_however_it_is_encoded(rescore):
    rescore(write("u.slf", A_B.replace("W=b", "W=e\u0301")), "--arpa", write("lm", ARPA.replace("b", "é")))
    assert log10_lm("u a e\u0301") == pytest.approx(LOG_P_A_B)


def test_the_first_pass_lm_with_weights_of_zero_changes_no_score(rescore, model):
    links = (0, 1, "a", "a=-3 l=-1.5"), (0, 1, "b", "a=-1 l=-4"), (1, 2, "b", "a=-2 l=-0.25")
    zeros = [f"--weight={name}=0" for name in paper_model().sources]
    lms = "--arpa", write("lm", ARPA), "--old-arpa", "lm"
    rescore(write("u.slf", slf(*links)), "--model", model, *lms, *zeros)
    scores = {words: row["score"] for words, row in hypotheses().items()}
    assert scores == pytest.approx({"u a b": -3 - 1.5 - 2 - 0.25, "u b b": -1 - 4 - 2 - 0.25}, abs=1e-5)


def test_an_unknown_word_id_is_named_and_a_disambiguation_symbol_is_no_word(rescore):
    archive = kaldi("u", (1, 3), (3, 3), (2, 3)) + kaldi("v", (77, 3))
    assert "lattice v: word id 77 " in refusal(rescore(write("lat.1", archive), "--arpa", write("lm", ARPA)))
    assert log10_lm() == pytest.approx(LOG_P_A_B)


def test_an_epsilon_takes_time_but_no_history_and_no_penalty(rescore):
    archive = write("lat.1", kaldi("u", (1, 10), (0, 30), (2, 10)))
    rescore(archive, "--arpa", write("lm", ARPA), "--word-penalty", 5)
    (row,) = hypotheses().values()
    assert (row["start"], row["end"]) == ([0, 0.4], [0.1, 0.5])
    assert row["score"] == pytest.approx(LOG_P_A_B * LN_10 - 2 * 5)


def test_a_wrong_frame_shift_gets_the_right_one(rescore):
    arguments = write("exp/decode/lat.1", kaldi("u", (1, 50), (2, 50))), *data(u=3.0)
    assert refusal(rescore(*arguments)).endswith("try --frame-shift 0.03")
    write("exp/frame_subsampling_factor", "3\n")
    assert rescore(*arguments).status == 0
    assert lines("out/ctm") == ["u 1 0.000 1.500 a", "u 1 1.500 1.500 b"]


def test_a_lattice_that_is_not_word_aligned_serves_only_the_ngram(rescore, model):
    archive = write("lat.1", "u\n0 1 1 0,0,4_3_3_2_1_1\n1 2 2 0,0,1_1_2_1\n2 0,0,1_1\n")
    assert rescore(archive, "--arpa", write("lm", ARPA)).status == 0
    assert log10_lm() == pytest.approx(LOG_P_A_B)
    assert "run `lattice-align-words " in refusal(rescore(archive, "--model", model, *data(u=0.12)))


def test_empty_and_endless_lattices_count_as_deletions(rescore):
    good = [kaldi(id, (1, 5), (2, 5)) for id in "uz"]
    archive = write("lat.1", f"{good[0]}v \n\nw\n0 1 1 0,0,1\n\n{good[1]}")
    done = rescore(archive, *data(u=0.1, v=0.1, w=0.1, z=0.1))
    assert "lattice v: is empty" in refusal(done) and "lattice w: has no final state" in done.err
    assert lines("out/text") == ["u a b", "v", "w", "z a b"]
    assert done.out.startswith("%WER 50.00 [ 4 / 8, 0 ins, 4 del, 0 sub ]")


@pytest.mark.parametrize(
    ("lattice", "cause"),
    [
        (slf((0, 1, "a"), (1, 1, "a"), (1, 2, "b")), "has a cycle"),
        ("u\n0 1 1 0,0,1\n1 0 2 0,0,1\n1\n", "has a cycle"),
        (slf((0, 1, "a", "a=nan"), (1, 2, "b")), "NaN"),
        (slf((0, 1, "a", "l=-inf"), (1, 2, "b")), "infinite"),
        ("u\n0 1 1 nan,0,1\n1\n", "NaN"),
        ("u\n0 1 1 0,Infinity,1\n1\n", "infinite"),
        (slf((0, 1, "a"), (1, 2, "b"), times=(0.9, 0.6, 0.3)), "time runs backwards, from 0.9 s to 0.6 s"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_an_impossible_lattice_is_named_with_the_cause(rescore, lattice, cause):
    assert cause in refusal(rescore(write("lattice", lattice))).partition("lattice u: ")[2]


def test_a_huge_lattice_is_pruned_to_the_cap_and_the_rest_are_untouched(rescore, cli):
    random, words = np.random.default_rng(0), [f"w{n}" for n in range(50)]
    text = "".join(" ".join(sentence) + "\n" for sentence in random.choice(words, (500, 20)))
    cli("ngram", write("text", text), "--order", 4, "--out", "lm")
    links = [(slot, slot + 1, word, f"a={-random.uniform(0, 9):.2f}") for slot in range(20) for word in words]
    write("slf/v.slf", slf(*links, times=range(21), id="v"))
    for id in "uw":
        write(f"slf/{id}.slf", slf(*links[:3], *links[50:53], id=id))

    rescore("slf/u.slf", "slf/w.slf", "--arpa", "lm")
    alone = hypotheses()
    done = rescore("slf", "--arpa", "lm", "--max-arcs", 2000, "--write-lattices", "expanded/")
    assert (done.status, done.err.splitlines()[-1]) == (0, "Done 3, failed for 0, pruned 1")
    assert json.loads(Path("out/summary.json").read_text())["pruned"] == ["v"]
    assert 20 < sum(line.startswith("J=") for line in lines("expanded/v.slf")) <= 2000
    assert len(lines("out/text")[1].split()) == 1 + 20
    assert alone.items() <= hypotheses().items()


def test_stray_and_repeated_ids_are_named(rescore):
    archive = write("lat.1", kaldi("u", (1, 5), (2, 5)) + kaldi("v", (1, 5)) + kaldi("u", (2, 5)))
    done = rescore(archive, *data(u=0.1))
    assert "lattice v: no segment has this id" in done.err and "lattice u: duplicate id" in done.err
    assert (done.status, lines("out/text")[0]) == (1, "u a b")


SLF_DIALECTS = {
    "words on links": r"""base=10
        I=0 t=0
        I=1 t=0.1
        I=2 t=0.4
        I=3 t=0.7
        J=0 S=0 E=1 W=!NULL a=-1
        J=1 S=1 E=2 W=\'EM a=-2
        J=2 S=2 E=3 W=b(2) a=-3""",
    "HTK, with long names": r"""base=10 NODES=5 LINKS=4
        I=0 time=0 WORD=!NULL
        I=1 time=0.1 WORD=!SENT_START
        I=2 time=0.4 WORD=\'EM
        I=3 time=0.7 WORD=b
        I=4 time=0.8 WORD=!SENT_END
        J=0 START=0 END=1 acoustic=-1 language=-9
        J=1 START=1 END=2 acoustic=-2 language=-9
        J=2 START=2 END=3 acoustic=-3 language=-9
        J=3 START=3 END=4 language=-9""",
    "PocketSphinx": f"""# Lattice generated by PocketSphinx
        base=1.0001 start=3 end=0
        I=0 t=0.7 W=!SENT_END
        I=1 t=0.4 W=b(2)
        I=2 t=0.1 W='EM
        I=3 t=0 W=!SENT_START
        J=0 S=3 E=2 a=0
        J=1 S=2 E=1 a=0
        J=2 S=1 E=0 a={-6 / math.log10(1.0001)}""",
}


@pytest.mark.parametrize("dialect", SLF_DIALECTS)
def test_each_dialect_of_slf_has_the_right_times_and_scores(rescore, dialect):
    arpa = ARPA.replace("\ta", "\t'EM").replace(" a\n", " 'EM\n")
    rescore(write("u.slf", SLF_DIALECTS[dialect]), "--arpa", write("lm", arpa))
    assert lines("out/ctm") == ["u 1 0.100 0.300 'EM", "u 1 0.400 0.300 b"]
    assert hypotheses()["u 'EM b"]["acoustic"] == pytest.approx(-6 * LN_10)
    assert log10_lm("u 'EM b") == pytest.approx(LOG_P_A_B)


def k2_lattice():
    """A frame each of blank, `▁a`, blank, `▁`, `b`. The label of the word `b` is on its second token."""
    states, tokens, words = (
        np.arange(7),
        np.array([0, 1, 0, 2, 3, -1]),
        np.array([0, 1, 0, 0, 2, -1], np.int32),
    )
    write_torch("u.pt", {"arcs": arc_rows(states[:-1], states[1:], tokens, np.zeros(6)), "aux_labels": words})
    return "u.pt", "--frame-shift", 0.1, "--tokens", write("tokens.txt", "<blk> 0\n▁a 1\n▁ 2\nb 3\n")


def test_only_live_fsas_need_k2(rescore, monkeypatch):
    write("broken/k2.py", "raise ImportError('k2 was built for another torch')")
    monkeypatch.syspath_prepend("broken")
    monkeypatch.delitem(sys.modules, "k2", raising=False)
    assert rescore(*k2_lattice()).status == 0
    with pytest.raises(InputError, match=r"built for another torch.*; install .* your Python and torch"):
        lmrescore.FsaRescorer(lmrescore.Rescorer(), "words.txt")


def test_a_pickled_object_is_refused_and_not_run(rescore):
    with_pickle(Path("u.pt"), lambda _: pickle.dumps({"arcs": MakesFolder(Path("ran").resolve())}, 2))
    assert "save it with `torch.save(fsa.as_dict(), path)`" in refusal(rescore("u.pt"))
    assert not Path("ran").exists()


def test_a_k2_word_starts_with_its_first_token(rescore):
    rescore(*k2_lattice())
    assert hypotheses()["u a b"]["start"] == [0.1, 0.3]


def test_shorten_with_no_decoder_gets_the_fix(cli, monkeypatch):
    shortened_sphere(Path("a.sph"), SHORTS)
    monkeypatch.setenv("PATH", "")
    done = cli("prosody", sound.data_directory(Path("data"), {"a": "a.sph"}))
    assert done.status == 1 and "a.sph: SPHERE compressed with shorten; put sph2pipe on the PATH" in done.err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "samples", "rate", "has_signal"),
    [
        ("30-ms.wav", sound.voice(110, 1)[-240:], 8000, False),
        ("silent.wav", np.zeros(16000), 8000, False),
        ("quiet.wav", sound.voice(110, 2) / 500, 8000, True),
        ("clipped.wav", np.clip(sound.voice(110, 2) * 20, -1, 1), 8000, True),
        ("cd.wav", sound.voice(110, 2, 44100), 44100, True),
        ("lossy.mp3", sound.voice(110, 2), 8000, True),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_awkward_audio_gives_features_or_no_signal(name, samples, rate, has_signal):
    """Each is the second channel of two, and ends before the last word. Class 0 is "no signal"."""
    other = np.resize(sound.voice(230, 1, rate)[::-1], len(samples))
    write("data/wav.scp", f"call {sound.write(name, other, samples, rate=rate)}\n")
    write("data/segments", "u call 0 9 1\n")
    (side,) = load_corpus("data")[0].sides
    windows = Windows(TrackStore().tracks(side.audio))
    in_speech, past_the_end = features(windows, np.array([1.9, 8.0]), CLASSES).T
    assert (in_speech.any(), past_the_end.any()) == (has_signal, False)
    assert not has_signal or windows.normalisers.pitch_50 == pytest.approx(110, abs=1)


def test_the_normaliser_is_followed_and_named(cli):
    files = write("ref.trn", "(%hesitation) t-shirt (u)\n"), write("hyp.trn", "uh t shirt (u)\n")
    plain = cli("wer", *files).out
    assert plain.startswith("%WER 150.00 [ 3 / 2,") and "Normaliser: none" in plain
    mapped = cli("wer", *files, "--glm", write("en.glm", ";;\nUH => %HESITATION / [ ] __ [ ]\n")).out
    assert mapped.startswith("%WER 0.00 [ 0 / 3,") and "Normaliser: en.glm, hyphens split" in mapped


def test_an_empty_reference_and_a_stray_hypothesis_are_named(cli):
    done = cli("wer", write("ref", "u\nw c\n"), write("hyp", "u a\nv b\nw c\n"))
    assert done.out.startswith("%WER 100.00 [ 1 / 1, 1 ins,")
    assert "empty reference: u" in done.err and "no reference, so not scored: v" in done.err
