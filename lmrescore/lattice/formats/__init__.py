"""The lattice formats whose files are read whole, text or binary. Each is the `FORMAT` of a module here."""

from __future__ import annotations

import importlib
import pkgutil
import re
from collections.abc import Iterable
from functools import cache
from typing import Callable, NamedTuple

from lmrescore.io.encoding import decode
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.lattice.options import ReadOptions

COMMENTS = rb"(?:[ \t]*(?:#.*)?\n)*[ \t]*"
"""A pattern for the blank lines and comments with which a file may begin."""


class Document(NamedTuple):
    data: bytes
    name: str
    """The file's, for messages."""
    id: str
    """For a lattice that does not give its own: the file's name without its endings."""
    options: ReadOptions

    @property
    def text(self) -> str:
        return decode(self.data, self.name)


class Format(NamedTuple):
    signature: re.Pattern[bytes]
    """Matches the start of a file: as it is, or else as UTF-8 with plain newlines."""
    read: Callable[[Document], Iterable[Lattice | LatticeError]]
    """It yields a `LatticeError` for one bad lattice, and raises `InputError` if it cannot go on."""
    is_sure: Callable[[str, bytes], bool] = lambda name, head: True
    """Whether a file with the signature is to be taken from a folder that holds other things too."""


@cache
def lattice_formats() -> dict[str, Format]:
    """Return each format by the name of its module. Folders hold the formats that are read as streams."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in names}
    return {name: module.FORMAT for name, module in modules.items() if hasattr(module, "FORMAT")}
