"""Rescoring's two passes: the baseline's best paths give the context, and then the factors are applied."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Callable, TypeVar

from lmrescore.context.dialogs import Dialogs, Place
from lmrescore.errors import InputError
from lmrescore.factors.source import Source
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.model.model import Weights
from lmrescore.search.expander import Expander
from lmrescore.search.expansion import Expansion, Hypothesis

_T = TypeVar("_T")
_FRAME_SHIFT_RATIOS = (2, 3, 4)


@dataclass(eq=False)
class Passes:
    expander: Expander
    dialogs: Dialogs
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
        return self.expander.with_ngram(lattice, self.place(lattice).start, self.baseline)

    def with_factors(self, baseline: Expansion, sources: Mapping[str, Source] | None = None) -> Expansion:
        """With the weighted sources, unless others are named. The first pass must have been heard."""
        model, sources = self.expander.model, self.sources if sources is None else sources
        if model is None or not sources:
            return baseline
        place = self.place(baseline.lattice)
        _check_length(baseline.lattice, place)
        if self.beam < math.inf:
            baseline = baseline.pruned(self.baseline, self.beam)
        scene = self.dialogs.scene(place, model.lexicon, model.sentences.utterance_pause)
        return self.expander.with_factors(baseline, scene, sources, self.weights, self.normalised)

    def first_pass(self, lattices: Iterable[Lattice | LatticeError], jobs: int = 1) -> dict[str, Hypothesis]:
        """The baseline's best paths, which are remembered as context. Bad lattices are passed over."""
        best = {}
        for found in each(lambda lattice: self.with_ngram(lattice).best(self.baseline), lattices, jobs):
            if isinstance(found, Hypothesis):
                best[found.id] = found
                self.dialogs.hear(found.id, found.timeline())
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


def _check_length(lattice: Lattice, place: Place) -> None:
    """A wrong frame shift would stretch every time, and no score would show it."""
    length, expected = float(lattice.time[-1]), place.end - place.start
    if not lattice.aligned or math.isinf(expected) or abs(length - expected) < 0.5:
        return
    if lattice.alignment is not None and length > 0:
        for ratio in _FRAME_SHIFT_RATIOS:
            for scale in (ratio, 1 / ratio):
                if abs(length * scale - expected) < 0.04 * max(scale, 1) + 0.01 * expected:
                    raise InputError(
                        f"lattice {lattice.id}: lasts {length:.2f} s but its segment {expected:.2f} s; "
                        f"try --frame-shift {scale * _frame_shift(lattice):.3g}"
                    )
    if length > expected:
        raise LatticeError(
            lattice.id,
            f"lasts {length:.2f} s but its segment {expected:.2f} s; check --frame-shift and --data",
        )


def _frame_shift(lattice: Lattice) -> float:
    """As the lattice was read: its longest arc's time over that arc's frames."""
    assert lattice.alignment is not None
    durations = lattice.time[lattice.dst] - lattice.time[lattice.src]
    row = lattice.alignment.row[durations.argmax()]
    return float(
        durations.max() / max(lattice.alignment.offsets[row + 1] - lattice.alignment.offsets[row], 1)
    )
