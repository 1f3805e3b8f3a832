"""Hotwords, in the token search and on word lattices."""

import json

import pytest

from lmrescore import InputError, Rescorer, ctc_lattice, load_model
from lmrescore.tokens.hotwords import LIST_SIZE, Hotword, load_hotwords
from tests.tokens.helpers import LETTERS, SHIFT, Bigram, spoken, texts_in, write_data, write_scores

SLF = """N=4 L=4
I=0 t=0
I=1 t=0.5
I=2 t=1
I=3 t=1.5
J=0 S=0 E=1 W=new a=-100 l=-1
J=1 S=1 E=2 W=fork a=-100 l=-1
J=2 S=1 E=2 W=York a=-130 l=-1
J=3 S=2 E=3 W=city a=-100 l=-1
"""


def best(text, **options):
    (result,) = Rescorer(**options).rescore([ctc_lattice("one", spoken(text), LETTERS, SHIFT)])
    return result.hypothesis


def test_the_search_keeps_a_name_that_it_would_have_pruned(tmp_path):
    options = {"arpa": Bigram({"carol": -1}).write(tmp_path / "lm.arpa"), "token_search": {"beam": 12}}
    (plain,) = Rescorer(**options).rescore([ctc_lattice("one", spoken("[ck]aro[lk]"), LETTERS, SHIFT)])
    assert "karok" not in plain.lattice.symbols.words
    hotwords = [{"text": "Karok", "weight": 2}]
    assert best("[ck]aro[lk]", hotwords=hotwords, **options).words == ("karok",)


def test_a_phrase_that_is_not_finished_gains_nothing():
    assert best("new [fy]ork city", hotwords=["new york city"]).words == ("new", "york", "city")
    for unfinished in ("new [fy]ork", "new [fy]ork town", "new [fy]ork citybank"):
        assert best(unfinished, hotwords=["new york city"]) == best(unfinished)


def test_weights_scale_the_bonus_and_can_suppress_a_word():
    assert best("c[ao]t", hotwords=["cot"], hotword_weight=0.1).words == ("cat",)
    assert best("c[ao]t", hotwords=[{"text": "cat", "weight": -1}]).words == ("cot",)


def test_a_hotword_may_have_other_spellings():
    hotwords = [{"text": "k8s", "spellings": ["kay eights"]}]
    assert best("on kay eights now", hotwords=hotwords).words == ("on", "k8s", "now")


def test_lists_apply_to_their_own_segment_or_conversation(cli, tmp_path):
    texts = dict.fromkeys(("a-1", "a-2", "b-1", "c-1"), "c[ao]t d[oi]g")
    lists = {"a": ["cot"], "a-2": ["dig"], "b": ["dig"], "typo": ["x"], "c": ["c++"]}
    path = tmp_path / "hotwords.jsonl"
    path.write_text("".join(json.dumps({"id": id, "hotwords": words}) + "\n" for id, words in lists.items()))
    data = write_data(tmp_path, texts, texts)
    done = cli(
        "rescore", *write_scores(tmp_path, texts), "--data", data, "--hotwords", path, "--out", tmp_path
    )
    assert texts_in(tmp_path / "text") == {
        "a-1": "cot dog",
        "a-2": "cot dig",
        "b-1": "cat dig",
        "c-1": "cat dog",
    }
    assert "1 lists (typo) were not used" in done.err
    assert "cannot spell 1 of the hotwords' words (c++)" in done.err


def test_on_word_lattices_explain_shows_the_bonus(cli, tmp_path):
    (tmp_path / "one.slf").write_text(SLF)
    for phrase, words, bonus in [
        ("new york", "new York city", 7 + 7),
        ("new york times", "new fork city", 0),
    ]:
        (tmp_path / "hotwords.txt").write_text(phrase)
        done = cli(
            "explain", tmp_path / "one.slf", "--id", "one", "--hotwords", tmp_path / "hotwords.txt", "--json"
        )
        path = json.loads(done.out)["new"]
        assert (" ".join(path["words"]), path["terms"]["hotwords"]) == (words, bonus)
        assert path["score"] == pytest.approx(-33 - 3 * bool(bonus) + bonus)


def test_tuning_lowers_the_weight_of_hotwords_that_mislead(cli, tmp_path):
    texts = {f"a-{n}": "new fork city" for n in range(4)}
    for id in texts:
        (tmp_path / f"{id}.slf").write_text(SLF)
    (tmp_path / "hotwords.txt").write_text("york")
    common = [tmp_path, "--hotwords", tmp_path / "hotwords.txt"]
    done = cli(
        "tune", *common, "--data", write_data(tmp_path, texts, texts), "--out", tmp_path / "tuned.model"
    )
    assert done.status == 0, done.err
    assert load_model(tmp_path / "tuned.model").search.hotword_weight < 3 / (7 + 4)
    cli("rescore", *common, "--model", tmp_path / "tuned.model", "--out", tmp_path / "out")
    assert texts_in(tmp_path / "out/text") == texts


def test_a_file_of_lines_may_give_weights_and_spellings(tmp_path):
    lines = "\ufeffNew  York,\r\n\r\nnull\n(a|b)*\nsherpa :2.5\nk8s\t2\tkates\tkay eights\n1984\n"
    (tmp_path / "list.txt").write_text(lines, encoding="utf-8")
    assert load_hotwords(tmp_path / "list.txt").lists[None] == [
        Hotword(("new", "york")),
        Hotword(("null",)),
        Hotword(("a|b",)),
        Hotword(("sherpa",), 2.5),
        Hotword(("k8s",), 2.0, ("kates", "kay eights")),
        Hotword(("1984",)),
    ]


@pytest.mark.parametrize(
    "content, message",
    [
        ("\n \n", "the list is empty"),
        ('{"id": "a", "hotwords": []}', "the list is empty"),
        ("word\tmuch", ":1: 'much' is not a weight"),
        ("fine\nword\tnan", ":2: the weight of 'word' is nan"),
        ('{"id": "a", "hotwords": "word"}', ":1: is not a list of hotwords"),
        ('{"id": "a", "hotwords": [3]}', "3 is not a hotword"),
        ("new york\t1\tnewyork", "has not as many words"),
        ("a" * 300, "over the limit of 200 characters"),
    ],
)
def test_a_bad_list_is_named_with_its_line(tmp_path, content, message):
    (tmp_path / "list").write_text(content)
    with pytest.raises(InputError, match=message):
        load_hotwords(tmp_path / "list")


def test_the_size_of_a_list_is_limited(monkeypatch):
    monkeypatch.setenv("LMRESCORE_LIMITS", str(10 / LIST_SIZE.usual))
    with pytest.raises(InputError, match="over the limit of 10 hotwords"):
        load_hotwords(["word"] * 11)
