"""Tables for a terminal and for Markdown."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from lmrescore.errors import printable

Rows = Sequence[Sequence[str]]
"""A table's cells, with the header row first. A short row is blank at its end."""
Table = tuple[str, Rows]
"""A table's title and its rows."""

_MARKUP = re.compile(r"(`[^`]*`)|<(?=[A-Za-z/!?])|&(?=[A-Za-z#]\w*;)|\](?=\()")


def aligned(rows: Rows) -> str:
    """Lay out rows for a terminal, with the first column flush left and the others flush right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def _escaped_cell(cell: str) -> str:
    """Escape a cell, so that Markdown takes nothing outside backquotes as a tag, an entity or a link."""
    escaped = _MARKUP.sub(lambda found: found[1] or "\\" + found[0], printable(cell))
    return escaped.replace("|", r"\|")


def markdown(rows: Rows) -> str:
    """Lay out rows as a Markdown table."""
    width = max(map(len, rows))
    cells = [[_escaped_cell(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in (cells[0], ["---"] * width, *cells[1:]))


def section(table: Table) -> str:
    """Lay out a table as a Markdown section under its title."""
    title, rows = table
    return f"### {title}\n\n{markdown(rows)}\n"


def with_interval(numbers: Iterable[float], form: str, unit: str = "") -> str:
    """Format an estimate and its interval as `-0.58 (-0.81 to -0.34)`, given a `form` such as `+.2f`."""
    value, low, high = (format(number, form) for number in numbers)
    return f"{value}{unit} ({low} to {high})"
