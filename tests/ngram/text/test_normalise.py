import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.ngram.text.english import spell_numbers
from lmrescore.ngram.text.normalise import Normaliser, Orthography, is_prose


def lines(text):
    return [line.split(" ") for line in text.split("\n")]


def normalised(text, **orthography):
    return [" ".join(words) for words in Normaliser(Orthography(**orthography)).normalise(lines(text))]


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("0 13 40 115", "zero thirteen forty one hundred fifteen"),
        ("1,200,034", "one million two hundred thousand thirty four"),
        ("1984 1905 1900", "nineteen eighty four nineteen oh five nineteen hundred"),
        ("2007 2019 1,984", "two thousand seven twenty nineteen one thousand nine hundred eighty four"),
        ("1st 22nd 12th 30th 7th", "first twenty second twelfth thirtieth seventh"),
        ("1990s 60's", "nineteen nineties sixties"),
        ("3.14 007", "three point one four zero zero seven"),
        ("$1 $2.50 £3.5 million", "one dollar two dollars fifty three point five million pounds"),
        ("25% R&D", "twenty five percent R and D"),
        ("9:05 10:00", "nine oh five ten o'clock"),
        ("mp3", "mp three"),
    ],
)
def test_numbers_are_spelt_as_they_are_read(written, spoken):
    assert spell_numbers(written)[0].split() == spoken.split()


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ('"Hello," she said. It\u2019s late!', ["hello she said", "it's late"]),
        (
            "Dr. J. Smith left the U.S. in May. So did I. Why?",
            ["doctor j smith left the u s in may", "so did i", "why"],
        ),
        ("A wrapped\nline goes on\nA Heading", ["a wrapped line goes on", "a heading"]),
        ("# Notes\n- **Bold** and/or `code`\u2014fine", ["notes", "bold and or code fine"]),
        ("See https://a.example/b or me@a.example now", ["see <unk> or <unk> now"]),
        ("It cost $5. COVID-19 didn't.", ["it cost five dollars", "covid nineteen didn't"]),
        ("A well-known o\ufb03ce, uh-huh", ["a well known office uh-huh"]),
        ("\u4f60\u597d \u4e16\u754c\u3002\u518d\u89c1\uff01", ["\u4f60\u597d \u4e16\u754c", "\u518d\u89c1"]),
    ],
)
def test_prose_becomes_spoken_sentences(written, spoken):
    assert normalised(written, vocabulary={"uh-huh"}) == spoken


def test_the_recognisers_case_and_language_are_followed():
    assert normalised("Mr. X has 2.", case="upper") == ["MISTER X HAS TWO"]
    assert normalised("Das Haus, 2 Türen.", case="mixed", language="de", vocabulary={"das", "Haus"}) == [
        "das Haus 2 Türen"
    ]


def test_a_transcript_is_not_prose():
    assert not is_prose(lines("uh-huh [NOISE] thi- i. b. m. it's"))
    assert all(is_prose(lines(text)) for text in ("Hello there", "well, yes", "room 12"))


@given(st.lists(st.text("aB1.,-'$: \u00e9\u00a0\u3002<>", min_size=1, max_size=12), min_size=1, max_size=5))
def test_any_text_gives_plain_lower_case_words(tokens):
    for sentence in Normaliser(Orthography()).normalise([tokens]):
        for word in sentence:
            assert word.split() == [word] and word == word.lower() and not set(word) & set("1,:")
