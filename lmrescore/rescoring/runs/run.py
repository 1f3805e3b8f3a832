"""A rescoring run, from files to files. It streams the lattices, and resumes if it was stopped."""

from __future__ import annotations

import logging
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Callable

from lmrescore.context.store import ContextStore
from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.fingerprint import audio_files
from lmrescore.corpus.load import CorpusLoader
from lmrescore.corpus.sides import other_sides
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.io.fingerprint import files_fingerprint
from lmrescore.jobs.journal import Journal, open_journal
from lmrescore.jobs.workers import Workers, open_workers
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.lattice.read import LatticeFile, Lattices
from lmrescore.model.bucketing import all_bucketings
from lmrescore.rescoring.input_weights import change_warning
from lmrescore.rescoring.options import OutputOptions
from lmrescore.rescoring.runs.data import RunData, SegmentIds
from lmrescore.rescoring.runs.fingerprint import is_copy, run_fingerprint
from lmrescore.rescoring.runs.outputs import OutputFiles
from lmrescore.rescoring.runs.records import BatchRecord
from lmrescore.rescoring.runs.shards import share_out
from lmrescore.rescoring.runs.stages import (
    BaselineStage,
    EngineHandle,
    PerplexityStage,
    SecondPassStage,
    SinglePassStage,
)
from lmrescore.rescoring.runs.stats import RunStats
from lmrescore.rescoring.runs.summary import RunSummary
from lmrescore.rescoring.survey import InputSurvey

if TYPE_CHECKING:
    from lmrescore.scoring.perplexity import Perplexity

log = logging.getLogger(__name__)

UNFINISHED = ".unfinished"
"""The folder inside `--out` where finished batches wait until the whole run has succeeded."""

_SEGMENTS_PER_PERPLEXITY_BATCH = 128

LatticeWriter = Callable[[Lattice], None]


@dataclass(frozen=True)
class Run:
    """Everything that `lmrescore rescore` is asked to do, apart from where and with which workers."""

    handle: EngineHandle
    lattices: Lattices
    outputs: OutputOptions
    data: PathLike | None = None
    context: PathLike | None = None
    allow_commands: bool = False
    writer: AbstractContextManager[LatticeWriter] | None = None
    """If there is one, it is given the rescored lattices in the order of the input."""
    reco2conv: PathLike | None = None

    def into(self, folder: Path, jobs: int = 1, scheduler: str | None = None) -> RunSummary:
        """Do the run, and write its files into `folder`."""
        with open_journal(folder / UNFINISHED) as journal:
            data = RunData(journal.scratch)
            corpus = self._read_corpus(data)
            fitted = replace(self, handle=replace(self.handle, survey=self._survey(data)))
            return fitted._rescore(journal, data, corpus, folder, jobs, scheduler)

    def _rescore(
        self,
        journal: Journal,
        data: RunData,
        corpus: _CorpusFacts,
        folder: Path,
        jobs: int,
        scheduler: str | None,
    ) -> RunSummary:
        """Do the rest of the run, once its engine has been fitted to the input."""
        engine = self.handle.engine
        engine.announce()
        if engine.sources and self.data and not self.context and not corpus.has_other_side:
            log.warning(
                "No conversation has another side, so the factors know nothing of other speakers; if there "
                "are any, join their recordings with --reco2conv"
            )
        labels = {name: each.buckets.labels for name, each in all_bucketings(engine.sources).items()}
        corpus_files = (
            files_fingerprint([self.reco2conv] if self.reco2conv else []),
            *corpus.audio_fingerprints,
        )
        settings = self.outputs, self.allow_commands, self.writer is not None, *corpus_files
        journal = journal.of(run_fingerprint(self.handle, self.lattices, self.data, self.context, settings))
        files = OutputFiles(journal.scratch, self.outputs, labels)
        stats = RunStats(len(self.outputs.sweep), engine.max_arcs, corpus.has_references, self.outputs.cer)
        # The workers must end first, since a forked one would keep the writer's pipe open.
        with self.writer or nullcontext() as write, open_workers(jobs, scheduler) as workers:
            _merge(self._records(journal, workers, data), files, stats, write)
            stats.finish(data, files)
            engine.tokens.warn_of_unused_lists(corpus.hotword_ids, files)
            if engine.sources and (
                warning := change_warning(stats.changed_words, stats.baseline_words, engine.changed_words)
            ):
                log.warning("%s", warning)
            perplexity = self._perplexity(journal, workers, data, corpus)
        summary = RunSummary(stats, engine, self.outputs, perplexity)
        files.stage(summary.wer_files(), summary.to_dict(), data.placed_references())
        files.publish(folder)
        return summary

    def _read_corpus(self, data: RunData) -> _CorpusFacts:
        corpus = _CorpusFacts()
        if self.data is not None:
            has_factors = bool(self.handle.engine.weights.factors)
            loader = CorpusLoader(self.allow_commands, self.reco2conv)
            for conversation in data.read(self.data, self.context, loader, has_factors):
                corpus.add(conversation)
                corpus.hotword_ids.update(self.handle.engine.tokens.list_ids_in(conversation))
        return corpus

    def _reader(self, data: RunData) -> Lattices:
        """Return a reader with no files of its own, since each task names those that it reads."""
        reader = copy(self.lattices)
        reader.files = []
        if data.segments:
            reader.options = replace(reader.options, ids=SegmentIds(data))
        return reader

    def _survey(self, data: RunData) -> InputSurvey:
        """Look at the first lattices. Without a model, one is enough if it shows an HMM's scores."""
        lattices = chain.from_iterable(map(self._reader(data).read, self.lattices.files))
        usable = (each for each in lattices if isinstance(each, Lattice))
        survey = InputSurvey().extended(islice(usable, 1))
        is_enough = self.handle.engine.model is None and survey.tokens is None and not survey.has_small_scores
        return survey if is_enough else survey.extended(usable)

    def _records(
        self, journal: Journal, workers: Workers, data: RunData
    ) -> Iterator[list[Lattice] | BatchRecord]:
        """Run the stages that rescore, and yield the last one's records in the order of the input."""
        reader = self._reader(data)
        files = self.lattices.files
        if workers.remote:
            files = [_visible_to_all(file, journal.scratch) for file in files]
        elif workers.size > 1:
            self._load_kernels(reader.read(files[0]))
        streams, readers = share_out(files, workers.size)
        common = self.handle, data, replace(self.outputs, diagnostics=True), self.writer is not None

        if not (data.segments and self.handle.engine.sources):
            stage = SinglePassStage(*common, reader)
            yield from journal.run(stage, streams, workers, readers, len(data.segments))
            return
        baseline_stage = BaselineStage(*common, reader)
        parts = list(journal.parts(baseline_stage, streams, workers, readers, len(data.segments)))
        total = 0
        for segments in map(baseline_stage.words_in, parts):
            data.add_baseline_words(segments)
            total += len(segments)
        yield from journal.run(SecondPassStage(*common), parts, workers, total=total)

    def _load_kernels(self, lattices: Iterable[Lattice | LatticeError]) -> None:
        """Decode one lattice before the workers are forked, so that they do not each load the kernels."""
        if first := next(iter(lattices), None):
            self.handle.engine.baseline_pass([first], ContextStore())

    def _perplexity(
        self, journal: Journal, workers: Workers, data: RunData, corpus: _CorpusFacts
    ) -> Perplexity | None:
        """Measure the model on the references if they have word times and there is an n-gram."""
        engine = self.handle.engine
        if engine.model is None or not engine.weights.factors or not corpus.has_references:
            return None
        from lmrescore.scoring.perplexity import SentenceSums, from_sums

        if engine.lm is not None and corpus.timed_batches:
            total = sum(map(len, corpus.timed_batches))
            sums = journal.run(PerplexityStage(self.handle, data), corpus.timed_batches, workers, total=total)
            all_sums = SentenceSums.joined(sums)
            with suppress(InputError):  # The n-gram knows none of the words.
                return from_sums(all_sums)
        return None


