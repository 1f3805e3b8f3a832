import numpy as np
import pytest

from lmrescore import InputError, load_model
from lmrescore.sources.counted.factor import by_class, log_s
from lmrescore.sources.counted.word_classes import NO_CLASS, classes_of, cluster, read_classes
from tests.search.helpers import DEV, assert_transcript_and_lattices_agree, trained

PLAIN = "# word, then classes\nuh filler\nYeah assent Filler\n\nwell filler\nthi* mind\n"
LIWC = (
    "%\n1\tfiller\n2\tassent (Assent)\n3\tmind\n%\n"
    "uh\t1\nyeah\t2\t1\nwell\t(02 3)2/3\t1\nthi*\t<of>1/2\t3\nyou know\t1\n"
)
CLASSES = {"uh": ["filler"], "yeah": ["assent", "filler"], "well": ["filler"], "thi*": ["mind"]}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "classes.txt"
    path.write_text(PLAIN)
    return path


def with_classes(**options):
    return trained({"duration_rate": {"common_words": 0, "weight": 1, **options}})


def members(model):
    arrays = model.sources["duration_rate"].arrays
    pairs = zip(model.factor_vocabulary.words, arrays["classes"])
    return {word: arrays["class_names"][i] for word, i in pairs if i != NO_CLASS}


@pytest.mark.parametrize(
    "content",
    [PLAIN.encode(), LIWC.encode(), PLAIN.replace(" ", ",").replace("\n", "\r\n").encode("utf-16")],
    ids=["plain", "liwc", "spreadsheet"],
)
def test_the_forms_of_a_class_file(file, content):
    file.write_bytes(content)
    assert read_classes(file) == CLASSES


def test_a_word_comes_before_its_stems_and_a_long_stem_before_a_short():
    listed = {"t*": ["a"], "thin*": ["b"], "think": ["c"]}
    assert [classes_of(word, listed) for word in ("think", "thin", "to", "so")] == [["c"], ["b"], ["a"], ()]


def test_a_class_is_counted_as_one_word():
    counts = np.array([[3, 50, 4, 20], [1, 70, 2, 60]]) * 2
    found = by_class(log_s, counts, np.array([0, NO_CLASS, 0, NO_CLASS]))
    expected = log_s(np.array([[7, 50, 20], [3, 70, 60]]) * 2)
    np.testing.assert_allclose(found, expected[:, [0, 1, 0, 2]])
    assert found[0, 0] > log_s(counts)[0, 0] == 0  # Alone, the word is too rare to have a factor.


def test_a_model_holds_its_classes_and_needs_no_file(file, tmp_path):
    with_classes(classes=str(file)).save(tmp_path / "model")
    file.unlink()
    model = load_model(tmp_path / "model")
    assert members(model) == {"uh": "filler", "well": "filler", "yeah": "assent", "think": "mind"}
    table, index = model.sources["duration_rate"].arrays["log_s"], model.factor_vocabulary.index
    np.testing.assert_array_equal(table[:, index["uh"]], table[:, index["well"]])
    assert_transcript_and_lattices_agree(model, DEV[0])


def test_only_the_named_classes_and_none_of_the_commonest_words(file):
    model = with_classes(classes=str(file), only_classes=["Filler"], common_words=1)
    assert members(model) == {"well": "filler", "yeah": "filler"}  # The commonest is "uh".


def test_clustering_finds_words_with_the_same_neighbours():
    random = np.random.default_rng(0)
    profiles, truth = random.dirichlet(np.ones(20), 3), np.array([0, 1, 2, *random.integers(3, size=60)])
    counts = np.array([random.multinomial(40, profiles[kind]) for kind in truth], float)
    np.testing.assert_array_equal(cluster(counts, 3), truth)


def test_induced_classes_take_in_every_word_but_the_commonest():
    found = members(with_classes(induced_classes=2, common_words=1))
    assert "uh" not in found and "think" in found
    assert set(found.values()) == {"1", "2"}
    assert not members(with_classes(induced_classes=2, common_words=200))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("uh filler\nyeah\n", {}, "classes.txt:2: found 'yeah'; write a word and its class"),
        ("filler uh\n", {}, "classes none of the training words"),
        ("", {}, "classes none of the training words"),
        ("%\n1 filler\nuh 1\n", {}, "classes.txt:1: the list of categories never ends"),
        ("%\n1 filler\n%\nuh 7\n", {}, "classes.txt:4: no category has the number 7"),
        (PLAIN, {"only_classes": ["fillers"]}, "did you mean 'filler'"),
        (PLAIN, {"induced_classes": 3}, "keep one"),
        (PLAIN, {"common_words": -1}, "negative"),
        (PLAIN, {"classes": None, "only_classes": ["filler"]}, "add `classes: FILE`"),
        (PLAIN, {"classes": "absent.txt"}, "absent.txt: No such file"),
    ],
)
def test_bad_classes_are_refused(file, content, options, message):
    file.write_text(content)
    with pytest.raises(InputError, match=message):
        with_classes(**{"classes": str(file), **options})


def test_a_file_with_its_columns_swapped_is_noticed(file, caplog):
    file.write_text("think ponder\nthink muse\nwell fine\n")
    with_classes(classes=str(file))
    assert "no class has two of the rarer words" in caplog.text
