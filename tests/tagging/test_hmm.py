import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmrescore.tagging import decode
from lmrescore.tagging.grammar import GRAMMARS, ActSequence, NgramGrammar, fit_grammar, true_act_probabilities


def random_dialogs(seed, count=6):
    rng = np.random.default_rng(seed)
    return [ActSequence(rng.choice(3, 15, p=[0.6, 0.3, 0.1]), rng.integers(0, 2, 15)) for _ in range(count)]


FITTED = {}


def fitted(name):
    if name not in FITTED:
        FITTED[name] = fit_grammar(name, random_dialogs(0), random_dialogs(1), 3)
    return FITTED[name]


@pytest.mark.parametrize("name", GRAMMARS)
@given(st.lists(st.integers(0, 1), min_size=1, max_size=4), st.integers(0, 999))
def test_decoding_equals_brute_force(name, turns, seed):
    rng = np.random.default_rng(seed)
    likelihoods = rng.normal(-800, 2, (len(turns), 3))
    transitions = fitted(name).transitions(np.array(turns), rng.integers(0, 3, len(turns)))
    steps = [np.broadcast_to(transitions(i), (3, 3, 3)) for i in range(len(turns))]
    joint = np.zeros((3,) * len(turns))
    for acts in itertools.product(range(3), repeat=len(turns)):
        padded = (0, 0, *acts)
        joint[acts] = sum(np.log(steps[i][padded[i : i + 3]]) + likelihoods[i, a] for i, a in enumerate(acts))
    shares = np.exp(joint - joint.max()) / np.exp(joint - joint.max()).sum()
    marginals = [np.moveaxis(shares, i, 0).reshape(3, -1).sum(axis=1) for i in range(len(turns))]
    np.testing.assert_allclose(decode.posteriors(transitions, likelihoods), marginals, atol=1e-6)
    assert joint[tuple(decode.viterbi(transitions, likelihoods))] == pytest.approx(joint.max(), abs=1e-5)


@pytest.mark.parametrize("order", range(4))
def test_an_ngram_sums_to_1_after_every_history(order):
    table = NgramGrammar(fitted("trigram").counts, order).table
    np.testing.assert_allclose(table.sum(axis=(-2, -1)), 1)
    assert table.min() > 0


def test_witten_bell_by_hand():
    acts, turns = np.array([0, 0, 0, 1]), np.array([1, 1, 1, 0])
    unigram = NgramGrammar(NgramGrammar.fit([ActSequence(acts, turns)], 2).counts, 1)
    np.testing.assert_allclose(
        true_act_probabilities(unigram, ActSequence(acts, turns), False), [3 / 6, 3 / 6, 3 / 6, 1 / 6]
    )
    np.testing.assert_allclose(unigram.transitions(turns)(0).ravel(), [3 / 6, (2 / 6) / 2])


@pytest.mark.parametrize("name", ["cache", "maxent"])
def test_other_grammars_sum_to_1_and_never_read_ahead(name):
    acts, turns = random_dialogs(2)[0]
    for i in range(len(acts)):
        step = fitted(name).transitions(turns, acts)(i)
        np.testing.assert_allclose(step.sum(axis=-1), 1, rtol=1e-5)
        changed = np.where(np.arange(len(acts)) >= i, (acts + 1) % 3, acts)
        np.testing.assert_array_equal(fitted(name).transitions(turns, changed)(i), step)


@pytest.mark.parametrize("name", ["cache", "maxent"])
def test_other_grammars_learn_a_dialogs_own_habit(name):
    rng = np.random.default_rng(0)
    dialogs = [
        ActSequence(rng.choice(4, 80, p=np.roll([0.4, 0.4, 0.1, 0.1], i)), np.ones(80, int))
        for i in range(60)
    ]
    grammars = (fit_grammar(kind, dialogs[:44], dialogs[44:52], 4) for kind in (name, "trigram"))
    ours, trigram = (
        sum(np.log(true_act_probabilities(g, dialog)).sum() for dialog in dialogs[52:]) for g in grammars
    )
    assert ours > trigram
