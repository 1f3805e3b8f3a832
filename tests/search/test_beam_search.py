"""Search with a source of unbounded history, against scoring every path as a transcript."""

import math
import zlib
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings

from lmrescore import InputError, LanguageModel, language_model
from tests.search.helpers import (
    DEV,
    OFFSET,
    WORDS,
    all_paths,
    around,
    assert_transcript_and_lattices_agree,
    lattice,
    random_lattices,
    rescored,
    rows_of,
    trained,
    transcript_scores,
)

EXACT = {"neural_merge": 0, "neural_beam": math.inf}


@language_model("hashed")
class Hashed(LanguageModel):
    """Arbitrary scores, which depend on the sentence's last `path` words and on the turns before it."""

    def __init__(self, path):
        self.reach, self.asked = int(path), []

    def start(self, earlier, words):
        self.earlier = earlier
        return (repr(earlier),)

    def score(self, states, words):
        self.asked += zip(states, words)
        keys = (repr((state[0], state[1:][-self.reach :], word)) for state, word in zip(states, words))
        return [-1 - zlib.crc32(key.encode()) % 1000 / 400 for key in keys]

    def advance(self, states, words):
        return [(*state, word) for state, word in zip(states, words)]


def hashed(reach=99, **options):
    return {"kind": "plugin", "name": "hashed", "path": str(reach), "weight": 1.5, **options}


@cache
def model(kind):
    if kind == "lstm":
        pytest.importorskip("torch")
    sources = {
        "plugin": {"it": hashed()},
        "short": {"it": hashed(2)},
        "lstm": {
            "it": {"kind": "lstm", "hidden": 8, "embedding": 4, "epochs": 1, "weight": 1},
            "duration_rate": {"weight": 0.5},
            "too": hashed(),
        },
    }
    found = trained(sources[kind])
    for source in found.sources.values():
        if "lambdas" in source.arrays:
            source.arrays["lambdas"] = np.array([0.3, 0.7])
    return found


def brute_force(graph, of):
    """(words with their times, score) of every path that has a word."""
    for path in all_paths(graph):
        if rows := rows_of(graph, path, OFFSET):
            scores = transcript_scores(of, around(rows))[1]
            yield rows, graph.acoustic[path].sum() / 10 + scores @ [1, *of.rescoring.factors.values()]


def searched(graph, of, **options):
    result = rescored(graph, of, **options)
    found, scores = result.expansion.lattice, result.expansion.scores(result.weights)
    paths = ((rows_of(found, path, OFFSET), scores[path].sum()) for path in all_paths(found))
    return [(rows, score) for rows, score in paths if rows]


def assert_same(found, expected):
    found, expected = sorted(found), sorted(expected)
    assert [rows for rows, _ in found] == [rows for rows, _ in expected]
    np.testing.assert_allclose([s for _, s in found], [s for _, s in expected], atol=1e-4)


@pytest.mark.parametrize("kind", ["plugin", "lstm"])
@given(graph=random_lattices())
@settings(max_examples=25)
def test_with_no_merging_or_pruning_every_path_scores_as_its_transcript(kind, graph):
    assert_same(searched(graph, model(kind), **EXACT), brute_force(graph, model(kind)))


@given(graph=random_lattices())
def test_merging_is_exact_for_an_lm_that_sees_no_further(graph):
    found = searched(graph, model("short"), neural_merge=3, neural_beam=math.inf)
    assert_same(found, brute_force(graph, model("short")))


@given(graph=random_lattices())
@settings(max_examples=25)
def test_a_beam_or_a_list_keeps_some_path_and_changes_no_score(graph):
    exact = searched(graph, model("plugin"), **EXACT)
    for options in ({"neural_merge": 0, "neural_beam": 0.5}, {"neural_nbest": 3}):
        assert rescored(graph, model("plugin"), **options).hypothesis.score > -math.inf
        for rows, score in searched(graph, model("plugin"), **options):
            assert any(rows == them and math.isclose(score, theirs, abs_tol=1e-4) for them, theirs in exact)


def sausage(slots):
    arcs = [(s, s + 1, word, -i - s / 7, 0) for s in range(slots) for i, word in enumerate(WORDS[:4])]
    return lattice("it", arcs, np.arange(slots + 1) / 5)


def test_a_list_holds_the_other_sources_best_strings():
    listed = rescored(sausage(4), model("plugin"), neural_nbest=7).nbest(100)
    before = rescored(sausage(4), model("plugin"), weights={"it": 0}).nbest(7)
    assert {h.words for h in listed} == {h.words for h in before} and len(listed) == 7


def test_merging_pruning_and_the_cap_bound_the_work():
    def size(**options):
        expansion = rescored(sausage(7), model("plugin"), **options).expansion
        return expansion.lattice.num_arcs, expansion.capped

    assert size(**EXACT) == (sum(4**n for n in range(1, 8)) + 4**7, False)
    assert size(neural_merge=4, neural_beam=math.inf) == (4 + 16 + 64 + 4 * 256 + 64, False)
    assert size(neural_merge=4, neural_beam=1)[0] < 100
    arcs, capped = size(**EXACT, max_arcs=1000)
    assert capped and arcs < 2000


def test_the_lm_is_given_the_turns_before_and_asked_nothing_twice():
    lm = model("plugin").sources["it"].lm
    twice = lattice(
        "it", [(0, 1, "so", 0, 0), (0, 2, "so", 0, 0), (1, 3, "i", 0, 0), (2, 3, "i", 0, 0)], [0, 1, 2, 3]
    )
    lm.asked.clear()
    rescored(twice, model("plugin"))
    earlier = repr([(False, ("yeah",)), (True, ("well", "uh", "th-"))])
    assert [(state[1:], word) for state, word in lm.asked if state[0] == earlier] == [
        ((), "so"),
        (("so",), "i"),
        (("so", "i"), "</s>"),
    ]


def test_a_transcript_and_its_lattices_score_alike():
    assert_transcript_and_lattices_agree(trained({"it": hashed(context=7)}), DEV[0])


@pytest.mark.parametrize(
    ("scores", "cause"), [([], "0 answers"), ([0.5], "return ln P"), ([math.nan], "return ln P")]
)
def test_a_faulty_lm_is_named(scores, cause, monkeypatch):
    monkeypatch.setattr(Hashed, "score", lambda *_: scores)
    with pytest.raises(InputError, match=cause):
        trained({"it": hashed()})


def test_a_misspelt_lm_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'hashed'"):
        trained({"it": hashed(name="hashd")})
