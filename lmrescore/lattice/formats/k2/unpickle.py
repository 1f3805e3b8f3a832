"""This module reads the plain data that a pickle describes, without Python's unpickler, which runs code."""

from __future__ import annotations

import pickletools
import re
from typing import Any, Callable

FindClass = Callable[[str, str], Any]
"""A function that returns a harmless stand-in for a module's class or function, or else raises."""

LoadPersistent = Callable[[Any], Any]
"""A function that returns the object that a persistent id refers to."""

_LITERAL_OPCODE = re.compile(r"BININT[12]?|LONG1|BINFLOAT|(SHORT_)?BIN(UNICODE|BYTES|STRING)8?")
_CONSTANT_OPCODES = {"NONE": None, "NEWTRUE": True, "NEWFALSE": False, "EMPTY_TUPLE": ()}


def unpickle(program: bytes, find_class: FindClass, load_persistent: LoadPersistent) -> Any:
    """Return the object that a pickle of protocol 2 or later describes.

    Nothing is called except what `find_class` returns, and the `fill(state)` method of what that makes.
    A faulty pickle raises one of `errors.MALFORMED`.
    """
    machine = _PickleMachine(find_class, load_persistent)
    for opcode, argument, _ in pickletools.genops(program):
        machine.execute(opcode.name, argument)
    return machine.stack.pop()


class _PickleMachine:
    """This is pickle's stack machine, with only the opcodes that a saved FSA needs."""

    def __init__(self, find_class: FindClass, load_persistent: LoadPersistent) -> None:
        self.find_class = find_class
        self.load_persistent = load_persistent
        self.stack: list[Any] = []
        self.marks: list[int] = []
        self.memo: dict[int, Any] = {}

    def execute(self, opcode: str, argument: Any) -> None:
        stack = self.stack
        if opcode in ("BINPUT", "LONG_BINPUT", "MEMOIZE"):
            self.memo[len(self.memo) if argument is None else argument] = stack[-1]
        elif _LITERAL_OPCODE.fullmatch(opcode):
            stack.append(argument)
        elif opcode in _CONSTANT_OPCODES:
            stack.append(_CONSTANT_OPCODES[opcode])
        elif opcode in ("BINGET", "LONG_BINGET"):
            stack.append(self.memo[argument])
        elif opcode in ("EMPTY_LIST", "EMPTY_DICT"):
            stack.append([] if opcode == "EMPTY_LIST" else {})
        elif opcode == "MARK":
            self.marks.append(len(stack))
        elif opcode.startswith("TUPLE"):
            size = int(opcode[-1]) if opcode[-1].isdigit() else None
            stack.append(tuple(self.pop(size)))
        elif opcode in ("APPEND", "APPENDS"):
            items = self.pop(1 if opcode == "APPEND" else None)
            list.extend(stack[-1], items)
        elif opcode in ("SETITEM", "SETITEMS"):
            items = self.pop(2 if opcode == "SETITEM" else None)
            keys = items[::2]
            if not all(type(key) in (str, int) for key in keys):
                raise TypeError("a key could take forever to hash")
            dict.update(stack[-1], zip(keys, items[1::2]))
        elif opcode in ("GLOBAL", "STACK_GLOBAL"):
            module_and_name = argument.split(" ") if opcode == "GLOBAL" else self.pop(2)
            stack.append(self.find_class(*map(str.strip, module_and_name)))
        elif opcode == "BINPERSID":
            stack.append(self.load_persistent(stack.pop()))
        elif opcode in ("REDUCE", "NEWOBJ"):
            constructor, arguments = self.pop(2)
            stack.append(constructor(*arguments))
        elif opcode == "BUILD":
            state = stack.pop()
            stack[-1].fill(state)
        elif opcode not in ("PROTO", "FRAME", "STOP"):
            raise ValueError(opcode)

    def pop(self, count: int | None) -> list[Any]:
        """Remove and return the top `count` items or, if `count` is None, all items since the last mark."""
        first = self.marks.pop() if count is None else len(self.stack) - count
        if first < 0:
            raise IndexError("the stack is empty")
        items = self.stack[first:]
        del self.stack[first:]
        return items
