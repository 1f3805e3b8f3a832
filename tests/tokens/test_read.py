"""CTC scores in the commands: the forms of their files, their faults, and what is done with them."""

import json

import numpy as np
import pytest

from lmrescore import Rescorer, ctc_lattice, load_model
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Timing
from lmrescore.model.model import Model
from lmrescore.model.weights import InputKind, Tuning, Weights
from lmrescore.tokens.token_list import load_tokens
from lmrescore.util.limits import Limit
from tests.tokens.helpers import LETTERS, SHIFT, Bigram, spoken, texts_in, write_data, write_scores

TEXTS = {"a-1": "the c[oa]t sat on the mat for a while", "a-2": "the cat sat on the mat", "b-1": ""}
TRUTH = {**TEXTS, "a-1": "the cat sat on the mat for a while"}


@pytest.fixture
def arpa(tmp_path):
    return Bigram(dict.fromkeys([*TRUTH["a-1"].split(), "uh"], -1)).write(tmp_path / "lm.arpa")


def test_a_folder_and_an_archive_give_the_same_words(cli, tmp_path, arpa):
    folder, *reading = write_scores(tmp_path, TEXTS)
    np.savez_compressed(tmp_path / "all.npz", **{id: spoken(text) for id, text in TEXTS.items()})
    for scores, jobs in ((folder, 2), (tmp_path / "all.npz", 1)):
        done = cli("rescore", scores, *reading, "--arpa", arpa, "--out", tmp_path / "out", "--jobs", jobs)
        assert done.status == 0, done.err
        assert texts_in(tmp_path / "out/text") == TRUTH


def test_oracle_and_convert_search_with_the_lm(cli, tmp_path, arpa):
    scores = write_scores(tmp_path, TEXTS)
    done = cli("oracle", *scores, "--arpa", arpa, "--data", write_data(tmp_path, TRUTH, TEXTS))
    assert done.out.startswith("%WER 0.00")
    assert cli("convert", *scores, "--arpa", arpa, "--out", f"{tmp_path}/slf/").status == 0
    cli("rescore", tmp_path / "slf", "--lm-weight", 0.9, "--word-penalty", -1, "--out", tmp_path / "out")
    assert texts_in(tmp_path / "out/text") == TRUTH
    # A word lattice's file does not say that its scores are neural, so the default weight stays at 10.
    done = cli("rescore", tmp_path / "slf", "--arpa", arpa, "--out", tmp_path / "out")
    assert "an LM weight of 10 is far too high" in done.err


def test_tuning_learns_how_the_recogniser_spells_a_word(cli, tmp_path, arpa):
    texts = {f"{call}-{n}": "ah the cat sat" for call in "abc" for n in range(2)}
    truth = dict.fromkeys(texts, "uh the cat sat")
    scores = write_scores(tmp_path, texts)
    model = tmp_path / "tuned.model"
    cli("rescore", *scores, "--arpa", arpa, "--out", tmp_path / "out")
    assert texts_in(tmp_path / "out/text") == texts
    done = cli("tune", *scores, "--arpa", arpa, "--data", write_data(tmp_path, truth, texts), "--out", model)
    assert done.status == 0, done.err
    assert load_model(model).search.spellings == {"uh": {"ah": pytest.approx(np.log(6 / 7), abs=1e-3)}}
    cli("rescore", *scores, "--model", model, "--out", tmp_path / "out")
    assert texts_in(tmp_path / "out/text") == truth

    another_recogniser = write_scores(tmp_path, texts, [*LETTERS, "-"])
    cli("rescore", *another_recogniser, "--model", model, "--out", tmp_path / "out")
    assert texts_in(tmp_path / "out/text") == texts


def test_the_search_keeps_the_paths_that_tuning_saw_whatever_the_tuned_weights(arpa):
    scores = [ctc_lattice("a-1", spoken("the c[oa]t sat on [st]he mat [af][ao][br]"), LETTERS, SHIFT)]

    def searched(*model, **options):
        rescorer = Rescorer(*model, arpa=arpa, token_search={"lattice_beam": 12}, **options)
        return rescorer.rescore(scores)[0].nbest(100)

    def texts(hypotheses):
        return {hypothesis.words for hypothesis in hypotheses}

    far = Weights(lm_weight=3, word_penalty=4)
    model = Model.without_sources(None).with_tuning(InputKind(Timing.CTC, neural=True), Tuning(far, far))
    assert texts(searched(model)) == texts(searched()) != texts(searched(lm_weight=3, word_penalty=4))
    assert searched(model)[0].score != searched()[0].score


