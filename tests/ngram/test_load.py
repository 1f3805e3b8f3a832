"""data/G.fst and data/G.carpa are what `compile_with_kaldi` makes of data/lm.arpa."""

import gzip
import os
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.symbols import read_symbols
from lmrescore.ngram.formats.arpa import parse_arpa, write_arpa
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM
from tests.ngram.helpers import arpa_text, models, scores, sentences_up_to

DATA = Path(__file__).parent / "data"
SYMBOLS = read_symbols(DATA / "words.txt")

needs_kaldi = pytest.mark.skipif(not os.environ.get("KALDI_ROOT"), reason="needs KALDI_ROOT")
needs_openfst = pytest.mark.skipif(not shutil.which("fstconvert"), reason="needs OpenFst's tools")


def run(*command, stdin=None):
    return subprocess.run(command, input=stdin, check=True, capture_output=True).stdout


def compile_with_kaldi(model_text, folder):
    tools, words = Path(os.environ["KALDI_ROOT"], "src", "lmbin"), f"--read-symbol-table={DATA}/words.txt"
    text = model_text.encode()
    run(tools / "arpa2fst", "--disambig-symbol=#0", words, "-", folder / "G.fst", stdin=text)
    run(tools / "arpa2fst", "-", folder / "epsilon.fst", stdin=text)
    ids = {word: str(label) for label, word in enumerate(SYMBOLS.words)}
    lines = (" ".join(ids.get(field, field) for field in line.split()) for line in model_text.split("\n"))
    marks = ("--bos-symbol=7", "--eos-symbol=8", "--unk-symbol=4")
    run(tools / "arpa-to-const-arpa", *marks, "-", folder / "G.carpa", stdin="\n".join(lines).encode())


def assert_same_sentence_scores(lm, expected):
    assert set(lm.words) == set(expected.words)
    for sentence in sentences_up_to(4):
        assert abs(scores(lm, sentence).sum() - scores(expected, sentence).sum()) < 1e-4


@pytest.mark.parametrize("name", ["G.fst", "G.carpa"])
def test_kaldis_models_score_as_their_arpa_file(name, tmp_path):
    (tmp_path / "packed").write_bytes(gzip.compress((DATA / name).read_bytes()))
    lm, expected = load_lm(tmp_path / "packed", SYMBOLS), load_lm(DATA / "lm.arpa")
    assert lm.order == 3 and lm.has_unk
    assert_same_sentence_scores(NgramLM.from_arrays(lm.to_arrays()), expected)
    write_arpa(lm, tmp_path / "lm.arpa")
    assert_same_sentence_scores(load_lm(tmp_path / "lm.arpa"), expected)


def test_a_back_off_arc_is_not_a_way_round_a_listed_ngram():
    assert scores(load_lm(DATA / "G.fst", SYMBOLS), "b a b")[2] == pytest.approx(-3)


@needs_openfst
@pytest.mark.parametrize(
    "command",
    [
        ["fstconvert", "--fst_type=const"],
        ["fstconvert", "--fst_type=const", "--fst_align"],
        ["fstproject"],
        ["fstmap", "--map_type=to_log"],
        ["fstsymbols", f"--osymbols={DATA}/words.txt"],
    ],
)
def test_other_forms_of_g_fst(command, tmp_path):
    run(*command, DATA / "G.fst", tmp_path / "G.fst")
    symbols = None if command[0] == "fstsymbols" else SYMBOLS
    assert_same_sentence_scores(load_lm(tmp_path / "G.fst", symbols), load_lm(DATA / "lm.arpa"))


@needs_kaldi
@settings(max_examples=25)
@given(models())
def test_random_models_compiled_by_kaldi(tmp_path, model):
    compile_with_kaldi(arpa_text(model), tmp_path)
    for name in ("G.fst", "epsilon.fst", "G.carpa"):
        lm = load_lm(tmp_path / name, SYMBOLS)
        assert_same_sentence_scores(lm, parse_arpa(arpa_text(model).encode(), "lm.arpa"))


def test_the_digits_g_fst_is_its_arpa_file(shared):
    folder = shared("formats") / "kaldi-digits"
    lm = load_lm(folder / "G.fst", read_symbols(folder / "words.txt"))
    assert (lm.order, lm.has_unk) == (1, False)
    assert scores(lm, "ONE TEN TWO") == pytest.approx(scores(load_lm(folder / "lm.arpa"), "ONE TEN TWO"))


