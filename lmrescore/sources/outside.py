"""A source may depend on files that its model does not hold. When they change, stored work is stale."""

from __future__ import annotations

import importlib.util
import inspect
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from lmrescore.context.feature import find_feature
from lmrescore.io.fingerprint import files_fingerprint
from lmrescore.sources.base import feature_names

_PATH_OPTIONS = ("classes", "name", "path")
"""The options of any kind of source whose value may be a path."""


def outside_fingerprint(options: Any) -> str:
    """Return a fingerprint of the outside files that a source's options name, or "" if there are none.

    They are the code of users' features and LMs, and any file or folder that an option points to.
    """
    files = list(_outside_files(options))
    return files_fingerprint(files) if files else ""


def _outside_files(options: Any) -> Iterator[str]:
    for name in feature_names(options):
        module = inspect.getmodule(find_feature(name).function)
        if module and not module.__name__.startswith("lmrescore."):
            yield getattr(module, "__file__", None) or ""
    for key in _PATH_OPTIONS:
        path = getattr(options, key, None)
        if isinstance(path, str) and path:
            yield path
    if hasattr(options, "name"):
        yield from _plugin_code(options.name)


def _plugin_code(name: str) -> Iterator[str]:
    """Yield the package or module that provides the language model of this name, without importing it."""
    from importlib.metadata import distributions

    for entry in (entry for found in distributions() for entry in found.entry_points):
        if (entry.group, entry.name) == ("lmrescore.language_models", name):
            with suppress(ImportError, ValueError):
                if spec := importlib.util.find_spec(entry.module.partition(".")[0]):
                    yield from spec.submodule_search_locations or [spec.origin or ""]
