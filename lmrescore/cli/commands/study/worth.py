"""What each source and feature of a config is worth, alone and when left out, in perplexity and WER.

Perplexity is in the small set-up and WER in the full one. Each cell has its own weights, tuned on dev, and
gives the change on test with a 95% interval: alone, from the baseline; left out, from all together.

example:
  lmrescore study worth train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz \\
    --config conf/fitted.yaml --group pauses=pause,previous_pause
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.rescoring import positive_integer
from lmrescore.cli.options.study import add_set_up_arguments, open_set_ups


def add_arguments(parser: argparse.ArgumentParser) -> None:
    wer = add_set_up_arguments(parser)
    parser.add_argument(
        "--group",
        action="append",
        default=[],
        metavar="LABEL=FEATURE,...",
        help="features of the fitted source that get a row; with any, two controls do too",
    )
    wer.add_argument(
        "--epochs", type=positive_integer, metavar="N", help="fit for at most this long, to save time"
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.model.config import read_config
    from lmrescore.studies import ablation as worth
    from lmrescore.util.tables import markdown

    groups = {group.partition("=")[0]: group.rpartition("=")[2].split(",") for group in args.group}
    plan = worth.Plan.of(read_config(args.config), groups)
    small, full = open_set_ups(args, plan.config.settings)
    wer = worth.wer_cells(plan.with_epochs(args.epochs) if args.epochs else plan, full) if full else None
    print(markdown(worth.table(plan, worth.perplexity_cells(plan, small), wer)))
    return 0
