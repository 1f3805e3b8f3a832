"""Rescoring from Python: lattices and their cuts go in, and words, times and rescored lattices come out."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Union

from lmrescore.context.spilling_store import SpillingStore
from lmrescore.context.store import ContextStore
from lmrescore.context.timing_detection import parse_timing
from lmrescore.corpus.conversation import Conversation, references
from lmrescore.corpus.ctm import read_context, read_tokens
from lmrescore.corpus.load import CorpusLoader
from lmrescore.corpus.sides import Reco2Conv
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Lattice, LatticeError, Timing
from lmrescore.lattice.read import ReadOptions
from lmrescore.lattice.symbols import read_symbols
from lmrescore.model.model import Model
from lmrescore.model.weights import Weights
from lmrescore.ngram.model import NgramLM
from lmrescore.rescoring import decoding
from lmrescore.rescoring.batches import batches, usable
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.options import MAX_ARCS, EngineOptions, OutputOptions, SweepPoint
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.tokens.hotwords import HotwordSource
from lmrescore.tokens.read import RecogniserOutputs
from lmrescore.tokens.token_lattice import lattice_of_scores
from lmrescore.tokens.token_list import TokenSource, load_tokens

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from lmrescore.rescoring.tuning import Tuned

log = logging.getLogger(__name__)

Cuts = Union[Iterable[Any], PathLike]
"""Lhotse's cuts, a file of them, or a Kaldi data directory."""


def read_lattices(
    *paths: PathLike,
    words: PathLike | None = None,
    frame_shift: float | None = None,
    tokens: PathLike | None = None,
    blank: int | None = None,
) -> Iterable[Lattice | LatticeError]:
    """Read the lattices in these files, folders or Kaldi specifiers. A bad one is yielded as its error.

    With `tokens` and `frame_shift` it also reads CTC scores and token lattices; see `ctc_lattice`.
    """
    symbols = None if words is None else read_symbols(words)
    options = ReadOptions(words=symbols, frame_shift=frame_shift, tokens=tokens)
    return RecogniserOutputs([os.fspath(path) for path in paths], options, blank)


def ctc_lattice(
    id: str, scores: ArrayLike, tokens: TokenSource, frame_shift: float, *, blank: int | None = None
) -> Lattice:
    """Wrap one segment's CTC scores, [frames, tokens], so that they can be rescored as a lattice is.

    `tokens` is a file, a list, or a tokenizer's `get_vocab()`. The lattice itself holds the path of greedy
    decoding. A `Rescorer` searches its scores anew, with its own n-gram and hotwords.
    """
    if not 0 < frame_shift <= 1:
        raise InputError(f"frame_shift is {frame_shift}; give the seconds between frames, such as 0.02")
    return lattice_of_scores(id, scores, load_tokens(tokens, blank), frame_shift)


@dataclass(frozen=True, eq=False)
class Rescored:
    """The result for one lattice.

    If it failed, `error` says why. The hypothesis is then the baseline's if only the factors could not be
    computed, and is otherwise empty.
    """

    hypothesis: Hypothesis
    error: str | None = None
    expansion: Expansion | None = None
    """The expanded lattice, with a column of scores for each source."""
    weights: Weights = field(default_factory=Weights)
    baseline: Hypothesis | None = None
    """The result without factors, decoded in the same way as `hypothesis`."""

    @property
    def lattice(self) -> Lattice | None:
        """The expanded lattice with ln P_bs as its LM score. No LM weight or word penalty is applied."""
        return None if self.expansion is None else self.expansion.rescored(self.weights)

    def nbest(self, n: int) -> list[Hypothesis]:
        """Return the best path of each of the `n` best word strings."""
        return [] if self.expansion is None else self.expansion.nbest(self.weights, n)

    def sweep(
        self, lm_weights: Iterable[float], word_penalties: Iterable[float] = (0.0,), *, mbr: bool = False
    ) -> dict[tuple[float, float], tuple[str, ...]]:
        """Return the best words at every LM weight and word penalty, keyed by that pair."""
        points = SweepPoint.grid(lm_weights, word_penalties)
        if self.expansion is None:
            return dict.fromkeys(points, ())
        return dict(zip(points, decoding.sweep(self.expansion, self.weights, points, mbr)))


