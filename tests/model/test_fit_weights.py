from lmrescore.scoring.perplexity import perplexity
from tests.search.helpers import DEV, PAPER, trained


def test_no_step_in_any_weight_lowers_dev_perplexity():
    model = trained(PAPER)
    best = perplexity(model, DEV)
    assert best.change_high < 0
    for name, k in model.k.items():
        for moved in {k + 0.05, max(k - 0.05, 0)} - {k}:
            assert perplexity(model.with_weights({name: moved}), DEV).perplexity > best.perplexity


def test_a_given_weight_stays_and_a_source_with_nothing_to_say_gets_zero():
    empty = {"feature": "duration_rate", "skip": ["silence", "fast", "middling", "slow"]}
    assert trained({"duration_rate": {"weight": 0.25}, "empty": empty}).k == {
        "duration_rate": 0.25,
        "empty": 0,
    }
