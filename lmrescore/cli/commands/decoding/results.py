"""Print one table of WER and perplexity for finished rescoring runs.

example:
  lmrescore results exp/timing exp/paper
"""

from __future__ import annotations

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", type=Path, metavar="DIR", help="folders that `rescore` wrote")


def run(args: argparse.Namespace) -> int:
    from lmrescore.rescoring.runs.results import results_table

    print(results_table(args.runs))
    return 0
