"""The search study's baseline."""

from dataclasses import replace

from lmrescore import LanguageModel, language_model
from lmrescore.context.store import ContextStore
from lmrescore.model.weights import InputKind, Tuning, Weights
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.options import EngineOptions
from lmrescore.sources.unbounded import Search
from lmrescore.studies.search_cost import cost_table, measure_searches
from tests.search.helpers import lattice, trained


@language_model("indifferent")
class Indifferent(LanguageModel):
    """Gives every word the same small probability."""

    def __init__(self, path):
        pass

    def start(self, earlier, words):
        return None

    def score(self, states, words):
        return [-10.0] * len(words)

    def advance(self, states, words):
        return states


def test_the_baseline_is_decoded_at_its_own_weights_and_not_at_the_neural_systems():
    model = trained({"it": {"kind": "plugin", "name": "indifferent", "dev_words": 5, "weight": 1}})
    # Only the baseline's word penalty lets the second word of the reference through.
    tuning = Tuning(rescoring=Weights(10, 3, {"it": 0.01}), baseline=Weights(10, -8))
    options = replace(EngineOptions(), model=model.with_tuning(InputKind(), tuning))
    arcs = [(0, 1, "i", 0, 0), (1, 2, "think", 0, 0), (1, 2, None, 0, 0)]
    lattices = [lattice("it", arcs, [0, 0.2, 0.6])]

    costs = measure_searches(
        Engine.load(options), lattices, ContextStore(), {"it": ("i", "think")}, [Search()]
    )

    _, baseline_row, search_row = cost_table(costs)
    assert baseline_row[3] == "0.00"
    assert search_row[3] == "50.00"
    assert search_row[4].startswith("+50.00")
