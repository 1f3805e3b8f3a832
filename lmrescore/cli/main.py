"""The `lmrescore` program runs one command, and returns its exit status."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from lmrescore.cli.parser import build_parser
from lmrescore.cli.program import run_program


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` names, by default the process's own, and return its exit status."""
    arguments = sys.argv[1:] if argv is None else argv
    first_argument = arguments[0] if arguments else ""
    try:
        return run_program(build_parser(first_argument), argv)
    except ImportError as error:
        if (error.name or "").startswith("lmrescore"):
            raise
        cause = str(error).strip().partition("\n")[0]
        print(f"lmrescore: a library failed to load ({cause}); run `lmrescore doctor`", file=sys.stderr)
        return 1
