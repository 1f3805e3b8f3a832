import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.search.nbest import best_strings
from lmrescore.search.paths import pruned, through
from tests.search.helpers import WORDS, all_paths, lattice, random_lattices


@given(random_lattices())
def test_posteriors_are_sums_over_paths(graph):
    expected = np.zeros(graph.num_arcs)
    for path in all_paths(graph):
        expected[path] += np.exp(graph.lm[path].sum())
    total = expected[graph.src == 0].sum()
    assert np.exp(through(graph, graph.lm, summed=True)) == pytest.approx(expected / total)


@given(random_lattices(), st.floats(0, 5))
def test_pruning_keeps_the_arcs_of_the_paths_within_the_beam(graph, beam):
    paths = [(graph.lm[path].sum(), path) for path in all_paths(graph)]
    near = {arc for score, path in paths if score >= max(paths)[0] - beam for arc in path}
    smaller, origin = pruned(graph, graph.lm, beam)
    assert set(origin) == near
    assert {arc for path in all_paths(smaller) for arc in path} == set(range(smaller.num_arcs))


def test_nbest_is_quick_among_endless_ties():
    graph = lattice("it", [(s, s + 1, word, 0, 0) for s in range(60) for word in WORDS], np.arange(61))
    arcs, offsets = best_strings(graph, graph.lm, 10)
    assert len({tuple(graph.word[path]) for path in np.split(arcs, offsets[1:-1])}) == 10
