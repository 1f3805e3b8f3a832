"""Commands and scripts are run through here, so that any failure is one line and an exit status."""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence

from lmrescore.errors import InputError
from lmrescore.io.escaping import printable_lines

_INTERRUPTED = 130
"""The exit status that shells give to a program stopped by Ctrl-C."""


class _PrintableFormatter(logging.Formatter):
    """Messages quote users' ids and words, which the terminal must not obey."""

    def format(self, record: logging.LogRecord) -> str:
        return printable_lines(super().format(record))


def run_program(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Parse the arguments, call the `run` among the parser's defaults, and return the exit status."""
    if argv is None:
        # The process is ours. Numba's imports make 200,000 lasting objects, which are not worth scanning.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # For words that the terminal's encoding lacks.
    args = parser.parse_args(argv)
    log = logging.getLogger("lmrescore")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_PrintableFormatter())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return args.run(args)
    except InputError as error:
        log.error("%s: %s", parser.prog, error)
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        log.error("%s: %s", parser.prog, f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError:
        log.error("%s: out of memory; use fewer jobs or less data, or a machine with more", parser.prog)
    except KeyboardInterrupt:
        return _INTERRUPTED
    finally:
        log.removeHandler(handler)
    return 1
