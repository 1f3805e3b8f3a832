import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.corpus.prepare import read_timed_words
from lmrescore.corpus.word_times import repair_times
from lmrescore.corpus.words import RawToken, SpeakerTokens
from lmrescore.errors import InputError
from tests.corpus.helpers import write
from tests.inputs.samples import TEXTGRID


def repaired(spans):
    tokens = [RawToken(str(index), *span, f"f:{index}") for index, span in enumerate(spans)]
    (found,) = repair_times([SpeakerTokens("f", tokens=tokens, in_spoken_order=True)])
    return [(token.start, token.end) for token in found]


@pytest.mark.parametrize(
    ("given_span", "expected"),
    [
        ((31, 21), (31, 32)),
        ((21, 32.5), (31.5, 32.5)),
        ((32, 31), (31, 32)),
        ((None, None), (31, 32)),
        ((90, 91), (31, 32)),
        ((1, 2), (31, 32)),
    ],
)
def test_one_bad_time_is_placed_between_its_neighbours(caplog, given_span, expected):
    before, after = [(29, 30), (30, 31)], [(33, 34), (34, 35)]
    assert repaired([*before, given_span, *after]) == [*before, expected, *after]
    assert "f:2: '2'" in caplog.text


@given(st.integers(0, 5), *2 * [st.none() | st.floats(-9, 99)])
def test_the_words_stay_in_order_whatever_one_words_times_are(index, start, end):
    spans = [(10 + number, 10.5 + number) for number in range(6)]
    found = repaired([*spans[:index], (start, end), *spans[index + 1 :]])
    assert all(0 <= first <= last for first, last in found)
    assert [first for first, _ in found] == sorted(first for first, _ in found)


def test_a_fault_of_the_whole_file_is_refused():
    with pytest.raises(InputError, match="3 of 4 tokens"):
        repaired([(0, 0.3), (1, 0.3), (2, 0.3), (3, 0.3)])
    with pytest.raises(InputError, match="words in a row are out of order"):
        repaired([(start, start + 1) for start in (*range(30), *range(8))])


@pytest.mark.parametrize(
    ("format_name", "text"),
    [
        ("csv", "A,the,0,0.5\nA,café,0.5,0.25\n"),
        ("json", '[["A", "the", -0.02, 0.5], ["A", "café", 0.5, 1]]'),
        ("json", '[["A", "the", 0, 0.5], {"speaker": "A", "word": "café"}]'),
        ("ctm", "c A 0 0.5 the\nc A 0.5 -0.25 café\n"),
        ("ctm", "c A -0.01 0.5 the\nc A 0.5 0.25 café\n"),
        ("textgrid", TEXTGRID.replace("xmax = 1.25", "xmax = 0.25")),
        (
            "whisper",
            '{"chunks": [{"text": " the", "timestamp": [1, 2]}, {"text": " café", "timestamp": [0, 3]}]}',
        ),
    ],
)
def test_no_format_stops_at_one_bad_time(tmp_path, caplog, format_name, text):
    (call,) = read_timed_words(format_name, [write(tmp_path, c=text) / "c"])
    assert call.sides[0].words.text == ("the", "café")
    assert "repaired the times of 1 of 2 tokens" in caplog.text
