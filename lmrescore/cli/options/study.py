"""The arguments of studies that train in both set-ups: the small for perplexity, and the full for WER."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from lmrescore.cli.options.rescoring import add_commands_argument, positive_integer
from lmrescore.errors import InputError

if TYPE_CHECKING:
    from lmrescore.model.config import Settings
    from lmrescore.studies.set_up import SetUp


def add_set_up_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add the arguments of both set-ups, and return the group of those that only WER needs."""
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations for perplexity")
    parser.add_argument("--dev", required=True, metavar="CUTS", help="the conversations that set the weights")
    parser.add_argument("--test", required=True, metavar="CUTS", help="the test conversations")
    parser.add_argument(
        "--config", required=True, metavar="YAML", help="the config of the sources to measure"
    )
    parser.add_argument("--checkpoints", type=Path, metavar="DIR", help="as for `train`, and shared with it")
    add_commands_argument(parser)
    wer = parser.add_argument_group("for WER")
    wer.add_argument("--full", metavar="CUTS", help="the training conversations")
    wer.add_argument("--arpa", metavar="LM", help="the baseline's n-gram")
    wer.add_argument("--dev-lattices", nargs="+", metavar="LATTICES", help="the lattices of dev")
    wer.add_argument("--test-lattices", nargs="+", metavar="LATTICES", help="the lattices of test")
    wer.add_argument(
        "--jobs", type=positive_integer, default=1, metavar="N", help="how many processes to use (default: 1)"
    )
    return wer


def open_set_ups(args: argparse.Namespace, settings: Settings) -> tuple[SetUp, SetUp | None]:
    """Load the small set-up, and the full one if its arguments were given."""
    from lmrescore.corpus.timed import load_timed
    from lmrescore.lattice.read import Lattices
    from lmrescore.model.train import prepare_training
    from lmrescore.ngram.load import load_lm
    from lmrescore.studies.set_up import SetUp

    for_wer = (args.full, args.arpa, args.dev_lattices, args.test_lattices)
    if any(for_wer) and not all(for_wer):
        raise InputError("WER needs --full, --arpa, --dev-lattices and --test-lattices; give all four")
    train, dev, test = (load_timed(path, args.allow_commands) for path in (args.cuts, args.dev, args.test))
    small = SetUp(prepare_training(train, dev, settings, None, args.checkpoints), test)
    if not args.full:
        return small, None
    dev_lattices = Lattices(args.dev_lattices)
    test_lattices = Lattices(args.test_lattices)
    full_train = load_timed(args.full, args.allow_commands)
    full_training = prepare_training(full_train, dev, settings, load_lm(args.arpa), args.checkpoints)
    return small, SetUp(full_training, test, dev_lattices, test_lattices, args.jobs)
