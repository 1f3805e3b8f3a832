"""Pruned expansion and batches, against brute force and against one lattice at a time."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore import Rescorer
from lmrescore.context.store import ContextStore
from lmrescore.lattice.lattice import LatticeError, Symbols
from lmrescore.model.weights import Weights
from lmrescore.ngram.estimate import estimate
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.scored_lattice import Expansion
from tests.search.helpers import all_paths, lattice, paper_model, random_lattices, rescored, rows_of, trigram

WEIGHTS = Weights(7.0, 0.4)


def scored_paths(expansion, weights):
    """Each path's timed words and acoustic score, which identify it, and its total score."""
    graph = expansion.lattice
    scores = expansion.scores(weights)
    paths = list(all_paths(graph))
    assert {arc for path in paths for arc in path} == set(range(graph.num_arcs)), "an arc leads nowhere"
    return {
        (*rows_of(graph, path), round(graph.acoustic[path].sum(), 9)): scores[path].sum() for path in paths
    }


@given(random_lattices(), st.floats(0.01, 6))
def test_the_factors_reach_every_path_within_the_beam_and_score_it_exactly(graph, beam):
    baseline = scored_paths(Rescorer(arpa=trigram()).rescore([graph])[0].expansion, Weights())
    exact = rescored(graph, paper_model(), beam=math.inf)
    model = paper_model()
    engine = Rescorer(model).passes
    pruned = rescored(graph, with_beam(model, beam))
    every = scored_paths(exact.expansion, engine.weights)
    kept = scored_paths(pruned.expansion, engine.weights)
    assert kept == pytest.approx({path: every[path] for path in kept})
    near = {path[-1] for path, score in baseline.items() if score > max(baseline.values()) - beam + 1e-9}
    assert near <= {path[-1] for path in kept}


def with_beam(model, beam):

    return replace(model, config=replace(model.config, settings=replace(model.config.settings, beam=beam)))


@given(random_lattices(), st.floats(0.01, 6), st.booleans())
def test_a_pruned_ngram_expansion_has_only_true_paths_with_their_true_scores(graph, beam, has_old_lm):
    lms = {"arpa": trigram(), "old_arpa": estimate([("i", "think", "so")], 2) if has_old_lm else None}
    every, kept = (
        scored_paths(Rescorer(**lms, beam=each).rescore([graph])[0].expansion, Weights())
        for each in (math.inf, beam)
    )
    assert kept == pytest.approx({path: every[path] for path in kept})


def test_a_beam_makes_a_wide_lattice_far_smaller_and_keeps_its_best_path():
    rng = np.random.default_rng(0)
    words = [f"w{i}" for i in range(30)]
    lm = estimate(rng.choice(words, (500, 20)).tolist(), 3)
    arcs = [(state, state + 1, word, -100 * rng.random(), 0) for state in range(12) for word in words]
    graph = lattice("wide", arcs, np.arange(13), Symbols(("<eps>", *words)))
    exact, pruned = (Rescorer(arpa=lm, beam=beam).rescore([graph])[0] for beam in (None, 4))
    assert pruned.nbest(5) == exact.nbest(5)
    assert 10 * pruned.expansion.num_arcs < exact.expansion.num_arcs
    assert not pruned.expansion.capped


@given(st.lists(random_lattices(), min_size=1, max_size=4), st.floats(0, 5))
def test_a_batch_is_searched_and_pruned_as_its_lattices_are(graphs, beam):
    expansions = [Expansion.of(graph, offset) for offset, graph in enumerate(graphs)]
    batch = ExpansionBatch.of(expansions)
    assert batch.best(WEIGHTS) == [expansion.best(WEIGHTS) for expansion in expansions]
    for together, expansion in zip(batch.pruned(WEIGHTS, beam).split(), expansions):
        assert scored_paths(together, WEIGHTS) == scored_paths(expansion.pruned(WEIGHTS, beam), WEIGHTS)


@given(st.lists(random_lattices(), min_size=2, max_size=4), st.integers(1, 30))
def test_neighbours_in_a_batch_change_nothing_even_at_the_cap(graphs, max_arcs):
    engine = Rescorer(arpa=trigram(), max_arcs=max_arcs).passes
    error = LatticeError("bad", "is empty")
    first, kept_in_place, *others = engine.apply_ngram([graphs[0], error, *graphs[1:]], ContextStore())
    assert kept_in_place is error
    for together, graph in zip([first, *others], graphs):
        (alone,) = engine.apply_ngram([graph], ContextStore())
        assert (together.capped, scored_paths(together, WEIGHTS)) == (
            alone.capped,
            scored_paths(alone, WEIGHTS),
        )
        assert together.num_arcs <= max_arcs or together.num_arcs == together.lattice.num_states - 1


def test_an_engine_and_its_results_can_be_sent_to_another_process():
    graph = lattice("it", [(0, 1, "i", 0, 0), (1, 2, "think", 0, 0)], [0, 0.2, 0.5])
    engine = Rescorer(paper_model()).passes
    (expected,) = engine.rescore([graph], ContextStore())
    copied_engine, copied_graph, error = pickle.loads(
        pickle.dumps((engine, graph, LatticeError("a", "b", "c")))
    )
    assert copied_engine.rescore([copied_graph], ContextStore())[0].best == expected.best
    assert (error.id, str(error)) == ("a", "c: lattice a: b")
    assert pickle.loads(pickle.dumps(graph)).symbols is copied_graph.symbols