@dataclass
class _CorpusFacts:
    """The little that a run remembers of its corpus in memory."""

    audio_fingerprints: list[str] = field(default_factory=list)
    timed_batches: list[list[str]] = field(default_factory=list)
    """The ids of the conversations that have word times, in batches for measuring perplexity."""
    hotword_ids: set[str] = field(default_factory=set)
    """The ids of the conversations, sides and segments that have hotwords of their own."""
    has_references: bool = False
    has_other_side: bool = False
    _segments_in_last_batch: int = 0

    def add(self, conversation: Conversation) -> None:
        segments = [segment for side in conversation.sides for segment in side.segments]
        self.has_references |= any(segment.reference is not None for segment in segments)
        self.has_other_side |= any(other_sides(conversation).values())
        self.audio_fingerprints.append(files_fingerprint(audio_files(conversation)))
        if any(len(segment.words) for segment in segments):
            if not self.timed_batches or self._segments_in_last_batch >= _SEGMENTS_PER_PERPLEXITY_BATCH:
                self.timed_batches.append([])
                self._segments_in_last_batch = 0
            self.timed_batches[-1].append(conversation.id)
            self._segments_in_last_batch += len(segments)


def _visible_to_all(file: LatticeFile, scratch: Path) -> LatticeFile:
    """Move a pipe's copy out of the temporary folder, which other machines may not see."""
    return replace(file, path=Path(shutil.copy(file.path, scratch))) if is_copy(file) else file


def _merge(
    records: Iterable[list[Lattice] | BatchRecord],
    files: OutputFiles,
    stats: RunStats,
    write: LatticeWriter | None,
) -> None:
    """Add the workers' records to the outputs. An unwritable lattice fails, but its words stand."""
    write_errors: dict[str, str] = {}
    for record in records:
        if isinstance(record, BatchRecord):
            if write_errors:
                lattices = [
                    each._replace(error=write_errors.pop(each.id, each.error)) for each in record.lattices
                ]
                record = record._replace(lattices=lattices)
            stats.add(record, files.add(record))
        elif write is not None:
            for lattice in record:
                try:
                    if lattice.id not in files:
                        write(lattice)
                except LatticeError as error:
                    write_errors[lattice.id] = str(error)
