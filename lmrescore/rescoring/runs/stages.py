"""What workers do in a rescoring run: the first pass, the rescoring, and perplexity."""

from __future__ import annotations

import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import groupby
from operator import itemgetter
from typing import Any, Callable, NamedTuple

from lmrescore.context.predicted_vocabulary import PredictedVocabulary
from lmrescore.context.store import ContextStore, Place
from lmrescore.corpus.conversation import NOTHING, Timeline
from lmrescore.jobs.journal import Stage
from lmrescore.lattice.formats.kaldi.archive import TransitionIds
from lmrescore.lattice.lattice import Alignment, Lattice, LatticeError, Symbols
from lmrescore.lattice.read import LatticeFile, Lattices
from lmrescore.rescoring.decoding import OutputOptions, buckets, rescore
from lmrescore.rescoring.engine import Engine, each
from lmrescore.rescoring.runs.batch import Batch, Row, batch_of
from lmrescore.rescoring.runs.data import Data, Reference
from lmrescore.rescoring.runs.details_writer import Block
from lmrescore.util.arrays import Floats

LEAST, MOST = 32, 512
"""Lattices in a batch. With factors it ends as soon as it may, but not within a side."""
_CONVERSATIONS_KEPT = 16


@dataclass(frozen=True)
class Setup:
    """How a process gets its passes, which is `opener(**options)`, once. Only this goes to a cluster."""

    opener: Callable[..., Engine] = field(compare=False)
    options: Mapping[str, Any] = field(compare=False)
    run: uuid.UUID = field(default_factory=uuid.uuid4)

    @property
    def passes(self) -> Engine:
        return _opened(self)


@lru_cache(1)
def _opened(setup: Setup) -> Engine:
    return setup.opener(**setup.options)


class _Read(NamedTuple):
    lattice: Lattice | LatticeError
    file: str
    place: Place | None
    reference: Reference


@dataclass
class _OfLattices(Stage):
    setup: Setup
    reader: Lattices
    data: Data

    things = "lattices"

    def batches(self, stream: Sequence[LatticeFile]) -> Iterator[Iterator[_Read]]:
        return (map(itemgetter(1), batch) for _, batch in groupby(self._numbered(stream), itemgetter(0)))

    def _numbered(self, files: Sequence[LatticeFile]) -> Iterator[tuple[int, _Read]]:
        least = LEAST if self.setup.passes.sources else MOST
        number, size, side = 0, 0, None
        for file in files:
            for lattice in self.reader.read(file):
                read = (
                    self._placed(lattice, file.name)
                    if self.data.segments
                    else _Read(lattice, file.name, None, None)
                )
                before, side = side, read.place and read.place.side
                if size >= (MOST if side is not None and side == before else least):
                    number, size = number + 1, 0
                size += 1
                yield number, read

    def _placed(self, lattice: Lattice | LatticeError, file: str) -> _Read:
        known = self.data.segments.get(lattice.id)
        if known is None and isinstance(lattice, Lattice) and (segment := self.data.cuts.get(lattice.id)):
            lattice, known = replace(lattice, id=segment), self.data.segments.get(segment)
        return _Read(lattice, file, *(known or (None, None)))

    def _passes(self, dialogs: ContextStore) -> Engine:
        return replace(self.setup.passes, dialogs=dialogs, placed=bool(self.data.segments))


class FirstPass(_OfLattices):
    name = "First pass"

    def classes(self) -> tuple[type, ...]:
        return (Timeline,)

    def work(self, batch: Iterable[_Read]) -> Iterator[list[tuple[str, str, Timeline]]]:
        """The baseline's words of each segment. A bad lattice has none."""
        passes = self._passes(ContextStore())
        places = passes.dialogs.places

        def lattices() -> Iterator[Lattice | LatticeError]:
            for read in batch:
                if read.place is not None:
                    places[read.lattice.id] = read.place
                    yield read.lattice

        found = each(lambda lattice: passes.context_from(passes.with_ngram(lattice)), lattices())
        yield [
            (
                places[best.id].conversation,
                best.id,
                NOTHING if isinstance(best, LatticeError) else best.timeline(),
            )
            for best in found
        ]


@dataclass
class Rescoring(_OfLattices):
    wanted: OutputOptions
    _dialogs: ContextStore | None = None

    name = "Rescoring"

    def classes(self) -> tuple[type, ...]:
        if not self.wanted.lattices:
            return Batch, Row, Block
        from lmrescore.lattice.formats.k2.convert import FrameArcs

        return Batch, Row, Block, Lattice, Symbols, Alignment, TransitionIds, FrameArcs

    def work(self, batch: Iterable[_Read]) -> Iterator[Symbols | Lattice | Batch]:
        """Any lattices that are wanted, each without the `Symbols` that came last, and then the `Batch`."""
        in_context = bool(self.setup.passes.sources and self.data.segments)
        if self._dialogs is None or not in_context or len(self._dialogs) > _CONVERSATIONS_KEPT:
            self._dialogs = ContextStore()
        passes, files, references = self._passes(self._dialogs), [], []

        def lattices() -> Iterator[Lattice | LatticeError]:
            seen = set()
            for lattice, file, place, reference in batch:
                if place is not None and lattice.id not in passes.dialogs.places:
                    if in_context:
                        self.data.introduce(place.conversation, passes.dialogs)
                    passes.dialogs.places[lattice.id] = place
                files.append(file)
                references.append(reference)
                yield LatticeError(lattice.id, "duplicate id") if lattice.id in seen else lattice
                seen.add(lattice.id)

        decoded, symbols = [], None
        for one, rescored in rescore(passes, lattices(), self.wanted):
            decoded.append(one)
            if rescored is not None:
                if rescored.symbols is not symbols:
                    yield (symbols := rescored.symbols)
                yield replace(rescored, symbols=Symbols(()))
        of_words = buckets(passes, [one.baseline for one in decoded])
        yield batch_of(decoded, files, passes.dialogs.places, references, of_words)


@dataclass
class Measuring(Stage):
    setup: Setup
    data: Data

    name, things = "Perplexity", "conversations"

    @cached_property
    def _support(self) -> PredictedVocabulary:
        expander = self.setup.passes.expander
        assert expander.lm is not None and expander.model is not None
        return PredictedVocabulary(expander.lm, expander.model.factor_vocabulary)

    def batches(self, stream: Sequence[str]) -> list[Sequence[str]]:
        return [stream]

    def work(self, batch: Iterable[str]) -> Iterator[Floats]:
        from lmrescore.scoring.perplexity import sentence_sums

        model = self.setup.passes.expander.model
        assert model is not None
        yield sentence_sums(model, (self.data.conversations[key] for key in batch), self._support)
