#!/usr/bin/env python3
"""Make the tiny corpus from several seeds, and show what its recipe's models gain on each.

This checks that the shipped corpus, which has seed 0, is no lucky draw. A seed takes about three minutes.

example:
  local/tiny_seeds.py --seeds 5 --exp exp/tiny-seeds
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from pathlib import Path

from lmrescore.util.tables import markdown

ROOT = Path(__file__).resolve().parents[1]
CONFIGS = {"timing": "paper-transcript.yaml", "paper": "paper.yaml"}
"""The config of each of the recipe's models."""


def run_recipe(seed: int, folder: Path) -> None:
    """Make this seed's corpus unless it is there already, and run the recipe on it."""
    corpus = folder / "corpus"
    if not (corpus / "first-pass" / "test.txt").exists():
        make = [sys.executable, str(ROOT / "local/make_tiny_corpus.py"), str(corpus), "--seed", str(seed)]
        subprocess.run(make, check=True, stdout=sys.stderr)
    recipe = [str(ROOT / "recipes/tiny/run.sh"), "--corpus", str(corpus), "--exp", str(folder)]
    subprocess.run(recipe, check=True, stdout=sys.stderr)


def wer_cells(run: Path) -> list[str]:
    """Return a run's baseline WER, its rescored WER, and the change with its interval."""
    wer = json.loads((run / "summary.json").read_text())["wer"]
    return [
        f"{wer['baseline']['wer']:.2f}",
        f"{wer['system']['wer']:.2f}",
        f"{wer['change']['value']:+.2f} ({wer['change']['low']:+.2f} to {wer['change']['high']:+.2f})",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=5, help="how many, counted from 0 (default: 5)")
    parser.add_argument("--exp", type=Path, default=Path("exp/tiny-seeds"), help="where results go")
    args = parser.parse_args()
    rows = []
    for seed in range(args.seeds):
        folder = args.exp / str(seed)
        run_recipe(seed, folder)
        rows += [[str(seed), config, *wer_cells(folder / name)] for name, config in CONFIGS.items()]
    print(markdown([["Seed", "Config", "Trigram's WER", "Rescored WER", "Change (95% interval)"], *rows]))


if __name__ == "__main__":
    main()
