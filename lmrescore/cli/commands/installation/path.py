"""Print where something that comes with lmrescore is installed.

  configs      the folder of configs, which `train --config NAME` searches; split lists are in its splits/
  kaldi-step   the script that rescores a Kaldi decode folder
  ready        the folder of ready models, which `--model NAME` searches, and their cards
  tiny         the tiny made-up corpus

example:
  cp "$(lmrescore path kaldi-step)" local/
"""

from __future__ import annotations

import argparse

from lmrescore.util.bundled import paths


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=paths(), help="what to find")


def run(args: argparse.Namespace) -> int:
    print(paths()[args.name])
    return 0
