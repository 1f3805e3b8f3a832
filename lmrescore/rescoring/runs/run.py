"""A rescoring run, from files to files. It streams them, and goes on from where it was stopped."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

import numpy as np

from lmrescore.corpus.conversation import Conversation
from lmrescore.corpus.fingerprint import audio_files
from lmrescore.errors import InputError
from lmrescore.io.files import PathLike
from lmrescore.io.fingerprint import digest, files_fingerprint
from lmrescore.jobs.journal import Journal, open_journal
from lmrescore.jobs.workers import Workers, open_workers
from lmrescore.lattice.lattice import Lattice, LatticeError, Symbols
from lmrescore.lattice.read import LatticeFile, Lattices
from lmrescore.model.bucketing import all_bucketings
from lmrescore.rescoring.decoding import OutputOptions
from lmrescore.rescoring.engine import Engine
from lmrescore.rescoring.runs import inputs
from lmrescore.rescoring.runs.data import Data
from lmrescore.rescoring.runs.outputs import Outputs
from lmrescore.rescoring.runs.shards import share_out
from lmrescore.rescoring.runs.stages import MOST, FirstPass, Measuring, Rescoring, Setup
from lmrescore.rescoring.runs.stats import RunStats
from lmrescore.rescoring.runs.summary import Summary
from lmrescore.sources.outside import outside_fingerprint

if TYPE_CHECKING:
    from lmrescore.scoring.perplexity import Perplexity

UNFINISHED = ".unfinished"

_Write = Callable[[Lattice], None]


@dataclass(frozen=True)
class Run:
    setup: Setup
    lattices: Lattices
    wanted: OutputOptions
    data: PathLike | None = None
    context: PathLike | None = None
    allow_commands: bool = False

    def into(
        self,
        folder: Path,
        jobs: int = 1,
        scheduler: str | None = None,
        writer: AbstractContextManager[_Write] | None = None,
    ) -> Summary:
        """`writer` is given the rescored lattices, in the order of the input, if they are wanted."""
        passes = self.setup.passes
        labels = {name: each.buckets.labels for name, each in all_bucketings(passes.sources).items()}
        with open_journal(folder / UNFINISHED) as journal:
            data, outputs = Data(journal.scratch), Outputs(journal.scratch, self.wanted, labels)
            corpus = self._read_corpus(data, journal.scratch)
            journal = journal.of(self._fingerprint(corpus.audio))
            stats = RunStats(len(self.wanted.sweep), passes.expander.max_arcs, corpus.has_references)
            # Workers end first, since a forked one would keep the writer's pipe open.
            with writer or nullcontext() as write, open_workers(jobs, scheduler) as workers:
                _merge(self._records(journal, workers, data), outputs, stats, write)
                stats.finish(data, outputs)
                measured = self._perplexity(journal, workers, data, corpus)
            summary = Summary(stats, passes, self.wanted.sweep, *measured)
            outputs.stage(summary.wer_files(), summary.to_dict())
            outputs.publish(folder)
        return summary

    def _read_corpus(self, data: Data, scratch: Path) -> _Corpus:
        corpus, passes = _Corpus([], []), self.setup.passes
        if self.data is None:
            return corpus
        from lmrescore.corpus.ctm import read_context
        from lmrescore.corpus.stream import stream_corpus

        conversations: Iterable[Conversation] = stream_corpus(
            self.data, self.allow_commands, scratch, data.cuts
        )
        if self.context is not None:
            conversations = list(conversations)
            data.context.add(read_context(self.context, conversations).items())
        size = MOST
        for conversation in conversations:
            data.add(conversation, whole=bool(passes.weights.factors))
            segments = [segment for side in conversation.sides for segment in side.segments]
            corpus.has_references |= any(segment.reference is not None for segment in segments)
            corpus.audio.append(files_fingerprint(audio_files(conversation)))
            if any(len(segment.words) for segment in segments):
                if size >= MOST // 4:
                    corpus.timed.append([])
                    size = 0
                corpus.timed[-1].append(conversation.id)
                size += len(segments)
        return corpus

    def _fingerprint(self, audio: Sequence[str]) -> str:
        reading, model = self.lattices.options, self.setup.passes.expander.model
        named = [self.context, reading.tokens, reading.lexicon, *self.setup.options.values()]
        files = (
            [path for path in named if isinstance(path, (str, os.PathLike))],
            inputs.lattice_inputs(self.lattices.files),
            inputs.data_inputs(self.data) if self.data else (),
            [Path(__file__).parents[2]],  # This package, with its ready models.
        )
        variables = sorted(item for item in os.environ.items() if item[0].startswith("LMRESCORE_"))
        settings = self.setup.options, self.wanted, reading, self.allow_commands, variables, np.__version__
        outside = [
            outside_fingerprint(source.options) for source in (model.sources.values() if model else ())
        ]
        return digest([*settings, *map(files_fingerprint, files), *outside, *audio])

    def _records(self, journal: Journal, workers: Workers, data: Data) -> Iterator[Any]:
        reader, total = copy(self.lattices), len(data.segments)
        reader.files = []
        if total:
            reader.options = replace(reader.options, ids=_Ids(data))
        files = self.lattices.files
        if workers.remote:
            files = [_shared(file, journal.scratch) for file in files]
        elif workers.size > 1:
            _load_kernels(self.setup.passes, reader.read(files[0]))
        streams, readers = share_out(files, workers.size)
        if total and self.setup.passes.sources:
            first_pass = journal.run(FirstPass(self.setup, reader, data), streams, workers, readers, total)
            total = sum(map(data.add_hypothesis, first_pass))
        yield from journal.run(
            Rescoring(self.setup, reader, data, self.wanted), streams, workers, readers, total
        )

    def _perplexity(
        self, journal: Journal, workers: Workers, data: Data, corpus: _Corpus
    ) -> tuple[Perplexity | None, str | None]:
        """And what it is of."""
        passes = self.setup.passes
        if passes.expander.model is None or not passes.weights.factors or not corpus.has_references:
            return None, None
        from lmrescore.scoring.perplexity import Perplexity, from_sums

        if passes.expander.lm is not None and corpus.timed:
            total = sum(map(len, corpus.timed))
            sums = np.concatenate(
                [*journal.run(Measuring(self.setup, data), corpus.timed, workers, total=total)]
            )
            with suppress(InputError):  # The n-gram knows none of the words.
                return from_sums(sums), "data"
        dev = passes.expander.model.notes.get("dev_perplexity")
        return (Perplexity(**dev), "dev") if dev else (None, None)


@dataclass
class _Corpus:
    audio: list[str]
    """A fingerprint of each conversation's."""
    timed: list[list[str]]
    """The conversations that have word times, in batches."""
    has_references: bool = False


