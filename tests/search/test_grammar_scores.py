"""Subtracting G.fst, against a brute-force search of G for each path of the lattice."""

import functools
import math
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore import Rescorer
from lmrescore.errors import InputError
from lmrescore.lattice.formats.openfst import vector_header
from lmrescore.lattice.lattice import LatticeError, Symbols
from lmrescore.model.weights import Weights
from lmrescore.ngram.formats.grammar import read_grammar
from lmrescore.rescoring.ngram_scores import without_grammar
from lmrescore.search.expand import Pruning
from lmrescore.search.grammar_scores import subtract_grammar
from lmrescore.search.scored_lattice import Expansion
from tests.lattice.helpers import WORDS, WORDS_TXT, lattices, paths, read_string

BACK_OFF = WORDS.words.index("#0")
IN_ANOTHER_ORDER = Symbols(("<eps>", "c", "a", "b"))
NUM_STATES = 4


def write_fst(path, arcs, finals):
    """Write a vector FST from arcs of (source, destination, label, cost) and the costs of final states."""
    body = b""
    for state in range(NUM_STATES):
        own = [
            struct.pack("<iifi", label, label, cost, dst) for src, dst, label, cost in arcs if src == state
        ]
        body += struct.pack("<fq", finals.get(state, math.inf), len(own)) + b"".join(own)
    path.write_bytes(vector_header("standard", 0, NUM_STATES) + body)
    return path


def lowest_cost(arcs, finals, words):
    """Try every path that accepts `words`. One that takes more epsilons in a row than states is no better."""

    def search(state, words, epsilons):
        costs = [math.inf if words else finals.get(state, math.inf)]
        for src, dst, label, cost in arcs:
            if src == state and label in (0, BACK_OFF) and epsilons < NUM_STATES - 1:
                costs.append(cost + cached(dst, words, epsilons + 1))
            elif src == state and words[:1] == (WORDS.words[label],):
                costs.append(cost + cached(dst, words[1:], 0))
        return min(costs)

    cached = functools.cache(search)
    return cached(0, words, 0)


states = st.integers(0, NUM_STATES - 1)
costs = st.integers(0, 40).map(lambda eighths: eighths / 8)
UNIGRAMS = [(0, 0, label, 6.0) for label in (1, 2, 3)]


@given(
    lattices(IN_ANOTHER_ORDER),
    st.lists(st.tuples(states, states, st.integers(0, BACK_OFF), costs), min_size=6, max_size=14),
    st.dictionaries(states, costs),
)
def test_each_path_loses_the_score_of_its_best_route_through_any_automaton(tmp_path, lattice, arcs, finals):
    arcs, finals = arcs + UNIGRAMS, {0: 6.0, **finals}
    result = subtract_grammar(lattice, read_grammar(write_fst(tmp_path / "G", arcs, finals), WORDS), 10**6)
    expected = [
        (timed, acoustic, round(lm + lowest_cost(arcs, finals, tuple(word for word, _, _ in timed)), 4))
        for timed, acoustic, lm in paths(lattice)
    ]
    assert paths(result) == sorted(expected)
    assert np.all(result.src < result.dst) and np.all(np.diff(result.src) >= 0)


A_THEN_B = "u\n0 1 1 1,0,1\n1 2 2 3,0,1\n2\n\n"
BIGRAM = [(0, 1, 1, 1.0), (1, 0, 2, 3.0), (1, 0, BACK_OFF, 0.125), (0, 0, 2, 1.0)]


def test_backing_off_is_preferred_to_a_costlier_ngram(tmp_path):
    (lattice,) = read_string(tmp_path, A_THEN_B, words=WORDS)
    grammar = read_grammar(write_fst(tmp_path / "G", BIGRAM, {0: 0}), WORDS)
    assert subtract_grammar(lattice, grammar, 3).lm.sum() == -(1 + 3) + (1 + 0.125 + 1)
    assert subtract_grammar(lattice, grammar, 2) is None


@pytest.mark.parametrize(
    ("arcs", "where"), [(BIGRAM[:1], "the word 'b'"), ([(0, 1, 1, 0), (1, 2, 2, 0)], "its end")]
)
def test_a_path_that_the_grammar_lacks_shows_that_it_is_the_wrong_one(tmp_path, arcs, where):
    (lattice,) = read_string(tmp_path, A_THEN_B, words=WORDS)
    with pytest.raises(LatticeError, match=f"lattice u: .*G does not accept, at {where}"):
        subtract_grammar(lattice, read_grammar(write_fst(tmp_path / "G", arcs, {0: 0}), WORDS), 100)


def test_the_new_lm_takes_the_grammars_place_and_the_rest_of_the_graph_score_stays(tmp_path):
    (lattice,) = read_string(tmp_path, A_THEN_B, words=WORDS)
    (tmp_path / "words").write_text(WORDS_TXT)
    (tmp_path / "lm").write_text("\\data\\\nngram 1=4\n\\1-grams:\n-99 <s>\n-1 </s>\n-2 a\n-3 b\n\\end\\\n")
    options = {"old_graph": write_fst(tmp_path / "G", BIGRAM, {0: 0}), "words": tmp_path / "words"}
    (result,) = Rescorer(arpa=tmp_path / "lm", **options).rescore([lattice])
    assert result.lattice.lm.sum() == pytest.approx(-(1 + 3) + (1 + 0.125 + 1) - 6 * math.log(10))
    with pytest.raises(InputError, match="give --arpa too"):
        Rescorer(**options)
    with pytest.raises(InputError, match="give one of them"):
        Rescorer(arpa=tmp_path / "lm", old_arpa=tmp_path / "lm", **options)
    with pytest.raises(InputError, match="as --old-arpa"):
        Rescorer(arpa=tmp_path / "lm", old_graph=tmp_path / "lm")


def test_a_lattice_over_the_cap_is_pruned_and_marked(tmp_path):
    (lattice,) = read_string(tmp_path, A_THEN_B.replace("1 2 2", "0 1 2 9,9,1\n1 2 2"), words=WORDS)
    grammar = read_grammar(write_fst(tmp_path / "G", BIGRAM, {0: 0}), WORDS)
    result = without_grammar(Expansion.of(lattice), grammar, Pruning(Weights(), math.inf, 2))
    assert result.capped and result.best(Weights()).words == ("a", "b")
