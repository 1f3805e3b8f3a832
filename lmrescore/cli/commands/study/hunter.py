"""Hunter's comparisons of caches, trigger pairs and clusters, and sources that go beyond them.

Figures are reductions of test perplexity from a Kneser-Ney trigram, with a 95% paired bootstrap interval
over sentences. The tables `beyond` and `repetition` need torch.

example:
  lmrescore study hunter train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz
"""

from __future__ import annotations

import argparse

_TOPICS = ("caches", "triggers", "clusters", "beyond", "repetition")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations, from `lmrescore prepare`")
    parser.add_argument(
        "--dev", required=True, metavar="CUTS", help="the conversations that set weights and options"
    )
    parser.add_argument("--test", required=True, metavar="CUTS", help="the test conversations")
    parser.add_argument(
        "--tables", nargs="+", choices=_TOPICS, default=_TOPICS, help="measure only these (default: all)"
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.timed import load_timed
    from lmrescore.studies.hunter import HunterStudy
    from lmrescore.studies.trials import TrialRunner
    from lmrescore.util.tables import section

    runner = TrialRunner(load_timed(args.cuts), load_timed(args.dev), load_timed(args.test))
    for table in HunterStudy(runner).tables(args.tables):
        print(section(table), flush=True)
    return 0
