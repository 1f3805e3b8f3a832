import bz2
import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.errors import InputError
from lmrescore.io.files import read_text
from lmrescore.ngram.formats.arpa import parse_arpa, read_arpa, write_arpa
from lmrescore.ngram.model import NgramLM
from tests.ngram.helpers import arpa_text, models, scores, sentences_up_to, textbook_scores

CLEAN = """\\data\\
ngram 1=5
ngram 2=3

\\1-grams:
-2\t<unk>
-99\t<s>\t-0.5
-0.7\t</s>
-0.6\ta\t-0.1
-1\tb

\\2-grams:
-0.2\t<s> a
-3\ta b
-0.4\tb </s>

\\end\\
"""


def parse(text):
    return parse_arpa(text.encode(), "lm.arpa")


def test_a_listed_ngram_is_used_even_where_backing_off_would_score_higher():
    assert scores(parse(CLEAN), "a b") == pytest.approx([-0.2, -3, -0.4])


SPELLINGS = {
    "text before the header": ("Made by us. Mark: \\data\\\n\\1-grams:\n" + CLEAN).encode(),
    "text after the end": (CLEAN + "notes").encode(),
    "padded counts": CLEAN.replace("ngram 1=5", "ngram  1 =     5 ").encode(),
    "spaces for tabs": CLEAN.replace("\t", "  ").encode(),
    "indented": CLEAN.replace("\n", " \n ").encode(),
    "no blank lines": CLEAN.replace("\n\n", "\n").strip().encode(),
    "more blank lines": CLEAN.replace("\n", "\n\n").encode(),
    "empty order": CLEAN.replace("2=3", "2=3\nngram 3=0").replace("\\end", "\\3-grams:\n\\end").encode(),
    "empty order with no section": CLEAN.replace("2=3", "2=3\nngram 3=0").encode(),
    "back-off on the top order": CLEAN.replace("a b", "a b\t-5").encode(),
    "exponents": CLEAN.replace("-0.1", "-1e-01").replace("-3\t", "-.03E+2\t").replace("-99", "-inf").encode(),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "<UNK>": CLEAN.replace("<unk>", "<UNK>").encode(),
    "<S>": CLEAN.replace("s>", "S>").encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_score_as_the_clean_file(name, tmp_path):
    (tmp_path / "lm").write_bytes(SPELLINGS[name])
    lm = read_arpa(tmp_path / "lm")
    assert lm.words == ("<unk>", "<s>", "</s>", "a", "b") and lm.has_unk
    assert scores(lm, "a b b zebra a") == pytest.approx([-0.2, -3, -1, -2, -0.6, -0.1 - 0.7])
    assert scores(lm, "") == pytest.approx([-0.5 - 0.7])


def test_unigrams_only():
    lm = parse("\\data\\\nngram 1=3\n\\1-grams:\n-99 <s> -1\n-0.5 </s>\n-0.25 a -1\n\\end\\\n")
    assert lm.order == 1
    assert scores(lm, "a a") == pytest.approx([-0.25, -0.25, -0.5])


@pytest.mark.parametrize(
    "word", ["naïve", "10\u00a0000", "-1.5", "\\end\\", "<b>", "$(x)", "<UNK>", "x\vy", "\fx\x1f", "x\u3000"]
)
def test_any_spelling_is_a_word(word):
    assert scores(parse(CLEAN.replace("b", word)), ["a", word]) == pytest.approx([-0.2, -3, -0.4])


def test_a_missing_unk_gets_a_tenth_of_the_rarest_word_and_is_not_written(tmp_path):
    lm = parse(CLEAN.replace("-2\t<unk>\n", "").replace("1=5", "1=4"))
    assert not lm.has_unk
    assert scores(lm, "zebra") == pytest.approx([-0.5 + (-1 - 1), -0.7])
    write_arpa(lm, tmp_path / "lm")
    assert "<unk>" not in read_text(tmp_path / "lm")


def test_a_probability_above_one_is_used_with_a_warning(caplog):
    assert scores(parse(CLEAN.replace("-3\t", "0.01\t")), "a b")[1] == pytest.approx(0.01)
    assert "1 n-grams have a probability above 1" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2=3", "2=4", "lm.arpa:17: 3 2-grams, but the header says 4"),
        ("2=3", "2=2", "lm.arpa:15: more 2-grams than the header's 2"),
        ("1=5", "1=0", "lm.arpa:6: more 1-grams"),
        ("1=5", "1=999999999999999", "lm.arpa:12: 5 1-grams, but the header says 999999999999999"),
        ("ngram 2=3\n", "", "lm.arpa:11: `\\2-grams:` where `\\end\\` should be"),
        ("2=3", "2=3\nngram 3=1", "lm.arpa:18: `\\end\\` where `\\3-grams:` should be"),
        ("\\end\\\n", "", "lm.arpa:16: cut short"),
        ("-3\t", "nan\t", "lm.arpa:14: 'nan' is not a number"),
        ("-3\t", "inf\t", "lm.arpa:14: 'inf' is not a number"),
        ("-0.6", "-0,6", "lm.arpa:9: '-0,6' is not a number"),
        ("a b", "a b b", "lm.arpa:14: 'b' is not a number"),
        ("a b", "a", "lm.arpa:14: wrong number of fields"),
        ("a b", "a b 0 0", "lm.arpa:14: wrong number of fields"),
        ("a b", "a zebra", "lm.arpa:14: 'zebra' is not among the unigrams"),
        ("</s>", "end", "no unigram </s>"),
        ("\\data\\", "data", "no \\data\\ line"),
        ("\\data\\", "iARPA\n\\data\\", "compile-lm"),
    ],
)
def test_faults_are_refused_with_their_place(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse(CLEAN.replace(old, new))


def test_a_file_cut_anywhere_is_refused():
    for size in range(len(CLEAN) - 1):
        with pytest.raises(InputError):
            parse(CLEAN[:size])


@given(st.lists(st.tuples(st.integers(0, len(CLEAN) - 1), st.binary(max_size=2)), max_size=3))
def test_damage_gives_a_message_or_a_sound_model(changes):
    data = bytearray(CLEAN.encode())
    for at, new in changes:
        data[at : at + 1] = new
    try:
        lm = parse_arpa(bytes(data), "lm.arpa")
    except InputError as error:
        assert str(error).startswith("lm.arpa") and "\n" not in str(error)
    else:
        assert NgramLM.from_arrays(lm.to_arrays()).words == lm.words


@given(models())
def test_random_models_score_as_the_definition_and_survive_writing(tmp_path, model):
    lm = parse(arpa_text(model))
    write_arpa(lm, tmp_path / "lm.gz")
    again = read_arpa(tmp_path / "lm.gz")
    for sentence in sentences_up_to(4):
        expected = textbook_scores(model, sentence)
        assert np.abs([scores(lm, sentence) - expected, scores(again, sentence) - expected]).max() < 1e-5


def assert_scores_as_kenlm(path, sentences, lm=None):
    kenlm = pytest.importorskip("kenlm")
    oracle, lm = kenlm.Model(str(path)), lm or read_arpa(path)
    expected = [score for words in sentences for score, _, _ in oracle.full_scores(" ".join(words))]
    np.testing.assert_allclose(
        np.concatenate([scores(lm, words) for words in sentences]), expected, atol=1e-5
    )


@given(models())
def test_random_models_score_as_in_kenlm(tmp_path, model):
    # KenLM puts the missing suffixes in its hash tables' spare room, which the padding provides.
    padding = {(f"w{i}",) * (n + 1): (-9, 0) for i in range(100) for n in range(max(map(len, model)))}
    (tmp_path / "lm").write_text(arpa_text(model | padding))
    assert_scores_as_kenlm(tmp_path / "lm", sentences_up_to(4))


QUIRKS = {
    "a second end mark": {"1=5": "1=6", "-0.7\t</s>": "0\t</s>\t-0.5\n-0.7\t</s>"},
    "a word listed twice": {"1=5": "1=6", "-1\tb": "-1\tb\n-4\ta\t-2"},
    "a bigram listed twice": {"2=3": "2=4", "-3\ta b": "-3\ta b\n-1\ta b"},
    "comments": {"\\data\\": "# \\data\\\n\n\\data\\"},
    "text after a count": {"2=3": "2=+3 # bigrams"},
    "a control character in a word": {"1=5": "1=6", "-1\tb": "-1\tb\n-2\ta\vb"},
    "<UNK> in a bigram only": {"2=3": "2=4", "-3\ta b": "-3\ta b\n-1\ta <UNK>"},
    "<unk> in a bigram only": {"<unk>": "<UNK>", "2=3": "2=4", "-3\ta b": "-3\ta b\n-1\ta <unk>"},
    "unusual numbers": {"-0.1": "-.1", "-3\t": "-3.\t", "-0.5": "+5E-1"},
}


@pytest.mark.parametrize("name", QUIRKS)
def test_odd_files_that_kenlm_loads_score_as_in_kenlm(name, tmp_path, caplog):
    text = CLEAN
    for old, new in QUIRKS[name].items():
        text = text.replace(old, new)
    (tmp_path / "lm").write_text(text)
    assert_scores_as_kenlm(tmp_path / "lm", sentences_up_to(3))
    assert ("listed again" in caplog.text) == ("twice" in name or "second" in name)


def test_kenlm_reads_what_we_write(tmp_path):
    write_arpa(parse(CLEAN), tmp_path / "lm")
    assert_scores_as_kenlm(tmp_path / "lm", sentences_up_to(3), parse(CLEAN))


def test_the_switchboard_trigram_scores_as_in_kenlm(shared):
    lines = (shared("lattices") / "test" / "text").read_text().splitlines()
    assert_scores_as_kenlm(shared("lattices") / "3gram.arpa", [line.split()[1:] for line in lines])


FAULTY = {
    "kaldi-arpa/missing_bos.arpa": "no unigram <s>",
    "pocketsphinx/105.lm.gz": ":18: cut short",
    "pocketsphinx/106.lm.gz": ":29: cut short",
    "pocketsphinx/107.lm.gz": ":29: wrong number of fields",
    "pocketsphinx/not-enough-ngrams.arpa": "where `ngram 1=COUNT` should be",
    "pocketsphinx/too-many-ngrams.arpa": ":12: cut short",
}


def test_only_the_faulty_files_of_other_tools_are_refused(shared):
    folder, refused = shared("formats"), {}
    paths = [*folder.glob("*/*.arpa"), *folder.glob("*/*.lm*")]
    for path in paths:
        try:
            read_arpa(path)
        except InputError as error:
            refused[str(path.relative_to(folder))] = str(error)
    assert len(paths) == 18 and refused.keys() == FAULTY.keys()
    assert all(cause in refused[name] for name, cause in FAULTY.items())


def listed_ngrams(path):
    """The words of each n-gram line, without the special ones."""
    sections = re.split(r"\\\d-grams:", read_text(path).rpartition("\\data\\")[2].partition("\\end\\")[0])
    ngrams = [line.split()[1 : n + 1] for n, text in enumerate(sections) for line in text.split("\n")]
    return [words for words in ([word for word in ngram if word[0] != "<"] for ngram in ngrams) if words]


@pytest.mark.parametrize("name", ["test.arpa", "test_nounk.arpa"])
def test_kenlms_files_score_as_in_kenlm(shared, name):
    path = shared("formats") / "kenlm" / name
    ngrams = listed_ngrams(path)
    assert_scores_as_kenlm(path, [first + second for first in ngrams for second in ngrams[::3]])


@pytest.mark.parametrize(
    "name", ["100.lm.gz", "100.lm.bz2", "102.lm.gz", "104.lm.gz", "turtle.lm", "turtle.ug.lm"]
)
def test_pocketsphinxs_files_score_as_in_pocketsphinx(shared, name):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    path = shared("formats") / "pocketsphinx" / name
    oracle, lm = pocketsphinx.NGramModel.readfile(str(path)), read_arpa(path)
    for words in listed_ngrams(path):
        if name == "102.lm.gz" and words[-1] == "seven":
            continue  # The file lacks `seven </s>`; PocketSphinx fills in a listed score near the true one.
        newest_first = ["</s>", *words[::-1], "<s>"]
        expected = [oracle.prob(newest_first[i : i + lm.order]) for i in range(len(words), -1, -1)]
        assert np.abs(scores(lm, words) - np.log10(1.0001) * np.array(expected)).max() < 1e-3


def test_kaldis_files_with_missing_contexts_score_as_in_kaldi(shared, caplog):
    folder = shared("formats") / "kaldi-arpa"
    assert scores(read_arpa(folder / "missing_backoffs.arpa"), "a b") == pytest.approx(
        [-1.3049, -0.34958, -0.2394]
    )
    assert not caplog.text
    unused = read_arpa(folder / "unused_backoffs.arpa")
    assert scores(unused, "a b b")[2] == pytest.approx(-0.01888)
    assert scores(unused, "b b b")[2] == pytest.approx(-3.456783)
    assert "skipped 1 n-grams" in caplog.text
