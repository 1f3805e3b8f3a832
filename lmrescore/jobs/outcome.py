"""The outcome of a task in another process. Its log travels with it, so only the main process prints."""

from __future__ import annotations

import logging
from dataclasses import dataclass, field
from typing import Any, Callable

from lmrescore.errors import InputError

_LOG = logging.getLogger("lmrescore")


@dataclass
class Outcome:
    """A task's result or its error, with the messages that it logged."""

    result: Any = None
    fault: str | None = None
    """The message of an `InputError`. The error is not sent, because some subclasses cannot be pickled."""
    messages: list[tuple[int, str]] = field(default_factory=list)
    """The level and the text of each log message."""

    @classmethod
    def of(cls, work: Callable[[Any], Any], item: Any) -> Outcome:
        """Run `work(item)` in a worker, and record what it returns, raises and logs."""
        outcome = cls()
        _LOG.setLevel(logging.INFO)
        _LOG.handlers = [_Recorder(outcome.messages)]
        _LOG.propagate = False
        try:
            outcome.result = work(item)
        except InputError as error:
            outcome.fault = str(error)
        return outcome

    def unwrap(self, already_logged: set[str]) -> Any:
        """Log the task's new messages in the main process, then return its result or raise its error."""
        for level, message in self.messages:
            if message not in already_logged:
                already_logged.add(message)
                _LOG.log(level, "%s", message)
        if self.fault is not None:
            raise InputError(self.fault)
        return self.result


class _Recorder(logging.Handler):
    """A log handler that appends each message to a list."""

    def __init__(self, messages: list[tuple[int, str]]) -> None:
        super().__init__()
        self._messages = messages

    def emit(self, record: logging.LogRecord) -> None:
        self._messages.append((record.levelno, record.getMessage()))
