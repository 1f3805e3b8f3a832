"""JSON and JSON Lines, with each fault given its line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from lmrescore.errors import InputError
from lmrescore.files import PathLike, read_text

_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike, first_line: int = 1) -> Any:
    line = first_line
    try:
        value = json.loads(text)
        if "\\" in text and _SURROGATE.search(text):
            json.dumps(value, ensure_ascii=False).encode()
        return value
    except json.JSONDecodeError as error:
        line, cause = first_line + error.lineno - 1, error.msg
    except UnicodeEncodeError:
        cause = "a \\u escape is half of a character"
    except (RecursionError, ValueError):
        cause = "too deep or too long"
    raise InputError(f"{path}:{line}: not JSON ({cause}); check that this is the right file, and whole")


def json_lines(lines: Iterable[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, Any]]:
    return ((number, parse_json(line, path, number)) for number, line in lines)