def test_the_word_that_a_carpa_names_as_unknown_is_unk():
    symbols = Symbols(tuple(word.replace("<unk>", "<SPOKEN_NOISE>") for word in SYMBOLS.words))
    assert scores(load_lm(DATA / "G.carpa", symbols), "b zebra")[1] == pytest.approx(-0.65)


def test_a_carpa_link_through_the_overflow_table(tmp_path):
    data = (DATA / "G.carpa").read_bytes()
    start = data.index(b"<LmStates> ") + len("<LmStates> ") + 9
    pool = np.frombuffer(data[start : data.index(b"</LmStates>")], "<i4").copy()
    node = 0
    while not (pool[node + 2] and pool[node + 4] % 2):
        node += 3 + 2 * pool[node + 2]
    target, pool[node + 4] = node + pool[node + 4] // 2, -3
    table = b"<LmOverflow> " + struct.pack("<biqq", 4, 2, 0, target + 1) + b"</LmOverflow> </ConstArpaLm> "
    rest = data[start + pool.nbytes : data.index(b"<LmOverflow>")]
    (tmp_path / "G.carpa").write_bytes(data[:start] + pool.tobytes() + rest + table)
    assert_same_sentence_scores(load_lm(tmp_path / "G.carpa", SYMBOLS), load_lm(DATA / "lm.arpa"))


@pytest.mark.parametrize("name", ["G.fst", "G.carpa"])
def test_the_wrong_symbols_or_none_are_named(name):
    with pytest.raises(InputError, match="with --words"):
        load_lm(DATA / name)
    with pytest.raises(InputError, match="word id 4 is not in --words"):
        load_lm(DATA / name, Symbols(SYMBOLS.words[:4]))


@pytest.mark.parametrize("name", ["G.fst", "G.carpa"])
def test_a_cut_file_is_refused_and_a_damaged_one_is_refused_or_sound(name, tmp_path):
    data, path = (DATA / name).read_bytes(), tmp_path / name
    for at in range(len(data) - 1):
        path.write_bytes(data[:at])
        with pytest.raises(InputError):
            load_lm(path, SYMBOLS)
        for byte in (b"\x01", b"\xff"):
            path.write_bytes(data[:at] + byte + data[at + 1 :])
            try:
                lm = load_lm(path, SYMBOLS)
            except InputError:
                continue
            NgramLM.from_arrays(lm.to_arrays())


@needs_openfst
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 5 5\n1 2 3 3\n2\n", "do not back off"),
        ("0 1 0 0\n0 2 0 0\n1\n2\n", "two back-off arcs"),
        ("0 1 6 0\n1 0 6 0\n1\n", "cycle"),
        ("0 0 5 5\n0 0 5 5 1\n0\n", "two arcs for one word"),
        ("0 1 3 3\n0 1 6 0\n1 1 5 5\n1\n", "'b' is not a unigram"),
        ("0 0 5 5\n", "'</s>' is not a unigram"),
    ],
)
def test_a_grammar_that_is_no_ngram_model_is_refused(text, cause, tmp_path):
    (tmp_path / "G.fst").write_bytes(run("fstcompile", stdin=text.encode()))
    with pytest.raises(InputError, match=cause):
        load_lm(tmp_path / "G.fst", SYMBOLS)


@pytest.mark.parametrize(
    ("start", "converter"),
    [
        (b"\x11\0\0\0Darpa Trigram LM\0", "pocketsphinx_lm_convert"),
        (b"\0\0\0\x11Darpa Trigram LM\0", "pocketsphinx_lm_convert"),
        (b"Trie Language Model\3", "pocketsphinx_lm_convert"),
        (b"SRILM_BINARY_NGRAM_002\n", "-write-lm"),
        (b"blmt 3 5 4 2\n", "compile-lm --text"),
        (b"Qblmt 3 5 4 2\n", "compile-lm --text"),
    ],
)
def test_other_binary_formats_are_refused_with_their_converter(start, converter, tmp_path):
    (tmp_path / "lm.bin").write_bytes(start + bytes(50))
    with pytest.raises(InputError, match=converter):
        load_lm(tmp_path / "lm.bin")
