"""Tables for a terminal and for Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from lmrescore.errors import printable

Rows = Sequence[Sequence[str]]
"""The header first. A short row is blank at its end."""
Table = tuple[str, Rows]
"""With its title."""

_MARKUP = re.compile(r"(`[^`]*`)|<(?=[A-Za-z/!?])|&(?=[A-Za-z#]\w*;)|\](?=\()")


def aligned(rows: Rows) -> str:
    """The first column to the left, the others to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def _as_text(cell: str) -> str:
    """No word is a tag, an entity or a link, unless it is in code already, and none ends its cell or row."""
    escaped = _MARKUP.sub(lambda found: found[1] or "\\" + found[0], printable(cell))
    return escaped.replace("|", r"\|")


def markdown(rows: Rows) -> str:
    width = max(map(len, rows))
    cells = [[_as_text(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in (cells[0], ["---"] * width, *cells[1:]))


def section(table: Table) -> str:
    return f"### {table[0]}\n\n{markdown(table[1])}\n"


def with_interval(numbers: Iterable[float], form: str, unit: str = "") -> str:
    """A cell such as `-0.58 (-0.81 to -0.34)`, from an estimate and its interval, in the form `+.2f`."""
    value, low, high = (format(number, form) for number in numbers)
    return f"{value}{unit} ({low} to {high})"
