import numpy as np
import pytest

from lmrescore.corpus.conversation import Conversation, Segment, Side
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.ngram.estimate import SMOOTHINGS, estimate
from lmrescore.ngram.formats.arpa import read_arpa

SENTENCES = [("a", "b", "a"), ("b", "a", "c")]


@pytest.fixture
def text(tmp_path):
    (tmp_path / "text").write_text("a b  a\r\n\nb\ta c")
    return tmp_path / "text"


@pytest.mark.parametrize("smoothing", SMOOTHINGS)
def test_each_line_is_a_sentence(cli, text, tmp_path, smoothing):
    out = tmp_path / "lm.gz"
    outcome = cli("ngram", text, "--out", out, "--order", 2, "--smoothing", smoothing, "--vocabulary-size", 2)
    assert outcome.status == 0 and "6 words in 2 sentences" in outcome.err
    lm, expected = read_arpa(out), estimate(SENTENCES, 2, smoothing, ["a", "b"])
    assert lm.words == expected.words
    np.testing.assert_allclose(lm.tables.score, expected.tables.score, atol=1e-5)


def test_each_reference_in_cuts_is_a_sentence(cli, text, tmp_path):
    segments = tuple(Segment(f"s{i}", i, i + 1, words) for i, words in enumerate([*SENTENCES, (), None]))
    write_cuts([Conversation("call", (Side("call-A", "A", segments),))], tmp_path / "cuts.jsonl.gz")
    assert cli("ngram", tmp_path / "cuts.jsonl.gz", "--out", tmp_path / "from-cuts").status == 0
    assert cli("ngram", text, "--out", tmp_path / "from-text").status == 0
    assert (tmp_path / "from-cuts").read_text() == (tmp_path / "from-text").read_text()


def test_bad_input_writes_nothing(cli, text, tmp_path):
    assert "above 0" in cli("ngram", text, "--out", tmp_path / "lm", "--order", 0).err
    text.write_text("\n \n")
    outcome = cli("ngram", text, "--out", tmp_path / "lm")
    assert outcome.status == 1 and "has no words" in outcome.err
    assert not (tmp_path / "lm").exists()
