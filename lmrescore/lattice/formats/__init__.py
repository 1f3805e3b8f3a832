"""This package holds the lattice formats.

A format whose files are read whole is the `FORMAT` of a module here, and is found without being registered.
Kaldi's archives are read as streams and k2's files need their own options, so each has a package of its own.
"""

from __future__ import annotations

import importlib
import pkgutil
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Callable, NamedTuple

from lmrescore.io.encoding import decode
from lmrescore.io.files import unpacked_name
from lmrescore.lattice.lattice import Lattice, LatticeError
from lmrescore.lattice.options import ReadOptions

COMMENTS = rb"(?:[ \t]*(?:#.*)?\n)*[ \t]*"
"""A pattern for the blank lines and comments with which a file may begin."""
_ENDINGS = re.compile(r"(?i)(?<=.)(?:\.slf|\.lat|\.htk|\.lattice|\.txt)+$")


class Document(NamedTuple):
    """A whole file, decompressed, as it is handed to a format's reader."""

    data: bytes
    name: str
    """The file's name, for messages."""
    id: str
    """The id for a lattice that does not give its own. It is the file's name without its endings."""
    options: ReadOptions

    @property
    def text(self) -> str:
        """The file's text, with plain newlines, whatever its encoding."""
        return decode(self.data, self.name)


class Format(NamedTuple):
    """How to recognise and read one format of lattices."""

    signature: re.Pattern[bytes]
    """A pattern that matches the start of a file, either as it is or as UTF-8 with plain newlines."""
    read: Callable[[Document], Iterable[Lattice | LatticeError]]
    """The reader. It yields a `LatticeError` for a bad lattice, and raises `InputError` if it must stop."""
    is_sure: Callable[[str, bytes], bool] = lambda name, head: True
    """Given a file's name and start, whether to take it from a folder that holds other things too."""


@cache
def lattice_formats() -> dict[str, Format]:
    """Return each format by the name of its module."""
    names = [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in names}
    return {name: module.FORMAT for name, module in modules.items() if hasattr(module, "FORMAT")}


def id_from_name(path: Path) -> str:
    """Return the id of a lattice that gives none itself, which is its file's name without the endings."""
    return _ENDINGS.sub("", unpacked_name(path) or path.name, count=1)
