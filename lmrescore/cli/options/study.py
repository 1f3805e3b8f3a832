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
    """Returns the group of those for WER."""
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations for perplexity")
    parser.add_argument("--dev", required=True, metavar="CUTS")
    parser.add_argument("--test", required=True, metavar="CUTS")
    parser.add_argument("--config", required=True, metavar="YAML")
    parser.add_argument("--checkpoints", type=Path, metavar="DIR", help="as for `train`, and shared with it")
    add_commands_argument(parser)
    wer = parser.add_argument_group("for WER")
    wer.add_argument("--full", metavar="CUTS", help="the training conversations")
    wer.add_argument("--arpa", metavar="LM")
    wer.add_argument("--dev-lattices", nargs="+", metavar="LATTICES")
    wer.add_argument("--test-lattices", nargs="+", metavar="LATTICES")
    wer.add_argument("--jobs", type=positive_integer, default=1, metavar="N")
    return wer


def open_set_ups(args: argparse.Namespace, settings: Settings) -> tuple[SetUp, SetUp | None]:
    """The small set-up, and the full one if its arguments were given."""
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
    lattices = Lattices(args.dev_lattices), Lattices(args.test_lattices)
    train = load_timed(args.full, args.allow_commands)
    full = prepare_training(train, dev, settings, load_lm(args.arpa), args.checkpoints)
    return small, SetUp(full, test, *lattices, args.jobs)
