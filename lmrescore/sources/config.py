"""One source as a config names it: its kind, its options, and perhaps a fixed weight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from lmrescore.errors import InputError
from lmrescore.sources.registry import source_class
from lmrescore.util.options import from_mapping, known_keys


@dataclass(frozen=True)
class _Common:
    kind: str = "counted"
    weight: float | None = None


@dataclass(frozen=True)
class SourceConfig:
    kind: str
    options: Any
    weight: float | None = None
    """k, where it is not to be tuned."""

    @classmethod
    def parse(cls, name: str, given: Any, place: str) -> SourceConfig:
        """With no `kind` the source is counted, and with no `feature` its name is the feature's."""
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{place}: found {given!r}; write its options, as in {{weight: 0.3}}, or {{}}")
        given = given or {}
        shared = {key: value for key, value in given.items() if str(key).lower() in ("kind", "weight")}
        common = from_mapping(_Common, shared, place)
        kind = common.kind.lower()
        try:
            options = source_class(kind).Options
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        known = [field.name for field in (*fields(_Common), *fields(options))]
        rest = known_keys({key: value for key, value in given.items() if key not in shared}, known, place)
        if "feature" in known:
            rest.setdefault("feature", name)
        return cls(kind, from_mapping(options, rest, place), common.weight)
