"""Which tiers of a TextGrid hold words, and whose they are."""

import pytest

from lmrescore.corpus.prepare import read_timed_words
from lmrescore.corpus.words import WordFileOptions
from lmrescore.errors import InputError
from tests.corpus.helpers import sides

textgrid = pytest.importorskip("praatio.textgrid")

WORDS = [(0, 1, "good"), (1, 2, "<p:>"), (2, 3, "day")]
PHONES = [(0, 0.5, "g"), (0.5, 1, "U"), (2, 2.5, "d"), (2.5, 3, "eI")]
REPLY = [(3.5, 4, "hello")]


def read(folder, tiers, *named):
    grid = textgrid.Textgrid()
    for name, entries in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, entries, 0, 5))
    grid.save(str(folder / "c.TextGrid"), "long_textgrid", includeBlankSpaces=True)
    found = read_timed_words("textgrid", [folder], options=WordFileOptions(named))
    return {id: " ".join(side.words.text) for id, side in sides(found).items()}


@pytest.mark.parametrize(
    ("tiers", "expected"),
    [
        ({"ORT-MAU": WORDS, "KAN-MAU": WORDS, "MAU": PHONES, "TRN": REPLY}, {"c-A": "good day"}),
        ({"ORT": WORDS, "SPK-MAU": [(0, 1, "S1"), (2, 3, "S2")]}, {"c-S1": "good", "c-S2": "day"}),
        ({"words": WORDS, "speaker": [(0, 1.5, "Ann"), (1.5, 5, "Bo")]}, {"c-Ann": "good", "c-Bo": "day"}),
        (
            {"Ann - word": WORDS, "Ann - phone": PHONES, "words@Bo": REPLY},
            {"c-Ann": "good day", "c-Bo": "hello"},
        ),
        ({"Ann": WORDS, "phones_Ann": PHONES, "Mau": REPLY}, {"c-Ann": "good day", "c-Mau": "hello"}),
        ({"Word Smith - phones": PHONES, "Word Smith - words": WORDS}, {"c-Word_Smith": "good day"}),
        ({"Ann - words": WORDS, "ANN - words": REPLY}, {"c-Ann": "good day hello"}),
    ],
)
def test_tiers_are_recognised_by_name(tmp_path, tiers, expected):
    assert read(tmp_path, tiers) == expected


def test_tiers_that_share_boundaries_are_not_two_speakers(tmp_path):
    tiers = {"Ann - ortho": WORDS, "Ann - laute": PHONES, "Bo - ortho": REPLY}
    with pytest.raises(InputError, match=r"share their boundaries.*--tier"):
        read(tmp_path, tiers)
    assert list(read(tmp_path, tiers, "ORTHO").values()) == ["good day", "hello"]
    assert list(read(tmp_path, tiers, "bo - ortho").values()) == ["hello"]
    with pytest.raises(InputError, match="did you mean 'Bo - ortho'"):
        read(tmp_path, tiers, "Bo - orto")
