"""The options that say how a transcript's tokens become words."""

from __future__ import annotations

import argparse


def add_spelling_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that correspond to the fields of `corpus.spelling.Spelling`."""
    parser.add_argument("--keep-case", action="store_true", help="do not put words in lower case")
    parser.add_argument("--keep-punctuation", action="store_true", help="do not strip the marks around words")
