import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.api.rescorer import Rescorer
from lmrescore.lattice.lattice import Symbols
from lmrescore.lattice.write import lattice_writer
from lmrescore.ngram.estimate import estimate
from lmrescore.ngram.formats.arpa import write_arpa
from lmrescore.ngram.model import EOS, walk
from lmrescore.scoring.perplexity import perplexity
from lmrescore.search.paths import best_arcs
from tests.search.helpers import (
    BEFORE,
    DEV,
    OFFSET,
    OTHER,
    TRAIN,
    all_paths,
    assert_transcript_and_lattices_agree,
    lattice,
    one_path,
    paper_model,
    random_lattices,
    rescored,
    rows_of,
    trigram,
)


def ngram_score(lm, words):
    return walk(lm.tables, lm.start, np.array([*(lm.index.get(w, 0) for w in words), EOS], np.int32))[0].sum()


def time_bucket(seconds):
    seconds = round(seconds, 6)
    return int(seconds * 10 + 1e-9) if seconds < 0.5 else min(int(seconds * 2) + 4, 23)


def factors_by_hand(model, rows):
    """The paper's three features from their definitions, a word at a time."""
    total, said = 0.0, list(BEFORE.words)
    for word, start, end in rows:
        said.append((word, start, end))
        first = len(said) - 1
        while first and round(said[first][1] - said[first - 1][2], 6) < 1.2:
            first -= 1
        begun = [row for row in OTHER.words if row[1] < start]
        stops = [a[2] for a, b in zip(begun, begun[1:]) if b[1] - a[2] >= 1.2]
        previous, previous_start, previous_end = said[-2]
        usual = model.factor_vocabulary.mean_duration[model.factor_vocabulary.ids([previous])[0]]
        ratio = (previous_end - previous_start) / usual
        rate = 1 if ratio < 0.89 else 3 if ratio > 1.11 else 2
        buckets = {
            "time_into_utterance": None if first == len(said) - 1 else time_bucket(start - said[first][1]),
            "time_since_other_end": time_bucket(
                start - (begun[-1][2] if begun[-1][2] <= start else stops[-1])
            ),
            "duration_rate": 0 if round(start - previous_end, 6) > 0.05 else rate,
        }
        for name, bucket in buckets.items():
            table, column = model.sources[name].arrays["log_s"], model.factor_vocabulary.ids([word])[0]
            if bucket is not None and column < table.shape[1]:
                total += model.k[name] * float(table[bucket, column])
    return total


@given(random_lattices())
def test_every_path_scores_as_brute_force_says(graph):
    model = paper_model()
    expected = []
    for path in all_paths(graph):
        rows = rows_of(graph, path, OFFSET)
        language = ngram_score(model.lm, [row[0] for row in rows]) + factors_by_hand(model, rows)
        expected.append((graph.acoustic[path].sum() / 7 + language - 0.4 * len(rows), rows))
    result = rescored(graph, model, lm_weight=7, word_penalty=0.4)

    score, rows = max(expected)
    best = result.hypothesis
    assert best.score == pytest.approx(score, abs=1e-6)
    assert list(zip(best.words, best.start, best.end)) == rows
    scores = result.expansion.scores(result.weights)
    found = sorted(scores[path].sum() for path in all_paths(result.lattice))
    assert found == pytest.approx(sorted(score for score, _ in expected), abs=1e-6)

    by_words = {tuple(row[0] for row in rows): score for score, rows in sorted(expected)}
    ranked = sorted(by_words.items(), key=lambda item: -item[1])[:5]
    assert [(h.words, pytest.approx(h.score, abs=1e-6)) for h in result.nbest(5)] == ranked


def test_a_transcript_and_its_one_path_lattices_score_the_same():
    assert_transcript_and_lattices_agree(paper_model(), DEV[0])


def test_normalised_rescoring_gives_the_gain_that_perplexity_does():
    model, spoken = paper_model(), DEV[0]
    batch = [one_path(s) for side in spoken.sides for s in side.segments]
    scaled = Rescorer(model, normalised=True).rescore(batch, [spoken])
    plain = Rescorer(arpa=model.lm).rescore(batch)
    gain = sum(a.hypothesis.lm - b.hypothesis.lm for a, b in zip(scaled, plain))
    measured = perplexity(model, [spoken])
    assert gain == pytest.approx(measured.words * math.log(measured.baseline / measured.perplexity), abs=1e-3)


@given(random_lattices())
def test_the_first_pass_lm_at_weight_zero_changes_no_score(graph):
    model = paper_model()
    result = rescored(graph, model, old_arpa=model.lm, weights=dict.fromkeys(model.sources, 0.0))
    before, after = (sorted(g.lm[path].sum() for path in all_paths(g)) for g in (graph, result.lattice))
    assert after == pytest.approx(before)


