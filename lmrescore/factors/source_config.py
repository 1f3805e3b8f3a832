"""One source as a config names it: its kind, its options, and perhaps a fixed weight."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from lmrescore.errors import InputError
from lmrescore.factors.source import source_class
from lmrescore.options import from_mapping, require_known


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
        rest = dict(given or {})
        common = from_mapping(_Common, {k: rest.pop(k) for k in ("kind", "weight") if k in rest}, place)
        try:
            options = source_class(common.kind).Options
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        known = [field.name for field in (*fields(_Common), *fields(options))]
        require_known(rest, known, place)
        if "feature" in known:
            rest.setdefault("feature", name)
        return cls(common.kind, from_mapping(options, rest, place), common.weight)
