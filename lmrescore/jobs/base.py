"""The interface that all kinds of workers share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Callable, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """Runs a job's tasks. This base class runs them one after another in the current process.

    Subclasses run them in other processes. They send the work and its items by pickle, and may run a task
    twice if a worker dies.
    """

    size = 1
    """How many tasks can run at once."""
    remote = False
    """Whether the workers may be on other machines."""

    def map(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield `work(item)` for each item, in order.

        `work` is sent to each worker once, so it may cache things from one task to the next.
        """
        return map(work, items)

    def close(self) -> None:
        """Stop whatever is still running."""
