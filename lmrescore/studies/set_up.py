"""The data of one set-up, and the steps that studies of whole sources take on it."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from lmrescore.context.dialogs import Dialogs
from lmrescore.corpus.conversation import Conversation
from lmrescore.factors.source import Source, Training
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.model.config import Config
from lmrescore.model.model import Model, Weights
from lmrescore.scoring.comparison import Texts
from lmrescore.search.expander import Expander
from lmrescore.search.passes import Passes, each

log = logging.getLogger(__name__)

_Key = TypeVar("_Key")


@dataclass(frozen=True, eq=False)
class SetUp:
    training: Training
    test: Sequence[Conversation]
    dev_lattices: Iterable[Lattice | LatticeError] = ()
    test_lattices: Iterable[Lattice | LatticeError] = ()
    jobs: int = 1

    def passes(self, config: Config, sources: Mapping[str, Source], k: Mapping[str, float]) -> Passes:
        """For dev and test, with tuning to start from `k`."""
        training, start, lm = self.training, Weights(factors=k), self.training.support.lm
        model = Model(config, training.lexicon, lm, training.sentences, sources, k, start, Weights())
        return Passes(Expander(model, lm), Dialogs([*training.dev, *self.test]), Weights(), start)

    def decode(
        self, passes: Passes, sources: Mapping[str, Source], weights: Mapping[_Key, Weights]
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
