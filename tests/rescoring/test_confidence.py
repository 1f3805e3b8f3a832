"""Calibrated confidences, from the features of one word to `tune`, the model's file and the CTM."""

import json
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given

from lmrescore.api.rescorer import Rescorer
from lmrescore.corpus.conversation import references
from lmrescore.corpus.formats.cuts import write_cuts
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Symbols, Timing
from lmrescore.lattice.write import lattice_writer
from lmrescore.model.calibration import POSTERIOR, Calibration, Regression, Term
from lmrescore.model.model import load_model
from lmrescore.model.weights import InputKind, Tuning, Weights
from lmrescore.rescoring.confidence import choose_calibration, word_features
from lmrescore.scoring.alignment import correct_words
from lmrescore.scoring.confidence import ConfidenceQuality
from lmrescore.search.scored_lattice import Expansion
from tests.search.helpers import (
    WORDS,
    all_paths,
    conversation,
    lattice,
    made_up,
    paper_model,
    random_lattices,
    rows_of,
    segment,
)


def lattices_of(conversations):
    """Three words compete at each place. The true one is missing from half the places of long words."""
    draw = random.Random(conversations[0].id)
    for spoken in (each for call in conversations for side in call.sides for each in side.segments):
        times, arcs = [0.0], []
        for word, start, end in spoken.words:
            state = len(times) - 1
            times += [max(round(start - spoken.start, 2), times[-1]), round(end - spoken.start, 2)]
            arcs.append((state, state + 1, None, 0, 0))
            first, *others = draw.sample([other for other in WORDS if other != word], 3)
            favourite = first if end - start > 0.3 and draw.random() < 0.5 else word
            for rival in (favourite, *others):
                arcs.append((state + 1, state + 2, rival, 30 * draw.gauss(2 * (rival == favourite), 1), 0))
        yield lattice(spoken.id, arcs, times)


DEV = [made_up(f"calibration{number}") for number in range(4)]
TEST = [made_up(f"unseen{number}") for number in range(4)]


@cache
def tuned():
    return Rescorer(paper_model()).tune(lattices_of(DEV), DEV)


def quality(model, **options):
    results = Rescorer(model).rescore(lattices_of(TEST), TEST, **options)
    found = [result.hypothesis for result in results]
    truth = references(TEST)
    correct = np.concatenate([correct_words(truth[each.id], each.words) for each in found])
    return ConfidenceQuality.of(np.concatenate([each.confidence for each in found]), correct)


def test_calibration_beats_posteriors_on_unseen_words_and_finds_the_planted_cue():
    model = tuned().model
    raw = quality(replace(model, calibration=None), confidence=True)
    simple = quality(replace(model, calibration=model.calibration.simplified()), confidence=True)
    full = quality(model, confidence=True)
    assert raw.nce < simple.nce < full.nce
    assert full.roc_area > simple.roc_area + 0.05
    assert full.calibration_error < raw.calibration_error / 2
    assert quality(model, mbr=True).nce > simple.nce


def test_the_regression_equals_scikit_learns():
    linear_model = pytest.importorskip("sklearn.linear_model")
    draw = np.random.default_rng(0)
    values = draw.integers(-3, 4, (400, 2)) * [1.0, 20.0] + [0, 7]
    correct = draw.random(400) < 1 / (1 + np.exp(-values @ [0.8, -0.02] - 1))
    features = {POSTERIOR: values[:, 0], "duration": values[:, 1], "stretch": np.ones(400)}
    ours = Regression.fit(features, correct, list(features))
    standard = (values - values.mean(axis=0)) / values.std(axis=0)
    theirs = linear_model.LogisticRegression(C=1 / 3, tol=1e-10).fit(standard, correct)
    assert ours.confidences(features) == pytest.approx(theirs.predict_proba(standard)[:, 1], abs=1e-4)
    assert ours.terms["stretch"].weight == 0


@given(random_lattices())
def test_posteriors_under_part_of_the_scores_equal_a_sum_over_paths(graph):
    # The scores are scaled down, so that no path is outside the beam.
    graph = replace(graph, lm=graph.lm / 10)
    weights = Weights(100.0)
    expansion = Expansion.of(graph, 7.0)
    best = expansion.consensus(weights, mbr=False)
    if not best.words:
        return
    features = word_features(expansion, best, weights, paper_model().factor_vocabulary)
    paths = list(all_paths(graph))
    middles = (np.array(best.start) + best.end) / 2
    for name, scores in {"without_acoustics": graph.lm, "acoustics_alone": graph.acoustic / 100}.items():
        odds = np.exp([scores[path].sum() for path in paths])
        expected = np.zeros(len(middles))
        for path, share in zip(paths, odds / odds.sum()):
            for word, start, end in rows_of(graph, path, 7.0):
                spanned = [
                    at
                    for at, middle in enumerate(middles)
                    if best.words[at] == word and start - 1e-6 <= middle <= end + 1e-6
                ]
                expected[spanned[:1]] += share
        assert 1 / (1 + np.exp(-features[name])) == pytest.approx(expected.clip(0, 1), abs=2e-4)


