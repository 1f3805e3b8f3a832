"""Cutting lattices into batches for the engine, and sharing the batches among worker processes."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator, Sequence
from typing import Callable, Protocol, TypeVar, Union

from lmrescore.jobs.workers import open_workers
from lmrescore.lattice.lattice import LatticeError

log = logging.getLogger(__name__)

MAX_BATCH_LATTICES = 64
MAX_BATCH_ARCS = 10_000
"""A batch is in memory all at once, and expansion makes it many times larger, so its arcs are limited too."""


class _HasArcs(Protocol):
    @property
    def num_arcs(self) -> int: ...


_Item = TypeVar("_Item")
_Sized = TypeVar("_Sized", bound=Union[_HasArcs, LatticeError])
_Result = TypeVar("_Result")

OrError = Union[_Item, LatticeError]
"""Each step of rescoring gives a result for each lattice, or the error that stands in its place."""


def batches(lattices: Iterable[_Sized]) -> Iterator[list[_Sized]]:
    """Group lattices, or what a step has made of them, into batches in their order."""
    batch: list[_Sized] = []
    arcs = 0
    for lattice in lattices:
        batch.append(lattice)
        arcs += 0 if isinstance(lattice, LatticeError) else lattice.num_arcs
        if len(batch) == MAX_BATCH_LATTICES or arcs >= MAX_BATCH_ARCS:
            yield batch
            batch = []
            arcs = 0
    if batch:
        yield batch


def map_batches(
    step: Callable[[list[_Sized]], Sequence[_Result]],
    lattices: Iterable[_Sized],
    jobs: int = 1,
) -> Iterator[_Result]:
    """Run a step of the engine on every batch, in `jobs` processes, and yield its results in order.

    A worker has its own copy of whatever `step` refers to, so changes that `step` makes there are lost.
    """
    with open_workers(jobs) as workers:
        for results in workers.map(step, batches(lattices)):
            yield from results


def map_usable(
    step: Callable[[list[_Item]], Iterable[_Result]], batch: Sequence[OrError[_Item]]
) -> list[OrError[_Result]]:
    """Run `step` once on all the items that are not errors, if there are any. Errors keep their places."""
    items = usable(batch)
    results = iter(step(items) if items else ())
    return [item if isinstance(item, LatticeError) else next(results) for item in batch]


def map_each(step: Callable[[_Item], _Result], batch: Sequence[OrError[_Item]]) -> list[OrError[_Result]]:
    """Run `step` on each item that is not an error. A `LatticeError` that it raises becomes the result."""
    results: list[OrError[_Result]] = []
    for item in batch:
        try:
            results.append(item if isinstance(item, LatticeError) else step(item))
        except LatticeError as error:
            results.append(error)
    return results


def usable(items: Iterable[OrError[_Item]]) -> list[_Item]:
    """Return the items that are not errors."""
    return [item for item in items if not isinstance(item, LatticeError)]


def logging_errors(items: Iterable[OrError[_Item]]) -> Iterator[_Item]:
    """Yield the items that are not errors, and log the others."""
    for item in items:
        if isinstance(item, LatticeError):
            log.error("%s", item)
        else:
            yield item
