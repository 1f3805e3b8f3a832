"""Plug-ins that other packages add through entry points. A config or a model names one, never code."""

from __future__ import annotations

import difflib
from collections.abc import Collection

from lmrescore.errors import InputError


def load_installed(what: str, name: str, registered: Collection[str]) -> None:
    """Import the entry point that registers the `what` of this name, such as a "feature".

    An entry point is loaded only when its name is asked for, so a broken one harms no other.
    """
    from importlib.metadata import distributions

    decorator = what.replace(" ", "_")
    group = f"lmrescore.{decorator}s"
    entry_points = (point for distribution in distributions() for point in distribution.entry_points)
    installed = {point.name: point for point in entry_points if point.group == group}
    if name not in installed:
        close = difflib.get_close_matches(name, [*registered, *installed], n=1)
        guess = f"did you mean {close[0]!r}? If not, " if close else ""
        raise InputError(
            f"no {what} named {name!r} is installed; {guess}"
            f"install the package that has it as a `{group}` entry point, or in Python "
            "import the module that defines it first"
        )
    entry = f"the entry point `{name} = {installed[name].value}`"
    try:
        installed[name].load()
    except Exception as error:
        raise InputError(f"{entry} failed to load ({error!r}); fix or reinstall its package") from error
    if name not in registered:
        raise InputError(f"{entry} registers no {what} of that name; put `@{decorator}(...)` on its function")
