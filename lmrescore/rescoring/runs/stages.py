"""What the workers of a rescoring run do, stage by stage.

With factors and `--data`, a lattice's context may lie in any other file. So `BaselineStage` first goes
through all the files and stores each expanded lattice, and `SecondPassStage` goes on from those. Otherwise
`SinglePassStage` does both at once. `PerplexityStage` measures the model on the references.
"""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import NOTHING, Timeline
from lmrescore.jobs.journal import Stage
from lmrescore.jobs.parts import read_last_record, read_part
from lmrescore.lattice.formats.kaldi.archive import TransitionIds
from lmrescore.lattice.lattice import Alignment, Lattice, LatticeError, Timing, shared_symbols
from lmrescore.lattice.read import LatticeFile, Lattices
from lmrescore.rescoring.batches import OrError, batches
from lmrescore.rescoring.decoding import BaselineResult, DecodeResult
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.options import EngineOptions, OutputOptions
from lmrescore.rescoring.runs.buckets import word_buckets
from lmrescore.rescoring.runs.data import RunData, SegmentWords
from lmrescore.rescoring.runs.details_writer import DetailsBlock
from lmrescore.rescoring.runs.records import BatchRecord, LatticeRecord, Origin, batch_record
from lmrescore.rescoring.survey import InputSurvey
from lmrescore.search.scored_lattice import Expansion, Hypothesis

if TYPE_CHECKING:
    from lmrescore.scoring.perplexity import SentenceSums

MIN_BATCH, MAX_BATCH = 32, 512
"""The lattices in a unit of work. With factors, it ends at the first change of side after `MIN_BATCH`."""
_CONVERSATIONS_KEPT = 16


@dataclass(frozen=True)
class EngineHandle:
    """Stands for an engine in what is sent to workers. Each process loads it from the options, once."""

    options: EngineOptions = field(compare=False)
    run: uuid.UUID = field(default_factory=uuid.uuid4)
    survey: InputSurvey | None = field(default=None, compare=False)
    """The run's survey of its lattices. Once it has been made, every process fits the engine to it."""

    @property
    def engine(self) -> Engine:
        return _loaded_engine(self) if self.survey is None else _fitted_engine(self)


@lru_cache(1)
def _loaded_engine(handle: EngineHandle) -> Engine:
    return Engine.load(handle.options)


@lru_cache(1)
def _fitted_engine(handle: EngineHandle) -> Engine:
    assert handle.survey is not None
    return _loaded_engine(handle).for_input(handle.survey)


class ReadLattice(NamedTuple):
    """A lattice as it was read, or its error."""

    lattice: OrError[Lattice]
    origin: Origin

    @property
    def num_arcs(self) -> int:
        return 0 if isinstance(self.lattice, LatticeError) else self.lattice.num_arcs


class StoredBaseline(NamedTuple):
    """A lattice as it waits on disk between the two passes, or its error."""

    baseline: OrError[BaselineResult]
    origin: Origin

    @property
    def num_arcs(self) -> int:
        return 0 if isinstance(self.baseline, LatticeError) else self.baseline.num_arcs


@dataclass
class _RescoringStage(Stage):
    """What the stages that rescore have in common."""

    handle: EngineHandle
    data: RunData
    outputs: OutputOptions
    keeps_lattices: bool
    """Whether the rescored lattices are to be written."""

    things = "lattices"

    def classes(self) -> tuple[Any, ...]:
        between_passes = StoredBaseline, Origin, Place, BaselineResult, Expansion, Hypothesis, LatticeError
        records = SegmentWords, Timeline, BatchRecord, LatticeRecord, DetailsBlock
        classes = (*between_passes, *records, Lattice, Timing, shared_symbols)
        if not self.keeps_lattices:
            return classes
        from lmrescore.lattice.formats.k2.convert import FrameArcs

        return (*classes, Alignment, TransitionIds, FrameArcs)

    def _records(
        self, decoded: Iterable[tuple[list[DecodeResult], list[Origin]]], context: ContextStore
    ) -> Iterator[list[Lattice] | BatchRecord]:
        """Yield any rescored lattices as they are decoded, and then the record of the whole batch."""
        engine = self.handle.engine
        all_results: list[DecodeResult] = []
        all_origins: list[Origin] = []
        for results, origins in decoded:
            if self.keeps_lattices:
                yield [each.expansion.rescored(engine.weights) for each in results if each.expansion]
            all_results += (replace(result, expansion=None) for result in results)
            all_origins += origins
        if not self.data.segments:
            places = (context.places.get(result.best.id) for result in all_results)
            all_origins = [Origin(origin.file, place, None) for origin, place in zip(all_origins, places)]
        buckets = word_buckets(engine, [result.baseline for result in all_results], context)
        yield batch_record(all_results, all_origins, buckets, self.outputs.cer)


