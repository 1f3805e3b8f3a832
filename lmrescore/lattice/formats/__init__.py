"""The lattice formats that are text and are read whole. Each is the `FORMAT` of a module here."""

from __future__ import annotations

import importlib
import pkgutil
import re
from collections.abc import Iterable
from functools import cache
from typing import Callable, NamedTuple

from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.lattice.options import ReadOptions

COMMENTS = rb"(?:[ \t]*(?:#.*)?\n)*[ \t]*"
"""A pattern for the blank lines and comments with which a file may begin."""


class Document(NamedTuple):
    text: str
    name: str
    """The file's, for messages."""
    id: str
    """For a lattice that does not give its own: the file's name without its endings."""
    options: ReadOptions


class TextFormat(NamedTuple):
    signature: re.Pattern[bytes]
    """Matches the start of a file, as UTF-8 with plain newlines."""
    read: Callable[[Document], Iterable[Lattice | LatticeError]]
    """It yields a `LatticeError` for one bad lattice, and raises `InputError` if it cannot go on."""
    is_sure: Callable[[str, bytes], bool] = lambda name, head: True
    """Whether a file with the signature is to be taken from a folder that holds other things too."""


@cache
def text_formats() -> dict[str, TextFormat]:
    names = (module.name for module in pkgutil.iter_modules(__path__))
    return {name: importlib.import_module(f"{__name__}.{name}").FORMAT for name in names}
