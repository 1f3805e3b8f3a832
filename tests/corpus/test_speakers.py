import pytest

from lmrescore.corpus.prepare import read_timed_words
from tests.corpus.helpers import sides, write


def spoken(folder, rows):
    found = read_timed_words("csv", [write(folder, c__csv=f"speaker,word,start,end\n{rows}")])
    return [side.words.text for side in sides(found).values()]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Ana", "ANA"),
        ("Ann Lee", "ann_lee:"),
        ("Ann Lee", "Ann\u00a0 Lee"),
        ("José", "Jose\u0301"),
        ("1", "1.0"),
    ],
)
def test_two_ways_to_type_a_name_are_one_speaker(tmp_path, caplog, first, second):
    assert spoken(tmp_path, f"{first},a,0,1\n{second},b,1,2\n") == [("a", "b")]
    assert "to be one speaker" in caplog.text


def test_names_that_may_be_two_people_stay_apart_with_a_warning(tmp_path, caplog):
    assert spoken(tmp_path, "Jose,a,0,1\nJosé,b,1,2\n") == [("a",), ("b",)]
    assert "to be two speakers" in caplog.text


def test_words_inside_other_words_are_reported(tmp_path, caplog):
    spoken(tmp_path, "A,the,0,1\nA,dh,0,0.5\nA,ah,0.5,1\n")
    assert "lie inside others" in caplog.text


def test_only_spaces_and_tabs_separate_words(tmp_path):
    rows = "A,10\u00a0000,0,1\nA,a\u3000b,1,2\nA,oui\u202f?,2,3\nA,new york,3,4\n"
    assert spoken(tmp_path, rows) == [("10\u00a0000", "a\u3000b", "oui", "new", "york")]
