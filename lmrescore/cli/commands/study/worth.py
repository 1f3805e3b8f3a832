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
    wer_group = add_set_up_arguments(parser)
    parser.add_argument(
        "--group",
        action="append",
        default=[],
        metavar="LABEL=FEATURE,...",
        help="give a row to these features of the fitted source; two controls then get rows too",
    )
    wer_group.add_argument(
        "--epochs",
        type=positive_integer,
        metavar="N",
        help="train for at most this many epochs, to save time",
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.model.config import read_config
    from lmrescore.studies.ablation import AblationPlan, ablation_table
    from lmrescore.util.tables import markdown

    feature_groups = {}
    for group in args.group:
        label, _, features = group.rpartition("=")
        feature_groups[label or features] = features.split(",")
    plan = AblationPlan.from_config(read_config(args.config), feature_groups)
    small, full = open_set_ups(args, plan.config.settings)
    print(markdown(ablation_table(plan, small, full, args.epochs)))
    return 0
