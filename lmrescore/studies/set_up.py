"""The data of one set-up, and the steps that studies of whole sources take on it."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from lmrescore.context.store import ContextStore
from lmrescore.corpus.conversation import Conversation
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.model.config import Config
from lmrescore.model.model import Model
from lmrescore.model.weights import Weights
from lmrescore.rescoring.engine import Engine, each
from lmrescore.rescoring.expander import Expander
from lmrescore.scoring.comparison import Texts
from lmrescore.sources.base import Source, Training

log = logging.getLogger(__name__)

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class SetUp:
    training: Training
    test: Sequence[Conversation]
    dev_lattices: Iterable[Lattice | LatticeError] = ()
    test_lattices: Iterable[Lattice | LatticeError] = ()
    jobs: int = 1

    def passes(self, config: Config, sources: Mapping[str, Source], k: Mapping[str, float]) -> Engine:
        """For dev and test, with tuning to start from `k`."""
        training, start, lm = self.training, Weights(factors=k), self.training.predicted_vocabulary.lm
        model = Model(
            config, training.factor_vocabulary, lm, training.sentences, sources, k, start, Weights()
        )
        return Engine(Expander(model, lm), ContextStore([*training.dev, *self.test]), Weights(), start)

    def decode(
        self, passes: Engine, sources: Mapping[str, Source], weights: Mapping[_Key, Weights]
    ) -> Mapping[_Key, Texts]:
        """The best paths of test under each set of weights, from one expansion of each lattice."""
        decoded: dict[_Key, dict[str, Sequence[str]]] = {key: {} for key in weights}

        def work(lattice: Lattice) -> None:
            expansion = passes.with_factors(passes.with_ngram(lattice), sources)
            for key, ours in weights.items():
                decoded[key][lattice.id] = expansion.best(ours).words

        passes.first_pass(self.test_lattices, self.jobs)
        for failure in filter(None, each(work, self.test_lattices, self.jobs)):
            log.error("%s", failure)
        return decoded
