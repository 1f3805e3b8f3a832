"""Vosk's alternatives, in the forms in which its users save them."""

import json

import pytest

from tests.lattice.helpers import paths, read, read_string


def alternative(confidence, *words):
    result = [{"end": end, "start": start, "word": word} for word, start, end in words]
    text = " ".join(word for word, _, _ in words)
    return {"confidence": confidence, **({"result": result} if words else {}), "text": text}


GOOD, WORDS, DAY = ("good", 0.3, 0.6), ("words", 0.3, 0.9), ("day", 2.1, 2.4)
FIRST = {"alternatives": [alternative(228.5, GOOD), alternative(226.0, WORDS)]}
SECOND = {"alternatives": [alternative(90.0, DAY), alternative(80.0)]}
SILENCE = {"alternatives": [alternative(1.0)]}
STREAM = [{"partial": "go"}, FIRST, SECOND, SILENCE]


@pytest.mark.parametrize("indent", [None, 2])
def test_one_result_is_an_nbest_list_named_after_its_file(tmp_path, indent):
    (lattice,) = read_string(tmp_path, json.dumps(FIRST, indent=indent), "talk.json")
    assert (lattice.id, lattice.aligned) == ("talk", True)
    assert paths(lattice) == [((GOOD,), 228.5, 0), ((WORDS,), 226, 0)]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(STREAM),
        "\n".join(map(json.dumps, STREAM)),
        "".join(json.dumps(r, indent=2) for r in STREAM),
    ],
    ids=["list", "lines", "printed"],
)
def test_a_recordings_results_follow_one_another(tmp_path, content):
    (tmp_path / "talk.json").write_text(content)
    (tmp_path / "other.json").write_text('{"result": []}')
    expected = [((GOOD,), 309.5), ((GOOD, DAY), 319.5), ((WORDS,), 307), ((WORDS, DAY), 317)]
    assert [path[:2] for path in paths(*read(tmp_path))] == expected


def test_without_word_times_it_is_not_aligned_and_only_spaces_separate_words(tmp_path):
    result = {"alternatives": [{"confidence": 5, "text": " oui 10\u00a0000"}]}
    (lattice,) = read_string(tmp_path, json.dumps(result))
    assert not lattice.aligned and [word for word, _, _ in paths(lattice)[0][0]] == ["oui", "10\u00a0000"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(FIRST, indent=2).replace("228.5", "228,5"), "u:4: not JSON"),
        (json.dumps(FIRST).replace("228.5", "NaN"), "NaN"),
        (json.dumps(FIRST).replace('"start"', '"begin"'), "Vosk writes"),
        ('{"results": [{"alternatives": [{"transcript": "hi"}]}]}', "Vosk writes"),
        ('{"partial": "go"}', "only partial results"),
    ],
)
def test_faults_are_named(tmp_path, content, cause):
    assert cause in str(*read_string(tmp_path, content))


def test_a_language_model_can_change_the_choice(tmp_path, cli):
    (tmp_path / "talk.json").write_text(json.dumps(FIRST))
    unigrams = "-99 <s>\n-1 </s>\n-3 good\n-1 words\n"
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1=4\n\n\\1-grams:\n{unigrams}\n\\end\\\n")
    for options, best in ([], "good"), (["--arpa", tmp_path / "lm"], "words"):
        assert cli("rescore", tmp_path / "talk.json", *options, "--out", tmp_path / best).status == 0
        assert (tmp_path / best / "text").read_text() == f"talk {best}\n"