@dataclass
class _ReadingStage(_RescoringStage):
    """A stage whose streams are lists of lattice files."""

    reader: Lattices

    def batches(self, stream: Sequence[LatticeFile]) -> Iterator[Iterator[ReadLattice]]:
        return (map(itemgetter(1), batch) for _, batch in groupby(self._numbered(stream), itemgetter(0)))

    def _numbered(self, files: Sequence[LatticeFile]) -> Iterator[tuple[int, ReadLattice]]:
        """Yield each lattice with the number of its batch. A lattice is read only when it is asked for."""
        min_size = MIN_BATCH if self.handle.engine.sources else MAX_BATCH
        number = 0
        ids: set[str] = set()
        size = 0
        last_side = None
        for file in files:
            for lattice, entry in map(self.data.look_up, self.reader.read(file)):
                side = entry.place and entry.place.side
                if size >= (MAX_BATCH if side is not None and side == last_side else min_size):
                    number += 1
                    ids.clear()
                    size = 0
                if lattice.id in ids:
                    lattice = LatticeError(lattice.id, "duplicate id")
                ids.add(lattice.id)
                size += 1
                last_side = side
                yield number, ReadLattice(lattice, Origin(file.name, *entry))

    def _placed(
        self, batch: Iterable[ReadLattice], context: ContextStore
    ) -> Iterator[tuple[list[OrError[Lattice]], list[Origin]]]:
        """Cut a batch into the engine's smaller ones, and tell `context` where their lattices lie."""
        for part in batches(batch):
            context.places.update((lattice.id, origin.place) for lattice, origin in part if origin.place)
            yield [each.lattice for each in part], [each.origin for each in part]

    def _new_context(self) -> ContextStore:
        return ContextStore([]) if self.data.segments else ContextStore()


class SinglePassStage(_ReadingStage):
    """Rescores lattices that need no context from outside their batch."""

    name = "Rescoring"

    def work(self, batch: Iterable[ReadLattice]) -> Iterator[list[Lattice] | BatchRecord]:
        engine = self.handle.engine
        context = self._new_context()
        decoded = (
            (engine.rescore(lattices, context, self.outputs), origins)
            for lattices, origins in self._placed(batch, context)
        )
        return self._records(decoded, context)


class BaselineStage(_ReadingStage):
    """Runs the baseline pass. A part holds the expanded lattices, and its last record holds their words."""

    name = "Baseline pass"

    def work(self, batch: Iterable[ReadLattice]) -> Iterator[list[StoredBaseline] | list[SegmentWords]]:
        context = self._new_context()
        segments = []
        for lattices, origins in self._placed(batch, context):
            baselines = self.handle.engine.baseline_pass(lattices, context, self.outputs)
            yield [StoredBaseline(self._trimmed(each), origin) for each, origin in zip(baselines, origins)]
            for lattice, baseline, origin in zip(lattices, baselines, origins):
                if origin.place is not None:
                    words = NOTHING if isinstance(baseline, LatticeError) else baseline.context.timeline()
                    segments.append(SegmentWords(origin.place.conversation, lattice.id, words))
        yield segments

    def words_in(self, part: Path) -> list[SegmentWords]:
        """Return the baseline's words in a finished part, without loading its lattices."""
        return read_last_record(part, self.classes())

    def _trimmed(self, baseline: OrError[BaselineResult]) -> OrError[BaselineResult]:
        """Drop the format's own alignment, unless it is to be written out again."""
        if isinstance(baseline, LatticeError) or self.keeps_lattices:
            return baseline
        lattice = replace(baseline.expansion.lattice, alignment=None)
        return replace(baseline, expansion=replace(baseline.expansion, lattice=lattice))


@dataclass
class SecondPassStage(_RescoringStage):
    """Applies the factors to what `BaselineStage` stored. Each of its streams is one part of that stage."""

    _context: ContextStore = field(default_factory=lambda: ContextStore([]))

    name = "Rescoring"

    def batches(self, stream: Path) -> list[Iterator[StoredBaseline]]:
        stored = (each for record in read_part(stream, self.classes()) for each in record)
        return [(each for each in stored if isinstance(each, StoredBaseline))]

    def work(self, batch: Iterable[StoredBaseline]) -> Iterator[list[Lattice] | BatchRecord]:
        if len(self._context) > _CONVERSATIONS_KEPT:
            self._context = ContextStore([])
        return self._records(map(self._decode, batches(batch)), self._context)

    def _decode(self, stored: Sequence[StoredBaseline]) -> tuple[list[DecodeResult], list[Origin]]:
        for baseline, origin in stored:
            if isinstance(baseline, BaselineResult) and baseline.best.id not in self._context.places:
                assert origin.place is not None
                self.data.load_conversation(origin.place.conversation, self._context)
        baselines = [each.baseline for each in stored]
        results = self.handle.engine.second_pass(baselines, self._context, self.outputs)
        return results, [each.origin for each in stored]


@dataclass
class PerplexityStage(Stage):
    """Scores the reference transcripts. Each stream is one batch of conversations' ids."""

    handle: EngineHandle
    data: RunData

    name = "Perplexity"
    things = "conversations"

    @cached_property
    def _predicted_vocabulary(self) -> PredictedVocabulary:
        engine = self.handle.engine
        assert engine.lm is not None and engine.model is not None
        return PredictedVocabulary(engine.lm, engine.model.factor_vocabulary)

    def classes(self) -> tuple[type, ...]:
        from lmrescore.scoring.perplexity import SentenceSums

        return (SentenceSums,)

    def batches(self, stream: Sequence[str]) -> list[Sequence[str]]:
        return [stream]

    def work(self, batch: Iterable[str]) -> Iterator[SentenceSums]:
        from lmrescore.scoring.perplexity import sentence_sums

        model = self.handle.engine.model
        assert model is not None
        conversations = (self.data.conversations[key] for key in batch)
        yield sentence_sums(model, conversations, self._predicted_vocabulary)
