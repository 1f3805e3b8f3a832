"""The tables of Ward and Vega's two papers on time and prosody, on a Katz and a Kneser-Ney trigram.

Figures are benefits unless a table says otherwise: perplexity points saved on test, with a 95% paired
bootstrap interval over sentences. Rows that need audio are measured when every side has it.

example:
  lmrescore study ward-vega train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.rescoring import add_commands_argument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations, from `lmrescore prepare`")
    parser.add_argument(
        "--dev", required=True, metavar="CUTS", help="the conversations that set weights and options"
    )
    parser.add_argument("--test", required=True, metavar="CUTS", help="the test conversations")
    parser.add_argument("--classes", metavar="FILE", help="LIWC's dictionary, for Table 6")
    add_commands_argument(parser)


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.timed import load_timed
    from lmrescore.studies.trials import TrialRunner
    from lmrescore.studies.ward_vega.study import WardVegaStudy
    from lmrescore.util.tables import section

    train, dev, test = (load_timed(path, args.allow_commands) for path in (args.cuts, args.dev, args.test))
    for table in WardVegaStudy(TrialRunner(train, dev, test), args.classes).tables():
        print(section(table), flush=True)
    return 0
