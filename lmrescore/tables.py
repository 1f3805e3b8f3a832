"""Tables for a terminal and for Markdown."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import zip_longest

Rows = Sequence[Sequence[str]]
"""The header first. A short row is blank at its end."""


def aligned(rows: Rows) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in rows
    )


def _as_text(cell: str) -> str:
    """A word such as `<b>` is no tag, unless it is in code already, and a bar or a newline ends nothing."""
    escaped = re.sub(r"(`[^`]*`)|<(?=[A-Za-z/!?])", lambda found: found[1] or r"\<", cell)
    return escaped.replace("|", r"\|").replace("\n", " ")


def markdown(rows: Rows) -> str:
    width = max(map(len, rows))
    cells = [[_as_text(cell) for cell in row] + [""] * (width - len(row)) for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in (cells[0], ["---"] * width, *cells[1:]))
