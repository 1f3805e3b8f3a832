"""The formats of files of timed words. Each module here is one, and `lmrescore prepare` takes its name.

A module's docstring is its line of help. It has `ENDINGS`, by which its files are found in a folder;
`EXAMPLE`, the arguments of a typical command; and `read(path)`, which gives a `Part` for each speaker.
Every command imports these modules for its help, so they import nothing heavy at their top.
"""

from __future__ import annotations

import importlib
import pkgutil
from types import ModuleType


def word_formats() -> dict[str, ModuleType]:
    names = (module.name for module in pkgutil.iter_modules(__path__))
    return {name: importlib.import_module(f"{__name__}.{name}") for name in names}
