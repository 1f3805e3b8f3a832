"""What a task in another process came to, with what it logged, so that the command alone speaks."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any, Callable

from lmrescore.errors import InputError

_LOG = logging.getLogger("lmrescore")


@dataclass
class Outcome:
    result: Any = None
    fault: str | None = None
    """The line of an `InputError`, whose subclasses do not all survive pickling."""
    messages: list[tuple[int, str]] = field(default_factory=list)

    @classmethod
    def of(cls, work: Callable[[Any], Any], item: Any) -> Outcome:
        outcome = cls()
        _LOG.setLevel(logging.INFO)
        _LOG.handlers, _LOG.propagate = [_Recorder(outcome.messages)], False
        try:
            outcome.result = work(item)
        except InputError as error:
            outcome.fault = str(error)
        return outcome

    def taken(self, said: set[str]) -> Any:
        """The result, or else its error is raised. What another worker has `said` is not said again."""
        for level, message in self.messages:
            if message not in said:
                said.add(message)
                _LOG.log(level, "%s", message)
        if self.fault is not None:
            raise InputError(self.fault)
        return self.result


class _Recorder(logging.Handler):
    def __init__(self, messages: list[tuple[int, str]]) -> None:
        super().__init__()
        self._messages = messages

    def emit(self, record: logging.LogRecord) -> None:
        self._messages.append((record.levelno, record.getMessage()))
