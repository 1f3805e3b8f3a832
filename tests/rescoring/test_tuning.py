import random

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from lmrescore.api.rescorer import Rescorer
from lmrescore.corpus.conversation import references
from lmrescore.rescoring.mwer import NBestPool
from lmrescore.scoring.wer import score, total
from tests.search.helpers import PAPER, SYMBOLS, WORDS, lattice, made_up, trained
from tests.search.test_beam_search import hashed


def confusions(spoken, rng):
    """Beside each true word are two others, and the acoustics, scaled by 4, only lean towards the truth."""
    times, arcs = [0.0], []
    for word, start, end in spoken.words:
        state = len(times) - 1
        times += [max(round(start - spoken.start, 2), times[-1]), round(end - spoken.start, 2)]
        arcs.append((state, state + 1, None, 0, 0))
        for rival in dict.fromkeys([word, *rng.sample(WORDS, 2)]):
            arcs.append((state + 1, state + 2, rival, 4 * rng.gauss(rival == word, 1), 0))
    return lattice(spoken.id, arcs, times, SYMBOLS)


def test_helpful_sources_are_weighted_and_a_harmful_one_gets_zero():
    model = trained({**PAPER, "backwards": {"feature": "duration_rate", "weight": 0.2}})
    model.sources["backwards"].arrays["log_s"] = -model.sources["duration_rate"].arrays["log_s"]
    dev, rng = [made_up(f"tuning{i}") for i in range(5)], random.Random(0)
    lattices = [confusions(s, rng) for c in dev for side in c.sides for s in side.segments]
    tuned = Rescorer(model).tune(lattices, dev)

    assert (tuned.done, tuned.failed) == (200, 0)
    assert 2.5 < tuned.baseline.lm_weight < 6
    assert tuned.weights.factors["duration_rate"] > 0.3
    assert tuned.weights.factors["backwards"] == 0
    assert tuned.held_out.change.high < 0
    again = Rescorer(tuned.model).rescore(lattices, dev)
    errors = score(references(dev), {result.hypothesis.id: result.hypothesis.words for result in again})
    assert total(errors.values()) == tuned.fitted.system


def test_the_baseline_is_the_same_whatever_a_neural_search_prunes():
    dev, rng = [made_up(f"tuning{i}") for i in range(2)], random.Random(0)
    lattices = [confusions(s, rng) for c in dev for side in c.sides for s in side.segments]

    def baseline(sources):
        tuned = Rescorer(trained(sources)).tune(lattices, dev)
        return tuned.baseline, tuned.fitted.baseline, tuned.held_out.baseline

    assert baseline({"it": hashed(search={"beam": 0.1})}) == baseline({"duration_rate": {}})


def test_the_gradient_is_that_of_the_expected_errors():
    rng = np.random.default_rng(0)
    pool, theta = NBestPool.of([rng.random((size, 5)) for size in (1, 4, 9)]), rng.random(4)
    numeric = approx_fprime(theta, lambda at: pool.expected_errors(at).sum())
    assert pool.gradient(theta)[1] == pytest.approx(numeric, abs=1e-5)
