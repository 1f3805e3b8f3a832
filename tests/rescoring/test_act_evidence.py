from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lmrescore.model.weights import Weights
from lmrescore.rescoring.act_evidence import cut, lattice_sum, nbest_sum
from lmrescore.search.scored_lattice import Expansion
from lmrescore.tagging.dialog import Dialog, Utterance
from lmrescore.tagging.words import ActLMs
from tests.search.helpers import TRAIN, WORDS, all_paths, random_lattices, rows_of

WEIGHTS = Weights(8.0, 0.5)


@cache
def lms():
    said = [s.reference for side in TRAIN[0].sides for s in side.segments]
    units = tuple(Utterance("A", words, "short" if len(words) < 6 else "long") for words in said)
    return ActLMs.fit([Dialog("", units)], ["short", "long"], WORDS, "witten-bell")


def paths_in(graph, offset, start, end):
    """Each path's words in the span, its score without their LM scores, and those."""
    for path in all_paths(graph):
        middle = offset + (graph.time[graph.src[path]] + graph.time[graph.dst[path]]) / 2
        inside = np.array(path)[(start <= middle) & (middle < end)]
        total = graph.acoustic[path].sum() / 8 + graph.lm[path].sum() - 0.5 * len(rows_of(graph, path))
        lm = graph.lm[inside].sum()
        yield tuple(row[0] for row in rows_of(graph, inside)), total - lm, lm


@given(random_lattices())
def test_the_lattice_sum_equals_brute_force(graph):
    paths = list(all_paths(graph))
    words = lms().log_likelihoods([[row[0] for row in rows_of(graph, path)] for path in paths])
    acoustic = np.array([graph.acoustic[path].sum() for path in paths])
    expected = np.logaddexp.reduce(words + acoustic[:, None], axis=0)
    np.testing.assert_allclose(lattice_sum(graph, lms()), expected, atol=1e-6)


@settings(max_examples=25)
@given(random_lattices(), random_lattices(), st.floats(0, 1.5), st.floats(0.01, 1.5))
def test_a_unit_across_two_segments_sums_like_brute_force(first, second, start, more):
    expansions = [Expansion.of(graph, at) for graph, at in ((first, 0.0), (second, 50.0))]
    end = 50 + more
    pairs = [
        (early[0] + late[0], early[1] + late[1])
        for early in paths_in(first, 0, start, end)
        for late in paths_in(second, 50, start, end)
    ]
    scores = lms().log_likelihoods([words for words, _ in pairs]) + np.array([[score] for _, score in pairs])
    unit = cut(expansions, start, end, WEIGHTS)
    np.testing.assert_allclose(lattice_sum(unit, lms()), np.logaddexp.reduce(scores), atol=1e-6)


@given(random_lattices(), st.integers(1, 6))
def test_the_nbest_sum_takes_the_first_passes_best_strings(graph, n):
    best = {}
    for words, acoustic, _ in sorted(paths_in(graph, 0, 0, 99), key=lambda path: -path[1] - path[2]):
        best.setdefault(words, acoustic)
    strings = list(best)[:n]
    scores = lms().log_likelihoods(strings) + np.array([[best[words]] for words in strings])
    unit = cut([Expansion.of(graph)], 0, 99, WEIGHTS)
    np.testing.assert_allclose(nbest_sum(unit, lms(), n), np.logaddexp.reduce(scores), atol=1e-6)
