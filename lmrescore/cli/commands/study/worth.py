"""What each source and feature of a config is worth, alone and when left out, in perplexity and WER.

Perplexity is in the small set-up and WER in the full one. Each cell has its own weights, tuned on dev, and
gives the change on test with a 95% interval: alone, from the baseline; left out, from all together.

example:
  lmrescore study worth train-1000-sides.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz \\
    --config conf/fitted.yaml --group pauses=pause,previous_pause
"""

from __future__ import annotations

import argparse
from pathlib import Path

from lmrescore.cli.rescoring_options import add_commands_argument, positive_integer
from lmrescore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations for perplexity")
    parser.add_argument("--dev", required=True, metavar="CUTS")
    parser.add_argument("--test", required=True, metavar="CUTS")
    parser.add_argument("--config", required=True, metavar="YAML")
    parser.add_argument(
        "--group",
        action="append",
        default=[],
        metavar="LABEL=FEATURE,...",
        help="features of the fitted source that get a row; with any, two controls do too",
    )
    parser.add_argument("--checkpoints", type=Path, metavar="DIR", help="as for `train`, and shared with it")
    add_commands_argument(parser)
    wer = parser.add_argument_group("for WER")
    wer.add_argument("--full", metavar="CUTS", help="the training conversations")
    wer.add_argument("--arpa", metavar="LM")
    wer.add_argument("--dev-lattices", nargs="+", metavar="LATTICES")
    wer.add_argument("--test-lattices", nargs="+", metavar="LATTICES")
    wer.add_argument(
        "--epochs", type=positive_integer, metavar="N", help="fit for at most this long, to save time"
    )
    wer.add_argument("--jobs", type=positive_integer, default=1, metavar="N")


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.timed import load_timed
    from lmrescore.lattice.read import Lattices
    from lmrescore.model.config import read_config
    from lmrescore.model.train import prepare_training
    from lmrescore.ngram.load import load_lm
    from lmrescore.studies import worth
    from lmrescore.tables import markdown

    for_wer = (args.full, args.arpa, args.dev_lattices, args.test_lattices)
    if any(for_wer) and not all(for_wer):
        raise InputError("WER needs --full, --arpa, --dev-lattices and --test-lattices; give all four")
    groups = {group.partition("=")[0]: group.rpartition("=")[2].split(",") for group in args.group}
    plan = worth.Plan.of(read_config(args.config), groups)
    settings, wer = plan.config.settings, None
    small, dev, test = (load_timed(path, args.allow_commands) for path in (args.cuts, args.dev, args.test))
    if args.full:
        lattices = Lattices(args.dev_lattices), Lattices(args.test_lattices)
        everything = load_timed(args.full, args.allow_commands)
        full = prepare_training(everything, dev, settings, load_lm(args.arpa), args.checkpoints)
        wer = worth.wer_cells(
            plan.with_epochs(args.epochs) if args.epochs else plan, full, test, lattices, args.jobs
        )
    training = prepare_training(small, dev, settings, None, args.checkpoints)
    perplexity = worth.perplexity_cells(plan, training, test)
    print(markdown(worth.table(plan, perplexity, wer)))
    return 0
