"""Rescoring from Python: lattices and their cuts in, words, times and rescored lattices out."""

from __future__ import annotations

import logging
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lmrescore.context.store import ContextStore
from lmrescore.corpus.ctm import read_context, read_tokens
from lmrescore.corpus.load import as_conversations
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.read import Lattices, ReadOptions
from lmrescore.lattice.symbols import read_symbols
from lmrescore.model.model import Model, load_model
from lmrescore.model.weights import Weights
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM
from lmrescore.rescoring.engine import Engine, each
from lmrescore.rescoring.expander import MAX_ARCS, Expander
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.sources.unbounded import Search

log = logging.getLogger(__name__)


def read_lattices(
    *paths: PathLike, words: PathLike | None = None, frame_shift: float | None = None
) -> Iterable[Lattice | LatticeError]:
    """The lattices in these files, folders or Kaldi specifiers. A bad one comes as its error."""
    options = ReadOptions(words=None if words is None else read_symbols(words), frame_shift=frame_shift)
    return Lattices([os.fspath(path) for path in paths], options)


@dataclass(frozen=True, eq=False)
class Rescored:
    """What became of one lattice. If it was bad, `error` says why and the hypothesis is empty."""

    hypothesis: Hypothesis
    error: str | None = None
    expansion: Expansion | None = None
    weights: Weights = field(default_factory=Weights)

    @property
    def lattice(self) -> Lattice | None:
        """Expanded, with ln P_bs as its LM score, and neither LM weight nor word penalty applied."""
        return None if self.expansion is None else self.expansion.rescored(self.weights)

    def nbest(self, n: int) -> list[Hypothesis]:
        return [] if self.expansion is None else self.expansion.nbest(self.weights, n)


class Rescorer:
    """Rescores lattices as `lmrescore rescore` does, whose options these arguments are.

    It remembers the first pass of every lattice that it has seen, as context for those that follow.
    """

    def __init__(
        self,
        model: Model | PathLike | None = None,
        *,
        arpa: NgramLM | PathLike | None = None,
        old_arpa: NgramLM | PathLike | None = None,
        words: PathLike | None = None,
        context: PathLike | None = None,
        lm_weight: float | None = None,
        word_penalty: float | None = None,
        weights: Mapping[str, float] | None = None,
        normalised: bool = False,
        beam: float | None = None,
        max_arcs: int = MAX_ARCS,
        neural_merge: int | None = None,
        neural_beam: float | None = None,
        neural_nbest: int | None = None,
    ) -> None:
        loaded = model if model is None or isinstance(model, Model) else load_model(model)
        if weights:
            if loaded is None:
                raise InputError("weights are given for sources, but there is no model; give one")
            loaded = loaded.with_weights(weights)
        symbols = None if words is None or arpa is old_arpa is None else read_symbols(words)
        lm = _lm(arpa, symbols) or (loaded.lm if loaded else None)
        tuned, baseline = (loaded.rescoring, loaded.baseline) if loaded else (Weights(), Weights())
        if beam is None:
            beam = (loaded.config.settings.beam if loaded else None) or math.inf
        if not beam > 0:
            raise InputError(f"the beam is {beam}; give a number above 0, or inf for no pruning")
        given: dict[str, Any] = {"merge": neural_merge, "beam": neural_beam, "nbest": neural_nbest}
        search = {name: value for name, value in given.items() if value is not None}
        Search(**search)
        self._context = None if context is None else (context, read_tokens(context))
        self.passes = Engine(
            Expander(loaded, lm, _lm(old_arpa, symbols), max_arcs, search),
            ContextStore(),
            baseline.overridden(lm_weight, word_penalty),
            tuned.overridden(lm_weight, word_penalty),
            beam,
            normalised,
            placed=False,
        )

    def place(self, cuts: Iterable[Any] | PathLike) -> None:
        """Learn where segments lie, from Lhotse's cuts, a file of them, or a Kaldi data directory.

        Only ids, times and the audio are kept. From now on, a lattice that is no known segment is an error.
        """
        conversations = as_conversations(cuts)
        self.passes.dialogs.add(conversations)
        self.passes.placed = True
        if self._context is not None:
            path, tokens = self._context
            so_far = [self.passes.dialogs.conversation(conversation.id) for conversation in conversations]
            self.passes.dialogs.set_ctm(read_context(path, so_far, tokens))

    def first_pass(
        self, lattices: Iterable[Lattice | LatticeError], cuts: Iterable[Any] | PathLike | None = None
    ) -> dict[str, Hypothesis]:
        """The baseline's best paths by id. Run it over all batches first, and each is context for all."""
        if cuts is not None:
            self.place(cuts)
        return self.passes.first_pass(lattices)

    def rescore(
        self, lattices: Iterable[Lattice | LatticeError], cuts: Iterable[Any] | PathLike | None = None
    ) -> list[Rescored]:
        """One result for each lattice, in order. All are held in memory, so pass a batch at a time."""
        if cuts is not None:
            self.place(cuts)
        passes, batch = self.passes, list(lattices)
        if passes.sources:
            passes.first_pass(batch)
        results = []
        for found in each(lambda lattice: passes.with_factors(passes.with_ngram(lattice)), batch):
            if isinstance(found, LatticeError):
                log.error("%s", found)
                results.append(Rescored(Hypothesis(found.id), str(found)))
            else:
                results.append(Rescored(found.best(passes.weights), None, found, passes.weights))
        return results


def _lm(given: NgramLM | PathLike | None, symbols: Symbols | None) -> NgramLM | None:
    return given if given is None or isinstance(given, NgramLM) else load_lm(given, symbols)
