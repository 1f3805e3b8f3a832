"""Settings from YAML or JSON, checked against the fields of a dataclass."""

from __future__ import annotations

import inspect
import math
from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, TypeVar

from lmrescore.errors import InputError, suggestion
from lmrescore.util import limits

_T = TypeVar("_T")
_HOW_TO_WRITE = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text, in quotes",
    "dict": "`key: value` lines",
}


def from_mapping(kind: type[_T], given: object, place: str) -> _T:
    """Build an instance of the dataclass `kind` from a mapping, which `place` names in messages.

    Fields are scalars, tuples of scalars, or dataclasses with defaults. `__post_init__` may refuse a value by
    raising `InputError`.
    """
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: found {given!r}; write `key: value` lines")
    known = {field.name: field for field in fields(kind)}  # type: ignore[arg-type]
    values = {}
    for key, value in known_keys(given, known, place).items():
        default = known[key].default
        if is_dataclass(default):
            values[key] = from_mapping(type(default), value, f"{place}: {key}")
        else:
            hint = known[key].type
            annotation = hint if isinstance(hint, str) else inspect.formatannotation(hint)
            values[key] = _checked(value, annotation, f"{place}: {key}")
            _check_size(key, values[key], place)
    for key, field in known.items():
        if key not in values and field.default is MISSING:
            raise InputError(f"{place}: `{key}` is missing; add it")
    try:
        return kind(**values)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def known_keys(given: Mapping[Any, Any], known: Collection[str], place: str) -> dict[str, Any]:
    """Return the mapping with its keys in lower case, and refuse any key that is not `known`."""
    values = {}
    for key, value in given.items():
        name = key if key in known else str(key).lower()
        if name not in known:
            raise InputError(f"{place}: unknown key {key!r}; {suggestion(name, known)}")
        if name in values:
            raise InputError(f"{place}: `{name}` comes twice, in different cases; keep one")
        values[name] = value
    return values


def require_positive(options: object, *names: str) -> None:
    """Refuse the options unless each named field is above 0."""
    for name in names:
        if getattr(options, name) <= 0:
            raise InputError(f"{name} is {getattr(options, name)}; it must be above 0")


def require_not_negative(options: object, *names: str) -> None:
    """Refuse the options if any named field is below 0."""
    for name in names:
        if getattr(options, name) < 0:
            raise InputError(f"{name} is {getattr(options, name)}; it cannot be negative")


def require_one_of(name: str, given: str, known: Collection[str]) -> None:
    """Refuse a value of the setting `name` that is not among the known ones."""
    if given not in known:
        raise InputError(f"no {name} is named {given!r}; {suggestion(given, known)}")


def _check_size(key: str, value: object, place: str) -> None:
    """Apply the limits on lists and on the settings that size arrays."""
    items = value if isinstance(value, tuple) else (value,)
    numbers = [item for item in items if type(item) in (int, float)]
    limits.LIST.check(len(numbers), f"{place}: {key}")
    if key in limits.SETTINGS:
        limits.SETTINGS[key].check(sum(numbers), f"{place}: {key}")


def _checked(value: Any, annotation: str, place: str) -> Any:
    """Return the value as the type that a field's annotation names, or refuse it."""
    if annotation.endswith(" | None"):
        return None if value is None else _checked(value, annotation.removesuffix(" | None"), place)
    if annotation.startswith("tuple["):
        if not isinstance(value, (list, tuple)):
            raise InputError(f"{place}: found {value!r}; write a list, as in [a, b]")
        item_annotation = annotation.removeprefix("tuple[").removesuffix(", ...]")
        return tuple(_checked(item, item_annotation, place) for item in value)
    if annotation == "float" and type(value) in (int, float, str):
        try:  # YAML takes 1e-3 for text.
            number = float(value)
        except (ValueError, OverflowError):
            number = math.nan
        if math.isfinite(number):
            return number
    elif type(value) is int and not -(2**63) <= value < 2**63:
        raise InputError(f"{place}: the number does not fit 64 bits; write a smaller one")
    elif type(value).__name__ == annotation:
        return value
    raise InputError(f"{place}: found {value!r}; write {_HOW_TO_WRITE[annotation]}")
