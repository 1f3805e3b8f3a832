"""A config describes each source by its kind, its options, and perhaps a fixed weight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from lmrescore.errors import InputError
from lmrescore.sources.registry import source_class
from lmrescore.util.options import from_mapping, known_keys


@dataclass(frozen=True)
class _CommonKeys:
    """The keys that a source of any kind takes."""

    kind: str = "counted"
    weight: float | None = None


@dataclass(frozen=True)
class SourceConfig:
    """One entry under a config's `sources`, checked against the options of its kind."""

    kind: str
    options: Any
    """An instance of the kind's own `Options` class."""
    weight: float | None = None
    """The source's weight k, if the config fixes it rather than leaving it to be fitted."""

    @classmethod
    def parse(cls, name: str, given: Any, place: str) -> SourceConfig:
        """Read the entry `name: given`, which lies at `place` in a config.

        With no `kind` the source is counted, and with no `feature` its name is the feature's.
        """
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{place}: found {given!r}; write its options, as in {{weight: 0.3}}, or {{}}")
        given = given or {}
        common_keys = [field.name for field in fields(_CommonKeys)]
        given_common = {key: value for key, value in given.items() if str(key).lower() in common_keys}
        given_own = {key: value for key, value in given.items() if key not in given_common}

        common = from_mapping(_CommonKeys, given_common, place)
        kind = common.kind.lower()
        try:
            options_class = source_class(kind).Options
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

        own_keys = [field.name for field in fields(options_class)]
        given_own = known_keys(given_own, common_keys + own_keys, place)
        if "feature" in own_keys:
            given_own.setdefault("feature", name)
        return cls(kind, from_mapping(options_class, given_own, place), common.weight)
