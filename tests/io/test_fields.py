"""Only spaces and tabs separate words, and only a newline ends a line."""

import sys

from hypothesis import given
from hypothesis import strategies as st

from lmrescore.io.fields import split_fields, split_lines, strip_separators
from lmrescore.io.files import read_rows

OTHER_SPACES = [c for c in map(chr, range(sys.maxunicode + 1)) if c.isspace() and c not in " \t\r\n"]
WORDS = st.lists(st.text(st.sampled_from(["a", "é", *OTHER_SPACES]), min_size=1, max_size=3), max_size=5)
GAPS = st.text(" \t", min_size=1, max_size=2)


@given(WORDS, GAPS, st.integers(0, 5))
def test_words_come_back_as_they_were_joined(words, gap, max_splits):
    line = gap + gap.join(words) + gap
    rest = gap.join(words[max_splits:])
    assert split_fields(line) == words
    assert split_fields(line, max_splits) == words[:max_splits] + ([rest] if rest else [])
    assert strip_separators(line) == gap.join(words)


def test_no_other_space_splits_a_word_or_a_line(tmp_path):
    words = [f"a{space}b" for space in OTHER_SPACES]
    (tmp_path / "text").write_text(" ".join(words) + "\n \t\n\u3000\n", encoding="utf-8")
    assert list(read_rows(tmp_path / "text")) == [(1, words), (3, ["\u3000"])]
    assert list(split_lines("a\u2028b\nc", "text")) == [(1, "a\u2028b"), (2, "c")]
