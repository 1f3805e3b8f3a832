"""The engine that the API, the commands, tuning, explanations and the studies all rescore with.

Rescoring has two passes. The baseline pass expands each lattice by the n-gram and finds its best words,
which become the context of the other segments in the conversation. The second pass applies the factors in
that context, and decodes.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress, groupby

import numpy as np

from lmrescore.context.side import SideContext
from lmrescore.context.store import ContextStore
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols, Timing
from lmrescore.lattice.symbols import read_symbols
from lmrescore.model.calibration import Calibration
from lmrescore.model.model import Model, load_model
from lmrescore.model.weights import InputKind, Weights
from lmrescore.ngram.formats.grammar import Grammar, read_grammar
from lmrescore.ngram.load import load_lm
from lmrescore.ngram.model import NgramLM
from lmrescore.rescoring.batches import OrError, map_batches, map_each, map_usable, usable
from lmrescore.rescoring.checks import check_frame_shift, check_word_times
from lmrescore.rescoring.confidence import calibrated, choose_calibration
from lmrescore.rescoring.decoding import (
    BaselineResult,
    DecodeResult,
    baseline_result,
    decode,
    decode_batch,
    failed_result,
)
from lmrescore.rescoring.factor_scores import FactorScorer
from lmrescore.rescoring.input_weights import choose_weights, default_weights
from lmrescore.rescoring.ngram_scores import unknown_words, with_ngram, without_grammar
from lmrescore.rescoring.options import MAX_ARCS, EngineOptions, OutputOptions
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.rescoring.token_search import TokenSettings, case_note
from lmrescore.search.batch import ExpansionBatch
from lmrescore.search.expand import Pruning
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.sources.base import Source
from lmrescore.sources.unbounded import Search
from lmrescore.tokens.token_lattice import TokenLattice

log = logging.getLogger(__name__)

BEST_PATH_ONLY = OutputOptions()


@dataclass(frozen=True, eq=False)
class Engine:
    """A model, its LMs and its weights, with the steps of rescoring as methods.

    An engine never changes: `dataclasses.replace` makes one with other weights, and all that is learnt about
    the conversations goes into a `ContextStore`. Each step takes a batch and returns one item for each
    lattice. A bad lattice travels through the steps as its `LatticeError`.
    """

    model: Model | None = None
    lm: NgramLM | None = None
    """The n-gram that replaces the lattices' own LM scores. Without one, those scores stand."""
    old_lm: NgramLM | Grammar | None = None
    """The LM that the lattices were decoded with, if only its part of their graph scores is replaced."""
    baseline: Weights = field(default_factory=Weights)
    """The weights of the baseline pass."""
    weights: Weights = field(default_factory=Weights)
    """The weights of the second pass."""
    beam: float = math.inf
    """The factors are applied only to paths that are this close to the baseline's best."""
    ngram_beam: float = math.inf
    """The n-gram follows only paths that are expected to end this close to the best."""
    normalised: bool = False
    """Whether to score with P_n instead of P_bs."""
    max_arcs: int = MAX_ARCS
    neural_search: Mapping[str, float] = field(default_factory=dict)
    """Fields of `Search` that override those of every neural source."""
    source_names: Collection[str] | None = None
    """The sources to apply. By default they are those whose weight is not 0, and the others cost nothing."""
    kind: InputKind = field(default_factory=InputKind)
    """The kind of input that the weights are for. Its timing says how word edges are repaired."""
    changed_words: float | None = None
    """The share of the baseline's words that these weights changed on dev, if that is known."""
    warnings: tuple[str, ...] = ()
    """What the user should be told about how the model fits the input."""
    notes: tuple[str, ...] = ()
    """What the user may like to know about how the input is read."""
    tokens: TokenSettings = field(default_factory=TokenSettings)
    """The hotwords, and the settings of the search that finds words in a neural recogniser's tokens."""
    options: EngineOptions = field(default_factory=EngineOptions)
    """What the user asked for, which `for_input` keeps to."""

    def __post_init__(self) -> None:
        if not self.beam > 0:
            raise InputError(f"the beam is {self.beam}; give a number above 0, or inf for no pruning")
        if self.old_lm is not None and self.lm is None:
            option = "--old-graph" if isinstance(self.old_lm, Grammar) else "--old-arpa"
            raise InputError(f"{option} takes an LM away and none is put in its place; give --arpa too")
        if self.max_arcs < 1:
            raise InputError(f"--max-arcs is {self.max_arcs}; give a number above 0")
        replace(Search(), **self.neural_search)  # type: ignore[arg-type]  # This checks the values.

    @classmethod
    def load(cls, options: EngineOptions) -> Engine:
        """Read the files that the options name, and fill in what they leave open from the model.

        The weights are the model's latest, until `for_input` chooses those that suit the lattices.
        """
        model = _load_model(options)
        has_lms = any(lm is not None for lm in (options.arpa, options.old_arpa, options.old_graph))
        symbols = read_symbols(options.words) if options.words is not None and has_lms else None
        baseline = model.baseline if model else Weights()
        weights = model.rescoring if model and not options.baseline_only else baseline
        model_beam = model.config.settings.beam if model else None
        search = {"merge": options.neural_merge, "beam": options.neural_beam, "nbest": options.neural_nbest}
        return cls(
            model=model,
            lm=_load_lm(options.arpa, symbols) or (model.lm if model else None),
            old_lm=_load_old_lm(options, symbols),
            baseline=baseline.overridden(options.lm_weight, options.word_penalty),
            weights=weights.overridden(options.lm_weight, options.word_penalty),
            beam=(model_beam or math.inf) if options.beam is None else options.beam,
            # Pruning by the n-gram alone would drop hotwords before they have had their bonuses.
            ngram_beam=math.inf if options.beam is None or options.hotwords is not None else options.beam,
            normalised=options.normalised,
            max_arcs=options.max_arcs,
            neural_search={name: value for name, value in search.items() if value is not None},
            tokens=TokenSettings.load(options, model),
            options=options,
        )

    def for_input(self, survey: InputSurvey) -> Engine:
        """Return an engine with the edge repair and the weights that suit the surveyed lattices."""
        options = self.options
        kind, tuning, warnings = choose_weights(survey, self.model, options.timing, self.lm is not None)
        weights = tuning.with_factors({**tuning.rescoring.factors, **options.weights}).rescoring
        if options.baseline_only:
            weights = tuning.baseline
        baseline = tuning.baseline.overridden(options.lm_weight, options.word_penalty)
        is_default = options.lm_weight is None and kind not in (self.model.tunings if self.model else ())
        about_tokens = self.tokens.warnings(survey, self.lm, baseline, is_default)
        return replace(
            self,
            baseline=baseline,
            weights=weights.overridden(options.lm_weight, options.word_penalty),
            kind=kind,
            changed_words=tuning.changed_words,
            warnings=(*(() if options.baseline_only else warnings), *about_tokens),
            notes=case_note(survey.tokens, self.lm),
        )

    def announce(self) -> None:
        """Tell the user how the input is being treated, if that is out of the ordinary."""
        if self.sources and self.kind.timing is not Timing.ALIGNED:
            log.info("Repairing word edges, as for --timing %s", self.kind.timing.value)
        for note in self.notes:
            log.info("%s", note)
        for warning in self.warnings:
            log.warning("%s", warning)

    @cached_property
    def sources(self) -> Mapping[str, Source]:
        """The sources that the second pass applies, by name."""
        names = self.source_names
        if names is None:
            names = [name for name, k in self.weights.factors.items() if k]
        available = self.model.sources if self.model else {}
        return {name: source for name, source in available.items() if name in names}

    @cached_property
    def calibration(self) -> Calibration | None:
        """What turns posteriors into confidences. The baseline pass, whose words are context, has none."""
        if self.model is None or self.options.baseline_only:
            return None
        return choose_calibration(self.model, self.kind, self.weights)

    def rescore(
        self,
        lattices: Iterable[OrError[Lattice]],
        context: ContextStore,
        outputs: OutputOptions = BEST_PATH_ONLY,
    ) -> list[DecodeResult]:
        """Run both passes. The lattices are context for each other, and for those of later calls."""
        baselines = self.baseline_pass_over(lattices, context, outputs)
        return list(map_batches(partial(self.second_pass, context=context, outputs=outputs), baselines))

    # The baseline pass.

    def baseline_pass(
        self,
        lattices: Sequence[OrError[Lattice]],
        context: ContextStore,
        outputs: OutputOptions = BEST_PATH_ONLY,
    ) -> list[OrError[BaselineResult]]:
        """Expand each lattice by the n-gram and decode it. The context only says where the segments lie."""
        baselines = self.decode_baselines(self.apply_ngram(lattices, context), outputs.mbr)
        if not outputs.diagnostics:
            return baselines
        return [self._with_diagnostics(*pair) for pair in zip(baselines, lattices)]

    def baseline_pass_over(
        self,
        lattices: Iterable[OrError[Lattice]],
        context: ContextStore,
        outputs: OutputOptions = BEST_PATH_ONLY,
        jobs: int = 1,
    ) -> list[OrError[BaselineResult]]:
        """Run the baseline pass over any number of lattices in `jobs` processes, and add them as context."""
        step = partial(self.baseline_pass, context=context, outputs=outputs)
        baselines = list(map_batches(step, lattices, jobs))
        if self.sources:
            self.add_context(baselines, context)
        return baselines

    def word_lattices(
        self, lattices: Sequence[OrError[Lattice]], context: ContextStore
    ) -> list[OrError[Lattice]]:
        """Search CTC scores and token lattices for words. Word lattices are returned as they are."""
        return map_each(
            lambda lattice: self.tokens.word_lattice(
                lattice, context.place(lattice.id), self.lm, self.search_weights
            ),
            lattices,
        )

    @cached_property
    def search_weights(self) -> Weights:
        """The weights that the token search prunes by, which are the user's or else the defaults.

        They are never the tuned ones. Those suit the lattices that `tune` saw, and a search at other weights
        would keep other paths.
        """
        default = default_weights(InputKind(neural=True), self.lm is not None)
        return default.overridden(self.options.lm_weight, self.options.word_penalty)

    def apply_ngram(
        self, lattices: Sequence[OrError[Lattice]], context: ContextStore
    ) -> list[OrError[Expansion]]:
        """Place each lattice in its recording, and score it with the n-gram and the hotwords, if any."""

        def place(lattice: Lattice) -> Expansion:
            where = context.place(lattice.id)
            check_frame_shift(lattice, where)
            return Expansion.of(lattice, where.start)

        def with_hotwords(expansion: Expansion) -> Expansion:
            where = context.place(expansion.lattice.id)
            return self.tokens.with_hotwords(expansion, where, self.baseline, self.max_arcs)

        expansions = map_each(place, self.word_lattices(lattices, context))
        if self.lm is not None:
            pruning = Pruning(self.baseline, self.ngram_beam, self.max_arcs)
            if isinstance(self.old_lm, Grammar):
                expansions = map_each(
                    partial(without_grammar, grammar=self.old_lm, pruning=pruning), expansions
                )
            expansions = map_usable(
                partial(with_ngram, lm=self.lm, old_lm=self.old_lm, pruning=pruning), expansions
            )
        return map_each(with_hotwords, expansions)

    def decode_baselines(
        self, expansions: Sequence[OrError[Expansion]], mbr: bool = False
    ) -> list[OrError[BaselineResult]]:
        """Find the baseline's words in each lattice, and then prune it for the factors."""

        def decode_all(whole: list[Expansion]) -> Iterator[BaselineResult]:
            batch = ExpansionBatch.of(whole)
            is_pruned = self.sources and self.beam < math.inf
            kept = batch.pruned(self.baseline, self.beam).split() if is_pruned else whole
            for expansion, best_path, for_factors in zip(whole, batch.best(self.baseline), kept):
                best = decode(expansion, self.baseline, mbr=True) if mbr else best_path
                yield BaselineResult(for_factors, best, self._context_words(expansion, best_path))

        return map_usable(decode_all, expansions)

    @staticmethod
    def add_context(baselines: Iterable[OrError[BaselineResult]], context: ContextStore) -> None:
        """Make the baseline's words the context of the other segments in their conversations."""
        for baseline in usable(baselines):
            context.add_hypothesis(baseline.context.id, baseline.context.timeline())

    # The second pass. The context must hold the baseline's words for the lattices' conversations.

    def second_pass(
        self,
        baselines: Sequence[OrError[BaselineResult]],
        context: ContextStore,
        outputs: OutputOptions = BEST_PATH_ONLY,
    ) -> list[DecodeResult]:
        """Apply the factors to each lattice, and decode all that `outputs` asks for."""
        is_baseline = not self.sources and self.weights.setting == self.baseline.setting
        expansions = self.rescored_lattices(baselines, context)
        rescored = usable(expansions)
        their_baselines = usable(compress(baselines, (isinstance(each, Expansion) for each in expansions)))
        decoded = iter(
            decode_batch(their_baselines, rescored, self.weights, outputs, is_baseline) if rescored else ()
        )
        results = []
        for baseline, expansion in zip(baselines, expansions):
            if isinstance(baseline, LatticeError):
                results.append(failed_result(baseline, outputs))
            elif isinstance(expansion, LatticeError):
                results.append(baseline_result(baseline, self.baseline, expansion, outputs))
            else:
                results.append(next(decoded))
        if (outputs.confidence or outputs.mbr) and not outputs.raw_posteriors:
            return [self._with_calibrated_confidences(result) for result in results]
        return results

    def rescored_lattices(
        self, baselines: Sequence[OrError[BaselineResult]], context: ContextStore
    ) -> list[OrError[Expansion]]:
        """Return the lattices that the baseline pass left, with a column of scores for each source."""
        return self.apply_factors(map_each(lambda baseline: baseline.expansion, baselines), context)

    def apply_factors(
        self, expansions: Sequence[OrError[Expansion]], context: ContextStore
    ) -> list[OrError[Expansion]]:
        """Expand each lattice by the history that the sources need, and add their columns of scores."""
        if not self.sources:
            return list(expansions)

        def checked(expansion: Expansion) -> Expansion:
            check_word_times(expansion.lattice, context.place(expansion.lattice.id))
            return expansion

        def score_by_side(batch: list[Expansion]) -> Iterator[Expansion]:
            for side_context, of_side in groupby(
                batch, lambda each: self.side_context(each.lattice.id, context)
            ):
                yield from self.factor_scorer.score(list(of_side), side_context)

        return map_usable(score_by_side, map_each(checked, expansions))

    def side_context(self, segment_id: str, context: ContextStore) -> SideContext:
        """Return the conversation as the model's sources see it from one segment."""
        assert self.model is not None
        place = context.place(segment_id)
        utterance_pause = self.model.sentences.utterance_pause
        audio_edges = self.options.audio_edges
        side_context = context.side_context(
            place, self.model.factor_vocabulary, utterance_pause, self.kind.timing, audio_edges
        )
        if audio_edges and side_context.own.audio is None:
            raise InputError(
                f"side {place.side}: no audio, which --audio-edges needs; give --data with audio, or omit it"
            )
        return side_context

    @cached_property
    def factor_scorer(self) -> FactorScorer:
        assert self.model is not None
        return FactorScorer(
            self.sources,
            self.model.factor_vocabulary,
            self.lm,
            self.weights,
            Pruning(self.baseline, self.beam, self.max_arcs),
            self.normalised,
            self.neural_search,
        )

    def _context_words(self, expansion: Expansion, best_path: Hypothesis) -> Hypothesis:
        """Return the words that other segments see of this one: its best path, perhaps with posteriors."""
        if any(source.wants_confidence for source in self.sources.values()):
            return decode(expansion, self.baseline, confidence=True)
        return best_path

    def _with_calibrated_confidences(self, result: DecodeResult) -> DecodeResult:
        if self.model is None or self.calibration is None:
            return result
        vocabulary = self.model.factor_vocabulary
        best = calibrated(result.best, result.expansion, self.calibration, self.weights, vocabulary)
        return replace(result, best=best)

    def _with_diagnostics(
        self, baseline: OrError[BaselineResult], lattice: OrError[Lattice]
    ) -> OrError[BaselineResult]:
        if isinstance(baseline, LatticeError) or isinstance(lattice, LatticeError):
            return baseline
        # The token search outputs unknown words by design, so they show no mismatch with the LM.
        is_searched = isinstance(lattice, TokenLattice)
        unknown = () if self.lm is None or is_searched else unknown_words(lattice, self.lm)
        return replace(baseline, word_arcs=int(np.count_nonzero(lattice.word)), unknown_words=unknown)


def _load_model(options: EngineOptions) -> Model | None:
    if options.model is None:
        if options.weights:
            raise InputError("weights are given for sources, but there is no model; give one")
        return None
    model = options.model if isinstance(options.model, Model) else load_model(options.model)
    if options.without:
        model = model.without(options.without)
    return model.with_weights(options.weights) if options.weights else model


def _load_old_lm(options: EngineOptions, symbols: Symbols | None) -> NgramLM | Grammar | None:
    if options.old_graph is None:
        return _load_lm(options.old_arpa, symbols)
    if options.old_arpa is not None:
        raise InputError("--old-arpa and --old-graph both name the LM to subtract; give one of them")
    return read_grammar(options.old_graph, symbols)


def _load_lm(lm: NgramLM | PathLike | None, symbols: Symbols | None) -> NgramLM | None:
    return lm if lm is None or isinstance(lm, NgramLM) else load_lm(lm, symbols)