def test_an_lm_that_lacks_the_words_of_this_speech_gets_a_warning(cli, tmp_path, arpa):
    scores = write_scores(tmp_path, {"a-1": "thou hast slain the fearsome wyvern"})
    done = cli("rescore", *scores, "--arpa", arpa, "--out", tmp_path / "out")
    assert "lacks 5 of the first 6 words that the recogniser is sure of" in done.err


def with_nan(scores):
    scores[3, 5] = np.nan
    return scores


@pytest.mark.parametrize(
    "damage, message",
    [
        (with_nan, "frame 3 has a NaN"),
        (lambda scores: scores.T, "transpose them to [frames, tokens]"),
        (lambda scores: scores[0], "have shape [29]"),
        (lambda scores: np.stack([scores, scores]), "give one segment's"),
        (lambda scores: scores[:, :-2], "has 29 tokens, but the scores have 27 columns"),
        (lambda scores: scores.astype(int), "as floats"),
        (lambda scores: scores.astype(object), "holds values of type object"),
    ],
)
def test_one_bad_segment_is_named_and_the_others_finish(cli, tmp_path, arpa, damage, message):
    scores = write_scores(tmp_path, TEXTS)
    np.save(tmp_path / "scores/a-1.npy", damage(spoken("the cat")))
    done = cli("rescore", *scores, "--arpa", arpa, "--out", tmp_path / "out")
    assert done.status == 1
    assert [message in line for line in done.err.splitlines() if "a-1.npy" in line] == [True]
    assert texts_in(tmp_path / "out/text") == {**TRUTH, "a-1": ""}


def test_cut_and_overlong_files_are_refused(cli, tmp_path, monkeypatch):
    scores = write_scores(tmp_path, TEXTS)
    cut = tmp_path / "scores/a-2.npy"
    cut.write_bytes(cut.read_bytes()[:-9])
    monkeypatch.setattr("lmrescore.tokens.scores.FRAMES", Limit(50, "frames"))
    done = cli("rescore", *scores, "--out", tmp_path / "out")
    assert "is not as long as its shape" in done.err
    assert "over the limit of 50 frames" in done.err


def test_a_fault_of_the_whole_run_gets_one_line(cli, tmp_path):
    folder, *reading = write_scores(tmp_path, TEXTS)
    data = write_data(tmp_path, TRUTH, TEXTS)
    (tmp_path / "short.txt").write_text("\n".join(LETTERS[:-3]))
    (tmp_path / "no-blank.txt").write_text("\n".join(LETTERS[1:]).replace("|", "▁_x", 1))
    for options, message in [
        ([], "--tokens"),
        (reading[:2], "--frame-shift"),
        (["--tokens", tmp_path / "short.txt", *reading[2:]], "has 26 tokens, but the scores have 29 columns"),
        (["--tokens", tmp_path / "no-blank.txt", *reading[2:]], "or --blank 0"),
        ([*reading[:3], 0.04, "--data", data], "try --frame-shift 0.02"),
        ([*reading, "--search-beam", -1], "beam is -1"),
    ]:
        done = cli("rescore", folder, *options, "--out", tmp_path / "out")
        assert done.status != 0 and message in done.err.splitlines()[-1]
        assert not (tmp_path / "out/text").exists()


@pytest.mark.parametrize(
    "name, content",
    [
        ("tokens.txt", "<blk> 0\r\na 2\r\n▁b 1\r\n#0 3\r\n#1 4\r\n"),
        ("tokens.txt", "<blk>\n▁b\na\n"),
        ("pieces.vocab", "<blk>\t0\n▁b\t-0\na\t-1.5\n"),
        ("vocab.json", json.dumps({"a": 2, "<blk>": 0, "▁b": 1})),
        ("labels.json", json.dumps(["<blk>", "▁b", "a"])),
    ],
)
def test_each_form_of_token_list_is_read(tmp_path, name, content):
    (tmp_path / name).write_bytes(content.encode())
    assert load_tokens(tmp_path / name).names == ("<blk>", "▁b", "a")


@pytest.mark.parametrize(
    "content, message",
    [
        ("", "is not a list"),
        ("a 0\nb 2\n", "no token has id 1"),
        ("a 0\nb 0\n", "id 0 is both"),
        ("a b c", ":1:"),
    ],
)
def test_a_bad_token_list_is_refused(tmp_path, content, message):
    (tmp_path / "tokens.txt").write_text(content)
    with pytest.raises(InputError, match=message):
        load_tokens(tmp_path / "tokens.txt")
