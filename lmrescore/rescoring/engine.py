"""Rescoring's two passes: the baseline's best paths give the context, and then the factors are applied."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Callable, TypeVar

from lmrescore.context.store import ContextStore, Place
from lmrescore.errors import InputError
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.model.weights import Weights
from lmrescore.rescoring.expander import Expander
from lmrescore.search.scored_lattice import Expansion, Hypothesis
from lmrescore.sources.base import Source

_T = TypeVar("_T")
_FRAME_SHIFT_ERRORS = (2, 3, 4, 1 / 2, 1 / 3, 1 / 4)
_SLACK = 0.5
"""Seconds by which a lattice's length may differ from its segment's."""


@dataclass(eq=False)
class Engine:
    expander: Expander
    dialogs: ContextStore
    baseline: Weights
    weights: Weights
    beam: float = math.inf
    """Paths that the baseline puts further than this from its best are dropped before factors apply."""
    normalised: bool = False
    placed: bool = True
    """Whether every lattice must be a segment of `dialogs`. If not, one that is none stands alone."""

    @property
    def sources(self) -> Mapping[str, Source]:
        """Those with a weight. The others cost nothing."""
        model = self.expander.model
        return {n: s for n, s in model.sources.items() if self.weights.factors.get(n)} if model else {}

    def place(self, lattice: Lattice) -> Place:
        if lattice.id not in self.dialogs.places:
            if self.placed:
                raise LatticeError(lattice.id, "no segment has this id; give the data that was decoded")
            self.dialogs.add_alone(lattice.id)
        return self.dialogs.places[lattice.id]

    def with_ngram(self, lattice: Lattice) -> Expansion:
        place = self.place(lattice)
        _check_frame_shift(lattice, place)
        return self.expander.with_ngram(lattice, place.start, self.baseline)

    def with_factors(self, baseline: Expansion, sources: Mapping[str, Source] | None = None) -> Expansion:
        """With the weighted sources, unless others are named. The first pass must have been heard."""
        model, sources = self.expander.model, self.sources if sources is None else sources
        if model is None or not sources:
            return baseline
        place = self.place(baseline.lattice)
        _check_length(baseline.lattice, place)
        if self.beam < math.inf:
            baseline = baseline.pruned(self.baseline, self.beam)
        side_context = self.dialogs.side_context(
            place, model.factor_vocabulary, model.sentences.utterance_pause
        )
        return self.expander.with_factors(baseline, side_context, sources, self.weights, self.normalised)

    def context_from(self, baseline: Expansion) -> Hypothesis:
        model = self.expander.model
        if model and any(source.wants_confidence for source in model.sources.values()):
            return baseline.consensus(self.baseline, mbr=False)
        return baseline.best(self.baseline)

    def first_pass(self, lattices: Iterable[Lattice | LatticeError], jobs: int = 1) -> dict[str, Hypothesis]:
        """The baseline's best paths, which are remembered as context. Bad lattices are passed over."""
        best = {}
        for found in each(lambda lattice: self.context_from(self.with_ngram(lattice)), lattices, jobs):
            if isinstance(found, Hypothesis):
                best[found.id] = found
                self.dialogs.add_hypothesis(found.id, found.timeline())
        return best


def each(
    work: Callable[[Lattice], _T], lattices: Iterable[Lattice | LatticeError], jobs: int = 1
) -> Iterator[_T | LatticeError]:
    """The work on each lattice, in order, or its error. Kernels release the GIL, so jobs are threads."""

    def attempt(lattice: Lattice | LatticeError) -> _T | LatticeError:
        try:
            return lattice if isinstance(lattice, LatticeError) else work(lattice)
        except LatticeError as error:
            return error

    if jobs < 1:
        raise InputError(f"--jobs is {jobs}; give 1 or more")
    if jobs == 1:
        yield from map(attempt, lattices)
        return
    with ThreadPoolExecutor(jobs) as pool:
        running: deque[Future[_T | LatticeError]] = deque()
        for lattice in lattices:
            running.append(pool.submit(attempt, lattice))
            if len(running) > 4 * jobs:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def _check_frame_shift(lattice: Lattice, place: Place) -> None:
    """A wrong frame shift would stretch every time of every lattice, and no score would show it."""
    length, expected = float(lattice.time[-1]), place.end - place.start
    shift = getattr(lattice.alignment, "frame_shift", None)
    if shift is None or math.isinf(expected) or abs(length - expected) < _SLACK:
        return
    for scale in _FRAME_SHIFT_ERRORS:
        if abs(length * scale - expected) < 0.04 * max(scale, 1) + 0.01 * expected:
            raise InputError(
                f"lattice {lattice.id}: lasts {length:.2f} s but its segment {expected:.2f} s; "
                f"try --frame-shift {scale * shift:.3g}"
            )


def _check_length(lattice: Lattice, place: Place) -> None:
    length, expected = float(lattice.time[-1]), place.end - place.start
    if lattice.aligned and length > expected + _SLACK:
        cause = f"lasts {length:.2f} s but its segment {expected:.2f} s; check --frame-shift and --data"
        raise LatticeError(lattice.id, cause)