class Rescorer:
    """Rescores lattices as `lmrescore rescore` does. The arguments are that command's options.

    Once it has been given cuts, it remembers the baseline's words for every lattice that it sees, as context
    for the lattices that follow. Those of conversations that it has not met for a while wait in a temporary
    file, so its memory does not grow. Without cuts, each lattice stands alone and nothing is remembered.
    """

    def __init__(
        self,
        model: Model | PathLike | None = None,
        *,
        arpa: NgramLM | PathLike | None = None,
        old_arpa: NgramLM | PathLike | None = None,
        old_graph: PathLike | None = None,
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
        allow_commands: bool = False,
        reco2conv: Reco2Conv = None,
        timing: Timing | str | None = None,
        audio_edges: bool = False,
        hotwords: HotwordSource | None = None,
        hotword_weight: float | None = None,
        spellings: PathLike | None = None,
        token_search: Mapping[str, float] | None = None,
    ) -> None:
        options = EngineOptions(
            model=model,
            arpa=arpa,
            old_arpa=old_arpa,
            old_graph=old_graph,
            words=words,
            lm_weight=lm_weight,
            word_penalty=word_penalty,
            weights=weights or {},
            normalised=normalised,
            beam=beam,
            max_arcs=max_arcs,
            neural_merge=neural_merge,
            neural_beam=neural_beam,
            neural_nbest=neural_nbest,
            timing=None if timing is None else parse_timing(timing),
            audio_edges=audio_edges,
            hotwords=hotwords,
            hotword_weight=hotword_weight,
            spellings=spellings,
            token_search=token_search or {},
        )
        self.passes = Engine.load(options)
        """The engine, which runs the baseline pass and the second pass."""
        self._survey = InputSurvey()
        self._fitted = self.passes
        self._context = SpillingStore()
        self._ctm_path = context
        self._ctm_tokens = None if context is None else read_tokens(context)
        self._loader = CorpusLoader(allow_commands, reco2conv)

    def place(self, cuts: Cuts) -> None:
        """Learn where segments lie, from Lhotse's cuts, a file of them, or a Kaldi data directory.

        Only ids, times and the audio are kept. From now on, a lattice that is no known segment is an error.
        """
        self._add_conversations(self._loader.load(cuts), self._context)
        self._context.spill()

    def forget(self, conversations: str | Iterable[str] | None = None) -> None:
        """Forget the segments, audio and words of the conversations with these ids, or of all of them.

        Call this between two sets of the same recordings, such as headsets and a distant microphone.
        """
        self._context.forget([conversations] if isinstance(conversations, str) else conversations)
        if conversations is None:
            self._context = SpillingStore()

    def first_pass(
        self, lattices: Iterable[Lattice | LatticeError], cuts: Cuts | None = None
    ) -> dict[str, Hypothesis]:
        """Run the baseline pass alone, and return its best paths by id. Bad lattices are passed over.

        If it is run over all batches before any is rescored, every batch is context for every other.
        """
        context = self._context_with(cuts)
        best: dict[str, Hypothesis] = {}
        for batch in batches(self._fit_to(lattices)):
            baselines = usable(self.passes.baseline_pass(batch, context))
            self.passes.add_context(baselines, context)
            best.update((baseline.context.id, baseline.context) for baseline in baselines)
        self._context.spill()
        return best

    def rescore(
        self,
        lattices: Iterable[Lattice | LatticeError],
        cuts: Cuts | None = None,
        *,
        mbr: bool = False,
        confidence: bool = False,
    ) -> list[Rescored]:
        """Return one result for each lattice, in order. All are held in memory, so pass a batch at a time.

        With `mbr`, the words are chosen by minimum Bayes risk. With that or `confidence`, each hypothesis
        has its words' confidences, which are calibrated if the model has been tuned.
        """
        context = self._context_with(cuts)
        lattices = self._fit_to(lattices)
        results = []
        for result in self.passes.rescore(lattices, context, OutputOptions(mbr, confidence)):
            if result.error:
                log.error("%s", result.error)
            error = result.error or None
            results.append(
                Rescored(result.best, error, result.expansion, self.passes.weights, result.baseline)
            )
        self._context.spill()
        return results

    def tune(
        self, lattices: Iterable[Lattice | LatticeError], cuts: Cuts, *, jobs: int = 1, cer: bool = False
    ) -> Tuned:
        """Tune the model's weights on dev lattices, as `lmrescore tune` does. The cuts hold the references.

        The result's `model` is a tuned copy, to rescore with or to save. This rescorer stays as it was.
        """
        from lmrescore.rescoring.tuning import tune

        conversations = self._loader.load(cuts)
        context = ContextStore()
        self._add_conversations(conversations, context)
        return tune(self.passes, lattices, context, references(conversations), jobs, cer)

    def _fit_to(self, lattices: Iterable[Lattice | LatticeError]) -> Iterable[Lattice | LatticeError]:
        """Choose the edge repair and the weights by the first lattices ever seen, and return these again."""
        if self._survey.is_complete:
            return lattices
        self._survey, lattices = self._survey.peek(lattices)
        before = self._fitted
        fitted = self.passes.for_input(self._survey)
        has_changed = (fitted.kind, fitted.weights, fitted.baseline) != (
            before.kind,
            before.weights,
            before.baseline,
        )
        if has_changed or len(fitted.warnings) > len(before.warnings):
            self.passes = self._fitted = fitted
            fitted.announce()
        return lattices

    def _context_with(self, cuts: Cuts | None) -> ContextStore:
        """Add any cuts, and return the store to rescore in. Lattices that stand alone get a passing one."""
        if cuts is not None:
            self.place(cuts)
        return self._context if self._context.has_conversations else ContextStore()

    def _add_conversations(self, conversations: list[Conversation], context: ContextStore) -> None:
        context.add(conversations)
        if self._ctm_path is not None:
            so_far = [context.conversation(conversation.id) for conversation in conversations]
            context.set_ctm(
                read_context(self._ctm_path, so_far, self._ctm_tokens, self._loader.conversation_map)
            )
