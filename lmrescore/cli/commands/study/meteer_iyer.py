"""Meteer and Iyer's tables on sentence boundaries, disfluencies and the pivot, with ours beside them.

Tables 1 and 2 need cuts made with `prepare swbd --swda`. Table 3 needs --dev and --lattices too, and
Tables 5 to 12 need --swda. Brackets hold 95% bootstrap intervals.

example:
  lmrescore study meteer-iyer train.jsonl.gz --dev dev.jsonl.gz --test test.jsonl.gz --swda swda \\
      --arpa 3gram.arpa --lattices dev/slf test/slf
"""

from __future__ import annotations

import argparse

from lmrescore.cli.options.rescoring import positive_integer
from lmrescore.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cuts", metavar="TRAIN", help="the training conversations, from `lmrescore prepare`")
    parser.add_argument("--test", required=True, metavar="CUTS", help="the test conversations")
    parser.add_argument("--swda", metavar="DIR", help="SwDA's CSV files, for Tables 5 to 12")
    group = parser.add_argument_group("Table 3")
    group.add_argument("--lattices", nargs="+", metavar="LATTICES", help="the lattices of dev and of test")
    group.add_argument("--dev", metavar="CUTS", help="the conversations that set each system's weights")
    group.add_argument(
        "--arpa", metavar="LM", help="the LM that draws the lists (default: the lattices' own scores)"
    )
    group.add_argument(
        "--nbest",
        type=positive_integer,
        default=2500,
        metavar="N",
        help="the size of the lists (default: 2500)",
    )


def run(args: argparse.Namespace) -> int:
    from lmrescore.api.rescorer import read_lattices
    from lmrescore.corpus.datasets.switchboard.swda import read_swda
    from lmrescore.corpus.timed import load_timed
    from lmrescore.ngram.load import load_lm
    from lmrescore.studies.meteer_iyer.nbest import wer_table
    from lmrescore.studies.meteer_iyer.parts import SentencePartStudy
    from lmrescore.studies.meteer_iyer.segments import SegmentationStudy
    from lmrescore.util.tables import section

    if args.lattices and not args.dev:
        raise InputError("--lattices needs --dev, on whose lattices the weights are tuned; give it")
    lattices = read_lattices(*args.lattices) if args.lattices else None
    dev = load_timed(args.dev) if args.dev else []
    baseline_lm = load_lm(args.arpa) if args.arpa else None
    sentence_parts = SentencePartStudy(read_swda(args.swda)) if args.swda else None
    test = load_timed(args.test)
    segmentations = SegmentationStudy(load_timed(args.cuts), test)

    for table in segmentations.tables():
        print(section(table), flush=True)
    if lattices is not None:
        rows = wer_table(segmentations, dev, test, lattices, baseline_lm, args.nbest)
        print(section((f"Table 3: WER of {args.nbest}-best lists", rows)), flush=True)
    if sentence_parts is not None:
        for table in sentence_parts.tables():
            print(section(table), flush=True)
    return 0
