# ruff: noqa: RUF001
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.corpus.spelling import Spelling


@pytest.mark.parametrize(
    ("token", "word"),
    [
        ('"Hello,"', "hello"),
        ("¿Qué?", "qué"),
        ("Cafe\u0301.", "café"),
        ("„Straße“", "straße"),
        ("ΟΔΟΣ;", "οδος"),
        ("«Привет»", "привет"),
        ("İyi", "iyi"),
        ("नमस्ते।", "नमस्ते"),
        ("\u200fمرحبا،", "مرحبا"),
        ("می\u200cروم؟", "می\u200cروم"),
        ("안녕。", "안녕"),
        ("Don’t", "don't"),
        ("l'", "l'"),
        ("'em,", "'em"),
        ("‘quoted’", "quoted"),
        ("thi-", "thi-"),
        ("well--", "well"),
        ("T-shirt", "t-shirt"),
        ("3.5%.", "3.5%"),
        ("read(2)", "read"),
        ("—", ""),
        ("♪", ""),
        ("<eps>", ""),
        ("<UNK>", "<unk>"),
        ("<b>", "<b>"),
        ("=1+1", "=1+1"),
        ("$(x)", "$(x)"),
    ],
)
def test_words(token, word):
    assert Spelling()(token) == (word, "")


@pytest.mark.parametrize(
    ("token", "sound"),
    [
        ("[Laughs]", "laughter"),
        ("{LG}", "laughter"),
        ("<SPOKEN_NOISE>", "vocalized-noise"),
        ("[door]", "noise"),
    ],
)
def test_sounds(token, sound):
    assert Spelling()(token) == ("", sound)


def test_options():
    assert Spelling(language="tr")("IŞIK")[0] == "ışık"
    assert Spelling(keep_case=True)("Mr.")[0] == "Mr"
    assert Spelling(keep_punctuation=True)("Mr.")[0] == "mr."


@given(st.text(st.characters(categories=["Ll"]), min_size=1), st.text(".,!?«»“”…", max_size=3))
def test_marks_around_a_word_never_change_it(word, marks):
    assert Spelling()(marks + word + marks) == Spelling()(word)