class _Ids(Sequence[str]):
    """The segments' ids in order, which are fetched only for k2 files that hold none."""

    def __init__(self, data: Data) -> None:
        self._segments = data.segments

    @cached_property
    def _ids(self) -> tuple[str, ...]:
        return tuple(self._segments.keys())

    def __len__(self) -> int:
        return len(self._segments)

    def __getitem__(self, index: Any) -> Any:
        return self._ids[index]


def _load_kernels(passes: Engine, lattices: Iterable[Lattice | LatticeError]) -> None:
    """Before workers are forked, so that they do not each load or compile them, for each pass."""
    if isinstance(first := next(iter(lattices), None), Lattice):
        with suppress(LatticeError):
            passes.expander.with_ngram(first, 0.0, passes.baseline).best(passes.baseline)


def _shared(file: LatticeFile, scratch: Path) -> LatticeFile:
    """A pipe's copy is in a temporary folder, which other machines may not see."""
    return replace(file, path=Path(shutil.copy(file.path, scratch))) if inputs.is_copy(file) else file


def _merge(records: Iterable[Any], outputs: Outputs, stats: RunStats, write: _Write | None) -> None:
    """A lattice that cannot be written counts as failed, though its words stand."""
    symbols, unwritten = Symbols(()), dict[str, str]()
    for record in records:
        if isinstance(record, Symbols):
            symbols = symbols if record.words == symbols.words else record
        elif not isinstance(record, Lattice):
            if unwritten:
                rows = [row._replace(error=unwritten.pop(row.id, row.error)) for row in record.rows]
                record = record._replace(rows=rows)
            stats.add(record, outputs.add(record))
        elif write is not None and record.id not in outputs:
            try:
                write(replace(record, symbols=symbols))
            except LatticeError as error:
                unwritten[record.id] = str(error)