@given(random_lattices())
def test_an_old_lm_is_swapped_out_and_the_rest_of_the_graph_stays(graph):
    old, new = estimate([s.reference for s in TRAIN[0].sides[0].segments], 2), trigram()
    expected = []
    for path in all_paths(graph):
        words = [row[0] for row in rows_of(graph, path)]
        expected.append(graph.lm[path].sum() - ngram_score(old, words) + ngram_score(new, words))
    swapped = Rescorer(arpa=new, old_arpa=old).rescore([graph])[0].lattice
    assert sorted(swapped.lm[path].sum() for path in all_paths(swapped)) == pytest.approx(sorted(expected))


def test_an_epsilon_takes_time_and_leaves_the_history():
    graph = lattice("it", [(0, 1, "i", 0, 0), (1, 2, None, 0, 0), (2, 3, "think", 0, 0)], [0, 0.2, 0.5, 0.9])
    best = Rescorer(arpa=trigram(), word_penalty=1).rescore([graph])[0].hypothesis
    assert (best.words, best.start) == (("i", "think"), (0.0, 0.5))
    assert best.score == pytest.approx(ngram_score(trigram(), ["i", "think"]) - 2)


def test_a_noise_in_the_lattice_is_silence_to_the_factors():
    def factors(middle):
        arcs = [(0, 1, "i", 0, 0), (1, 2, middle, 0, 0), (2, 3, "uh", 0, 0)]
        graph = lattice("it", arcs, [0, 0.5, 0.9, 1.2], Symbols(("<eps>", "i", "uh", "[noise]", "zebra")))
        return [column.sum() for column in rescored(graph, paper_model()).expansion.factors.values()]

    assert factors("[noise]") == factors(None) != factors("zebra")


def test_letter_case_changes_no_score():
    arcs = [(0, 1, "well", 0, 0), (1, 2, "uh", 0, 0)]
    upper = [(a, b, word.upper(), *scores) for a, b, word, *scores in arcs]
    lower = rescored(lattice("it", arcs, [0, 0.5, 0.7]), paper_model())
    found = rescored(lattice("it", upper, [0, 0.5, 0.7], Symbols(("<eps>", "UH", "WELL"))), paper_model())
    assert found.hypothesis.words == ("WELL", "UH")
    assert found.hypothesis.score == lower.hypothesis.score != ngram_score(trigram(), ["well", "uh"])


def test_a_swap_is_exact_with_more_steps_than_are_remembered():
    rng, words = np.random.default_rng(0), [f"w{i}" for i in range(30)]
    old, new = (estimate(rng.choice(words[cut:], (500, 20)).tolist(), n) for cut, n in ((0, 3), (5, 2)))
    arcs = [(s, s + 1, word, 0, -1) for s in range(6) for word in words]
    graph = lattice("wide", arcs, np.arange(7), Symbols(("<eps>", *words)))
    swapped = Rescorer(arpa=new, old_arpa=old).rescore([graph])[0].lattice
    assert swapped.num_arcs > 50_000
    for _ in range(200):
        path = best_arcs(swapped, rng.random(swapped.num_arcs))
        said = [swapped.symbols.words[label] for label in swapped.word[path] if label]
        assert swapped.lm[path].sum() == pytest.approx(-6 - ngram_score(old, said) + ngram_score(new, said))


@given(random_lattices(), st.lists(st.tuples(st.floats(0.1, 20), st.floats(-5, 5)), min_size=1))
def test_a_sweep_gives_the_best_words_at_each_setting(graph, settings):
    result = rescored(graph, paper_model())
    expansion, weights = result.expansion, result.weights
    expected = [expansion.best(weights.overridden(*setting)).words for setting in settings]
    assert expansion.best_words(weights, np.array(settings)) == expected


@pytest.mark.parametrize("tied", [False, True])
def test_a_lattice_past_the_cap_is_pruned_and_the_others_are_not(tied, tmp_path, cli):
    rng, words = np.random.default_rng(0), [f"w{i}" for i in range(50)]
    write_arpa(estimate(rng.choice(words, (2000, 20)).tolist(), 4), tmp_path / "4gram.arpa")
    arcs = [(s, s + 1, word, 0 if tied else -rng.random(), 0) for s in range(20) for word in words]
    symbols = Symbols(("<eps>", *words))
    with lattice_writer(tmp_path / "slf", format="slf") as write:
        write(lattice("huge", arcs, np.arange(21) / 10, symbols))
        write(lattice("small", arcs[:50], [0, 0.1], symbols))
    done = cli(
        "rescore", tmp_path / "slf", "--arpa", tmp_path / "4gram.arpa", "--max-arcs", 5000, "--out", tmp_path
    )
    assert done.status == 0
    assert "lattice huge: pruned" in done.err
    assert done.err.endswith("Done 2, failed for 0, pruned 1\n")
    assert [len(line.split()) for line in (tmp_path / "text").read_text().splitlines()] == [21, 2]
