import numpy as np
import pytest

from lmrescore.corpus.conversation import Conversation, Segment, Side
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.errors import InputError
from lmrescore.ngram.estimate import SMOOTHINGS, estimate
from lmrescore.ngram.formats.arpa import read_arpa, write_arpa
from lmrescore.ngram.load import load_lm, ready_lms
from tests.ngram.helpers import scores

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


def test_only_spaces_and_tabs_separate_words(cli, tmp_path):
    words = ("10\u00a0000", "a\u3000b", "c\x0cd", "e\x0bf", "g\x85h", "i\u2028j", "k\x1fl")
    (tmp_path / "text").write_text(" ".join(words), encoding="utf-8")
    assert cli("ngram", tmp_path / "text", "--out", tmp_path / "lm").status == 0
    assert read_arpa(tmp_path / "lm").words[3:] == words


@pytest.fixture
def spoken_lm(tmp_path):
    write_arpa(estimate([["WE", "SOLD", "THREE"], ["UH-HUH", "WE", "DID"]], 2), tmp_path / "spoken.arpa")
    return tmp_path / "spoken.arpa"


def test_documents_are_normalised_to_match_the_lm_that_they_join(cli, spoken_lm, tmp_path):
    (tmp_path / "documents" / "more").mkdir(parents=True)
    (tmp_path / "documents" / "a.txt").write_text("We sold 2 widgets. Uh-huh!")
    (tmp_path / "documents" / "more" / "b.md").write_text("# Gadgets")
    (tmp_path / "dev").write_text("We sold gadgets.")
    sources = spoken_lm, tmp_path / "documents"
    outcome = cli("ngram", *sources, "--dev", tmp_path / "dev", "--out", tmp_path / "lm")
    assert outcome.status == 0 and "| the mixture |" in outcome.out
    assert "'We sold 2 widgets.' became 'WE SOLD TWO WIDGETS'" in outcome.err
    expected = {"WE", "SOLD", "THREE", "UH-HUH", "DID", "TWO", "WIDGETS", "GADGETS"}
    assert set(read_arpa(tmp_path / "lm").words[3:]) == expected


def test_a_part_does_not_gain_in_perplexity_by_lacking_words(cli, spoken_lm, tmp_path):
    tiny = estimate([["WE"]], 2)
    write_arpa(tiny, tmp_path / "tiny")
    (tmp_path / "test").write_text("WE SOLD")
    outcome = cli(
        "ngram", spoken_lm, tmp_path / "tiny", "--test", tmp_path / "test", "--out", tmp_path / "lm"
    )
    unk_and_the_four_words_that_it_lacks = 5
    expected = (10 ** scores(tiny, "WE SOLD").sum() / unk_and_the_four_words_that_it_lacks) ** (-1 / 3)
    assert f"/tiny | 6 | {expected:.1f} | 50.00 |" in outcome.out


def test_a_lone_text_is_used_as_written_unless_normalising_is_asked_for(cli, tmp_path):
    (tmp_path / "text").write_text("Hello, world.")
    outcome = cli("ngram", tmp_path / "text", "--out", tmp_path / "lm")
    assert "--normalise lower" in outcome.err and read_arpa(tmp_path / "lm").words[3:] == ("Hello,", "world.")
    assert cli("ngram", tmp_path / "text", "--normalise", "lower", "--out", tmp_path / "lm").status == 0
    assert read_arpa(tmp_path / "lm").words[3:] == ("hello", "world")


def test_an_lm_in_another_case_is_recased_and_given_weights_are_used(cli, spoken_lm, tmp_path):
    other = estimate([["we", "left"]], 2)
    write_arpa(other, tmp_path / "other")
    assert (
        cli("ngram", spoken_lm, tmp_path / "other", "--weights", 1, 3, "--out", tmp_path / "lm").status == 0
    )
    expected = 0.25 * 10 ** scores(read_arpa(spoken_lm), "WE")[0] + 0.75 * 10 ** scores(other, "we")[0]
    assert 10 ** scores(read_arpa(tmp_path / "lm"), "WE")[0] == pytest.approx(expected, rel=1e-4)


def test_sources_with_no_words_in_common_are_named(cli, spoken_lm, text, tmp_path):
    outcome = cli("ngram", spoken_lm, text, "--out", tmp_path / "lm")
    assert outcome.status == 1 and f"{text}: has no word in common" in outcome.err
    assert (
        "none of the sources' words" in cli("ngram", spoken_lm, "--test", text, "--out", tmp_path / "lm").err
    )
    assert "one for each" in cli("ngram", spoken_lm, text, "--weights", 1, "--out", tmp_path / "lm").err
    assert not (tmp_path / "lm").exists()
    assert cli("ngram", spoken_lm, text, "--weights", 1, 1, "--out", tmp_path / "lm").status == 0


def test_the_ready_ngram_is_small_knows_english_and_gives_way_to_a_file(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ready_lms()["english-conversation"].stat().st_size < 10_000_000
    lm = load_lm("english-conversation")
    assert scores(lm, "i think so too").sum() > scores(lm, "too so think i").sum() + 3
    with pytest.raises(InputError, match="did you mean 'english-conversation'"):
        load_lm("english_conversations")
    write_arpa(estimate(SENTENCES, 2), "english-conversation")
    assert load_lm("english-conversation").words[3:] == ("a", "b", "c")
