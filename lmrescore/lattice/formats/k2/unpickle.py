"""The plain data that a pickle describes. Python's own unpickler never sees the bytes."""

from __future__ import annotations

import pickletools
import re
from typing import Any, Callable

_LITERAL = re.compile(r"BININT[12]?|LONG1|BINFLOAT|(SHORT_)?BIN(UNICODE|BYTES|STRING)8?")
_CONSTANTS = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}


def unpickle(program: bytes, find: Callable[[str, str], Any], fetch: Callable[[Any], Any]) -> Any:
    """`find` answers a module and a name, and `fetch` a persistent id.

    Nothing is called but what `find` gives, and the `fill(state)` of what that makes.
    Protocols 2 and later are read. A faulty pickle raises one of `errors.MALFORMED`.
    """
    machine = _Machine(find, fetch)
    for opcode, argument, _ in pickletools.genops(program):
        machine.step(opcode.name, argument)
    return machine.stack.pop()


class _Machine:
    def __init__(self, find: Callable[[str, str], Any], fetch: Callable[[Any], Any]) -> None:
        self.find, self.fetch = find, fetch
        self.stack: list[Any] = []
        self.marks: list[int] = []
        self.memo: dict[int, Any] = {}

    def step(self, name: str, argument: Any) -> None:
        stack = self.stack
        if name in ("BINPUT", "LONG_BINPUT", "MEMOIZE"):
            self.memo[len(self.memo) if argument is None else argument] = stack[-1]
        elif _LITERAL.fullmatch(name) or name in _CONSTANTS:
            stack.append(_CONSTANTS.get(name, argument))
        elif name in ("BINGET", "LONG_BINGET"):
            stack.append(self.memo[argument])
        elif name in ("EMPTY_LIST", "EMPTY_DICT"):
            stack.append([] if name == "EMPTY_LIST" else {})
        elif name == "MARK":
            self.marks.append(len(stack))
        elif name.startswith("TUPLE"):
            stack.append(tuple(self.pop(int(name[-1]) if name[-1].isdigit() else None)))
        elif name in ("APPEND", "APPENDS"):
            items = self.pop(1 if name == "APPEND" else None)
            list.extend(stack[-1], items)
        elif name in ("SETITEM", "SETITEMS"):
            items = self.pop(2 if name == "SETITEM" else None)
            if not all(type(key) in (str, int) for key in items[::2]):
                raise TypeError("a key could take forever to hash")
            dict.update(stack[-1], zip(items[::2], items[1::2]))
        elif name in ("GLOBAL", "STACK_GLOBAL"):
            stack.append(self.find(*map(str.strip, argument.split(" ") if name == "GLOBAL" else self.pop(2))))
        elif name == "BINPERSID":
            stack.append(self.fetch(stack.pop()))
        elif name in ("REDUCE", "NEWOBJ"):
            kind, arguments = self.pop(2)
            stack.append(kind(*arguments))
        elif name == "BUILD":
            state = stack.pop()
            stack[-1].fill(state)
        elif name not in ("PROTO", "FRAME", "STOP"):
            raise ValueError(name)

    def pop(self, count: int | None) -> list[Any]:
        """So many items, or else all since the last mark."""
        first = self.marks.pop() if count is None else len(self.stack) - count
        if first < 0:
            raise IndexError("the stack is empty")
        items = self.stack[first:]
        del self.stack[first:]
        return items
