"""What timing, the other side and earlier segments add to our LSTM, and what S factors add to a text LSTM.

Every LSTM gets the same training. Perplexity is in the small set-up and WER in the full one, with weights
tuned on dev. Changes are on test, with 95% intervals.

example:
  lmrescore study neural train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz \\
    --config conf/lstm.yaml --factors conf/timing.yaml
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.study import add_set_up_arguments, open_set_ups

_SWITCHES = ("timing", "other_side", "across_segments")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    wer_group = add_set_up_arguments(parser)
    parser.add_argument("--factors", required=True, metavar="YAML", help="the config of the S factors")
    wer_group.add_argument(
        "--switches",
        nargs="+",
        choices=_SWITCHES,
        default=_SWITCHES,
        help="turn off only these for WER, since each takes an LSTM of its own (default: all)",
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.model.config import read_config
    from lmrescore.studies.neural import neural_table
    from lmrescore.util.tables import markdown

    lstm = read_config(args.config)
    factors = read_config(args.factors)
    small, full = open_set_ups(args, lstm.settings)
    print(markdown(neural_table(lstm, factors, small, full, args.switches)))
    return 0
