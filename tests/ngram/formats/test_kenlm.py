"""data/kenlm holds what KenLM's build_binary makes of data/lm.arpa, with the options of `FORMS`."""

import gzip
import shutil
import subprocess
from pathlib import Path

import pytest
from hypothesis import given, settings

from lmrescore.errors import InputError
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.ngram.formats.kenlm import parse_kenlm
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM
from tests.ngram.formats.test_arpa import CLEAN, QUIRKS, assert_scores_as_kenlm
from tests.ngram.helpers import arpa_text, models, scores, sentences_up_to

DATA = Path(__file__).parents[1] / "data"
FORMS = {
    "probing": "-p 1.7 probing",
    "trie": "trie",
    "quantised": "-q 3 -b 2 trie",
    "short-pointers": "-a 22 trie",
    "quantised-short-pointers": "-q 4 -b 3 -a 255 trie",
}

needs_build_binary = pytest.mark.skipif(not shutil.which("build_binary"), reason="needs KenLM's build_binary")


def build_binary(arpa, options):
    binary = arpa.with_suffix(".bin")
    subprocess.run(
        ["build_binary", "-S", "10M", *options.split(), arpa, binary], check=True, capture_output=True
    )
    return binary


@pytest.mark.parametrize("form", FORMS)
def test_each_form_scores_as_in_kenlm(form):
    path = DATA / "kenlm" / f"{form}.bin"
    assert_scores_as_kenlm(path, sentences_up_to(4), load_lm(path))


@pytest.mark.parametrize("form", ["probing", "trie", "short-pointers"])
def test_an_unquantised_file_scores_as_its_arpa_file_even_when_compressed(form, tmp_path):
    (tmp_path / "lm").write_bytes(gzip.compress((DATA / "kenlm" / f"{form}.bin").read_bytes()))
    lm, expected = load_lm(tmp_path / "lm"), load_lm(DATA / "lm.arpa")
    for sentence in sentences_up_to(4):
        assert scores(lm, sentence) == pytest.approx(scores(expected, sentence), abs=1e-5)


@pytest.mark.parametrize("form", ["probing", "quantised-short-pointers"])
def test_a_cut_file_is_refused_and_a_damaged_one_is_refused_or_well_formed(form):
    data = (DATA / "kenlm" / f"{form}.bin").read_bytes()
    for at in range(len(data)):
        with pytest.raises(InputError):
            parse_kenlm(data[:at], "lm.bin")
        try:
            lm = parse_kenlm(data[:at] + b"\xff" + data[at + 1 :], "lm.bin")
        except InputError:
            continue
        NgramLM.from_arrays(lm.to_arrays())


@needs_build_binary
@settings(max_examples=15)
@given(models())
def test_random_pruned_models_score_as_in_kenlm(tmp_path, model):
    (tmp_path / "lm.arpa").write_text(arpa_text(model))
    for options in ("-p 40 probing", "trie", "-a 4 trie"):
        binary = build_binary(tmp_path / "lm.arpa", options)
        assert_scores_as_kenlm(binary, sentences_up_to(3), load_lm(binary))


@needs_build_binary
@pytest.mark.parametrize("options", FORMS.values())
def test_a_model_with_thousands_of_ngrams_scores_as_in_kenlm(options, tmp_path):
    sentences = [
        [f"w{(number * step + number**2 // 7) % 400}" for step in range(1, 8)] for number in range(1500)
    ]
    write_arpa(estimate(sentences[:1200], 4), tmp_path / "lm.arpa")
    binary = build_binary(tmp_path / "lm.arpa", options)
    assert_scores_as_kenlm(binary, sentences, load_lm(binary))


@needs_build_binary
@pytest.mark.parametrize("options", ["probing", "trie"])
def test_a_second_end_mark_a_missing_unk_and_missing_words(options, tmp_path):
    arpa = tmp_path / "lm.arpa"
    text = CLEAN
    for old, new in QUIRKS["a second end mark"].items():
        text = text.replace(old, new)
    arpa.write_text(text)
    binary = build_binary(arpa, options)
    assert_scores_as_kenlm(binary, sentences_up_to(3), load_lm(binary))

    arpa.write_text(CLEAN.replace("-2\t<unk>\n", "").replace("1=5", "1=4"))
    lm = load_lm(build_binary(arpa, options))
    assert not lm.has_unk and scores(lm, "a zebra b") == pytest.approx(scores(load_lm(arpa), "a zebra b"))
    with pytest.raises(InputError, match="holds no words"):
        load_lm(build_binary(arpa, f"-v {options}"))
