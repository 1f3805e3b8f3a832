"""The data of one experimental set-up, and the steps that the studies of whole sources take on it.

The *small* set-up measures perplexity, and the *full* one measures WER; docs/method/methods.md defines both.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from lmrescore.context.store import ContextStore
from lmrescore.corpus.conversation import Conversation
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.model.config import Config
from lmrescore.model.model import Model
from lmrescore.model.weights import Weights
from lmrescore.rescoring.batches import OrError, logging_errors, map_batches, map_each
from lmrescore.rescoring.decoding import BaselineResult
from lmrescore.rescoring.engine import Engine
from lmrescore.scoring.comparison import Texts
from lmrescore.search.scored_lattice import Hypothesis
from lmrescore.sources.base import Source, Training

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class SetUp:
    """What sources are trained on, the test conversations, and the lattices if WER is to be measured."""

    training: Training
    test: Sequence[Conversation]
    dev_lattices: Iterable[Lattice | LatticeError] = ()
    test_lattices: Iterable[Lattice | LatticeError] = ()
    jobs: int = 1

    def engine(self, config: Config, sources: Mapping[str, Source], k: Mapping[str, float]) -> Engine:
        """Return an untuned engine for these sources, whose tuning is to start from the weights `k`."""
        training = self.training
        lm = training.predicted_vocabulary.lm
        start = Weights(factors=k)
        model = Model(
            config, training.factor_vocabulary, lm, training.sentences, sources, k, start, Weights()
        )
        return Engine(model, lm, weights=start)

    def context(self) -> ContextStore:
        """Return a new store that knows where the segments of dev and test lie."""
        return ContextStore([*self.training.dev, *self.test])

    def decode(self, engine: Engine, weights: Mapping[_Key, Weights]) -> Mapping[_Key, Texts]:
        """Return the best paths of test under each set of weights, from one expansion of each lattice."""
        context = self.context()
        baselines = engine.baseline_pass_over(self.test_lattices, context, jobs=self.jobs)
        step = partial(_best_paths, engine, context, list(weights.values()))
        decoded: dict[_Key, dict[str, Sequence[str]]] = {key: {} for key in weights}
        for hypotheses in logging_errors(map_batches(step, baselines, self.jobs)):
            for key, hypothesis in zip(weights, hypotheses):
                decoded[key][hypothesis.id] = hypothesis.words
        return decoded


def _best_paths(
    engine: Engine,
    context: ContextStore,
    weights: Sequence[Weights],
    baselines: list[OrError[BaselineResult]],
) -> list[OrError[list[Hypothesis]]]:
    """Rescore a batch of lattices, and return each one's best path under each set of weights."""
    expansions = engine.rescored_lattices(baselines, context)
    return map_each(lambda expansion: [expansion.best(each) for each in weights], expansions)
