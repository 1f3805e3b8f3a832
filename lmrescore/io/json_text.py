"""Reading JSON and JSON Lines, with errors that name the line."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any

from lmrescore.errors import InputError
from lmrescore.io.files import PathLike, read_text

_NOT_BLANK = re.compile(r"[^ \t\r\n]")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def read_json(path: PathLike) -> Any:
    """Read a file that holds one JSON value."""
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike, first_line: int = 1) -> Any:
    """Parse a JSON value that begins on line `first_line` of the file at `path`."""
    line = first_line
    try:
        value = json.loads(text)
        if "\\" in text and _SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
        return value
    except json.JSONDecodeError as error:
        line = first_line + error.lineno - 1
        cause = error.msg
    except UnicodeEncodeError:
        cause = "a \\u escape is half of a character"
    except (RecursionError, ValueError):
        cause = "too deep or too long"
    raise InputError(f"{path}:{line}: not JSON ({cause}); check that this is the right file, and whole")


def require_form(value: Any, form: Any) -> None:
    """Raise one of `errors.MALFORMED` unless `value` has this form.

    A form is a type, where `float` is any finite number; `[item]` for a list; `{"key": form}` for an
    object with at least these keys, in which the key `str` stands for all; or `(form, None)` to allow null.
    """
    if isinstance(form, tuple):
        if value is not None:
            require_form(value, form[0])
    elif isinstance(form, list):
        require_form(value, list)
        for item in value:
            require_form(item, form[0])
    elif isinstance(form, dict):
        require_form(value, dict)
        for key, inner in form.items():
            for item in value.values() if key is str else [value[key]]:
                require_form(item, inner)
    elif not (math.isfinite(value) if form is float else type(value) is form):
        raise TypeError(f"found {type(value).__name__}, not {form.__name__}")


def json_lines(lines: Iterable[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, Any]]:
    """Parse each numbered line as a JSON value, and yield it with its number."""
    return ((number, parse_json(line, path, number)) for number, line in lines)


def json_values(text: str, path: PathLike) -> Iterator[tuple[int, Any]]:
    """Parse JSON values that follow one another, and yield each with the line on which it begins.

    This reads a single value, JSON Lines, and indented values that were printed one after another.
    """
    decoder = json.JSONDecoder()
    line = 1
    begin = 0
    while opening := _NOT_BLANK.search(text, begin):
        line += text.count("\n", begin, opening.start())
        begin = opening.start()
        try:
            value, end = decoder.raw_decode(text, begin)
        except (RecursionError, ValueError):
            end = len(text)
            value = parse_json(text[begin:], path, line)  # This raises the error, with its line.
        if _SURROGATE.search(text, begin, end):
            value = parse_json(text[begin:end], path, line)
        yield line, value
        line += text.count("\n", begin, end)
        begin = end
