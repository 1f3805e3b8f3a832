"""Settings from YAML or JSON, checked against the fields of a dataclass."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, TypeVar

from lmrescore.errors import InputError, suggestion

_T = TypeVar("_T")
_NAMES = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text, in quotes",
    "dict": "`key: value` lines",
}


def from_mapping(kind: type[_T], given: Any, place: str) -> _T:
    """An instance of the dataclass `kind`. `place` names the mapping in messages.

    Fields are scalars, tuples of scalars, or dataclasses with defaults. `__post_init__` may refuse a value
    by raising `InputError`.
    """
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: found {given!r}; write `key: value` lines")
    known = {field.name: field for field in fields(kind)}  # type: ignore[arg-type]
    require_known(given, known, place)
    values = {}
    for key, value in given.items():
        default = known[key].default
        if is_dataclass(default):
            values[key] = from_mapping(type(default), value, f"{place}: {key}")
        else:
            values[key] = _checked(value, str(known[key].type), f"{place}: {key}")
    for key, field in known.items():
        if key not in values and field.default is MISSING:
            raise InputError(f"{place}: `{key}` is missing; add it")
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_known(keys: Iterable[Any], known: Collection[str], place: str) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"{place}: unknown key {key!r}; {suggestion(str(key), known)}")


def require_positive(options: Any, *names: str) -> None:
    for name in names:
        if getattr(options, name) <= 0:
            raise InputError(f"{name} is {getattr(options, name)}; it must be above 0")


def _checked(value: Any, annotation: str, place: str) -> Any:
    if annotation.endswith(" | None"):
        return None if value is None else _checked(value, annotation.removesuffix(" | None"), place)
    if annotation.startswith("tuple["):
        if not isinstance(value, (list, tuple)):
            raise InputError(f"{place}: found {value!r}; write a list, as in [a, b]")
        return tuple(_checked(item, annotation[len("tuple[") : -len(", ...]")], place) for item in value)
    if annotation == "float" and type(value) in (int, float, str):
        try:  # YAML takes 1e-3 for text.
            number = float(value)
        except (ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number):
            return number
    elif type(value).__name__ == annotation:
        return value
    raise InputError(f"{place}: found {value!r}; write {_NAMES[annotation]}")
