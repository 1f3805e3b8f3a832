"""The files that a source depends on and a model does not hold, for telling whether stored work is stale."""

from __future__ import annotations

import importlib.util
import inspect
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from lmrescore.context.feature import find_feature
from lmrescore.io.fingerprint import files_fingerprint


def outside_fingerprint(options: Any) -> str:
    """Of the code of users' features and LMs, and the paths that the options give. Empty if none."""
    return files_fingerprint(files) if (files := list(_files(options))) else ""


def _files(options: Any) -> Iterator[str]:
    for name in [options.feature] if hasattr(options, "feature") else getattr(options, "features", ()):
        module = inspect.getmodule(find_feature(name).function)
        if module and not module.__name__.startswith("lmrescore."):
            yield getattr(module, "__file__", None) or ""
    for key in ("classes", "name", "path"):
        if isinstance(path := getattr(options, key, None), str) and path:
            yield path
    if hasattr(options, "name"):
        yield from _plugin_code(options.name)


def _plugin_code(name: str) -> Iterator[str]:
    from importlib.metadata import distributions

    for entry in (entry for found in distributions() for entry in found.entry_points):
        if (entry.group, entry.name) == ("lmrescore.language_models", name):
            with suppress(ImportError, ValueError):
                if spec := importlib.util.find_spec(entry.module.partition(".")[0]):
                    yield from spec.submodule_search_locations or [spec.origin or ""]