def test_the_full_calibration_serves_only_the_input_and_the_weights_that_were_tuned():
    model = tuned().model
    full, kind, weights = model.calibration, model.tuned_for, model.rescoring
    assert not full.full.needs_only_posteriors
    assert choose_calibration(model, kind, weights) == full
    assert choose_calibration(model, kind, weights.overridden(3.0, None)) == full.simplified()
    assert choose_calibration(model, InputKind(Timing.CTC), weights) == full.simplified()
    assert choose_calibration(model, InputKind(Timing.CTC, neural=True), weights) is None
    assert model.with_weights({"duration_rate": 0.123}).calibration == full.simplified()
    assert model.without(()).calibration == full


def test_each_kind_of_input_keeps_its_calibration_in_the_file(tmp_path):
    first = tuned().model
    neural = InputKind(Timing.CTC, neural=True)
    other = Regression(0.5, {POSTERIOR: Term(0.25, -3.0, 9.0)})
    first.with_tuning(neural, Tuning(Weights(1.0), Weights(1.0), None, Calibration(other, other))).save(
        tmp_path / "m"
    )
    stored = {kind: tuning.calibration for kind, tuning in load_model(tmp_path / "m").tunings.items()}
    assert stored == {first.tuned_for: first.calibration, neural: Calibration(other, other)}


@pytest.mark.parametrize("terms", [{"unheard_of": Term(1, 0, 1)}, {"duration": Term(np.nan, 0, 1)}], ids=str)
def test_a_damaged_calibration_is_refused(tmp_path, terms):
    simple = Regression(0.0, {POSTERIOR: Term(1, 0, 1)})
    damaged = Calibration(Regression(0.0, {**simple.terms, **terms}), simple)
    replace(paper_model(), calibration=damaged).save(tmp_path / "m")
    with pytest.raises(InputError, match="damaged model"):
        load_model(tmp_path / "m")


def inputs(folder, conversations, lattices, model):
    """Write the files of a command, and return its arguments."""
    write_cuts(conversations, folder / "cuts.jsonl")
    with lattice_writer(folder / "all.slf") as write:
        for each in lattices:
            write(each)
    model.save(folder / "model")
    return folder / "all.slf", "--data", folder / "cuts.jsonl", "--model", folder / "model"


def test_the_command_writes_the_confidences_of_the_api_or_raw_posteriors(cli, tmp_path):
    calls = TEST[:1]
    arguments = inputs(tmp_path, calls, lattices_of(calls), tuned().model)
    models = {"--confidence": tuned().model, "--raw-posteriors": replace(tuned().model, calibration=None)}
    for (option, model), kind in zip(models.items(), ("calibrated", "posteriors")):
        assert cli("rescore", *arguments, option, "--out", tmp_path / kind).status == 0
        written = [float(line.split()[5]) for line in (tmp_path / kind / "ctm").read_text().splitlines()]
        results = Rescorer(model).rescore(lattices_of(calls), calls, confidence=True)
        assert written == pytest.approx(
            [value for each in results for value in each.hypothesis.confidence], abs=2e-3
        )
        assert json.loads((tmp_path / kind / "summary.json").read_text())["confidences"] == kind
    assert (tmp_path / "calibrated/text").read_text() == (tmp_path / "posteriors/text").read_text()


def mandarin(name):
    """The acoustics prefer the right characters, cut into other words, and the LM one wrong character."""
    symbols = Symbols(("<eps>", "今天", "天气", "今天天气", "天器"))
    arcs = [(0, 2, "今天天气", -1, -2), (0, 1, "今天", -5, 0), (1, 2, "天器", -5, 0)]
    return lattice(name, arcs, [0, 0.3, 0.6], symbols)


def test_tune_and_rescore_count_characters_as_wer_does(cli, tmp_path):
    spoken = [segment(f"u{at}", [("今天", at, at + 0.3), ("天气", at + 0.3, at + 0.6)]) for at in range(4)]
    model = replace(paper_model().without(paper_model().sources), lm=None)
    arguments = inputs(tmp_path, [conversation("call", spoken)], map(mandarin, ["u0", "u1", "u2"]), model)
    for units, words, counts in [([], "今天 天器", "[ 5 / 8,"), (["--cer"], "今天天气", "[ 4 / 16,")]:
        done = cli("tune", *arguments, *units, "--out", tmp_path / "tuned")
        assert done.status == 0 and "Confidences are not calibrated" in done.err
        run = cli("rescore", *arguments[:-1], tmp_path / "tuned", *units, "--out", tmp_path / "out")
        assert (tmp_path / "out/text").read_text("utf-8").startswith(f"u0 {words}\n")
        scored = cli("wer", tmp_path / "cuts.jsonl", tmp_path / "out", *units)
        assert counts in run.out and scored.out.startswith(run.out.splitlines()[0])


def test_references_without_words_give_no_error_rate(cli, tmp_path):
    empty = conversation("call", [segment("u0", [], 0, 0.6)])
    arguments = inputs(tmp_path, [empty], [mandarin("u0")], replace(paper_model(), lm=None))
    run = cli("rescore", *arguments, "--out", tmp_path / "out")
    assert run.out == "" and "no error rate is given" in run.err
    done = cli("tune", *arguments, "--out", tmp_path / "tuned")
    assert done.status == 1 and "hold no words" in done.err
