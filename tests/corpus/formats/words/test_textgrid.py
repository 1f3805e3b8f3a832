import parselmouth
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from parselmouth.praat import call

from lmrescore.corpus.formats.words.textgrid import read
from lmrescore.corpus.words import WordFileOptions
from lmrescore.errors import InputError
from tests.inputs.samples import TEXTGRID

LABELS = st.lists(st.text('a1"!<>= \né中😀', max_size=5), min_size=1, max_size=4)


@pytest.mark.parametrize("form", ["text", "short text", "chronological text", "binary"])
@settings(max_examples=15)
@given(labels=LABELS)
def test_it_reads_what_praat_writes(tmp_path, form, labels):
    grid = parselmouth.TextGrid(-0.5, 9, ["bell", "words", "phones"], ["bell"])
    call(grid, "Insert point", 1, 0.3, "ding")
    for number, label in enumerate(labels, 1):
        call(grid, "Insert boundary", 2, number / 3)
        call(grid, "Set interval text", 2, number, label)
    call(grid, f"Save as {form} file", str(tmp_path / "grid"))
    (part,) = read(tmp_path / "grid", WordFileOptions())
    edges = [-0.5, *(number / 3 for number in range(1, 5))]
    assert [token[:3] for token in part.tokens] == [
        (t.strip(), a, b) for t, a, b in zip(labels, edges, edges[1:]) if t.strip()
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("size = 3", "size = 2000000000", ':28: .*"TextTier" where a time should be'),
        ("size = 2\n", "size = 1\n", "more than its sizes say"),
        ("TextTier", "Sound", "'Sound' 'tones' is no tier"),
        ("xmax = 1.25", "xmax = 1,25", ":21: the time is '1,25'"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, old, new, message):
    (tmp_path / "grid").write_bytes(TEXTGRID.replace(old, new).encode())
    with pytest.raises(InputError, match=message):
        read(tmp_path / "grid", WordFileOptions())
