"""Hunter's comparisons of caches, trigger pairs and clusters, and sources that go beyond them.

Figures are reductions of test perplexity from a Kneser-Ney trigram, with a 95% paired bootstrap interval
over sentences. The last rows need torch.

example:
  lmrescore study hunter train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz
"""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations, from `lmrescore prepare`")
    parser.add_argument("--dev", required=True, metavar="CUTS", help="for the weights and other choices")
    parser.add_argument("--test", required=True, metavar="CUTS")


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.timed import load_timed
    from lmrescore.studies.hunter import Study
    from lmrescore.studies.trials import Bench
    from lmrescore.util.tables import section

    bench = Bench(load_timed(args.cuts), load_timed(args.dev), load_timed(args.test))
    for table in Study(bench).tables():
        print(section(table), flush=True)
    return 0
