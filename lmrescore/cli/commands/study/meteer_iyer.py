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
    parser.add_argument("--test", required=True, metavar="CUTS")
    parser.add_argument("--swda", metavar="DIR", help="SwDA's CSV files, for Tables 5 to 12")
    group = parser.add_argument_group("Table 3")
    group.add_argument("--lattices", nargs="+", metavar="LATTICES", help="those of dev and of test")
    group.add_argument("--dev", metavar="CUTS", help="for each system's LM weight and word penalty")
    group.add_argument("--arpa", metavar="LM", help="draws the lists (default: the lattices' own scores)")
    group.add_argument("--nbest", type=positive_integer, default=2500, metavar="N", help="(default: 2500)")


def run(args: argparse.Namespace) -> int:
    from lmrescore.api.rescorer import read_lattices
    from lmrescore.corpus.datasets.switchboard.swda import read_swda
    from lmrescore.corpus.timed import load_timed
    from lmrescore.ngram.load import load_lm
    from lmrescore.studies.meteer_iyer.nbest import word_error_rates
    from lmrescore.studies.meteer_iyer.parts import Parts
    from lmrescore.studies.meteer_iyer.segments import Segments
    from lmrescore.util.tables import Table, section

    if args.lattices and not args.dev:
        raise InputError("--lattices needs --dev, on whose lattices the weights are tuned; give it")
    lattices = read_lattices(*args.lattices) if args.lattices else None
    dev, lm = load_timed(args.dev) if args.dev else [], load_lm(args.arpa) if args.arpa else None
    parts = Parts(read_swda(args.swda)) if args.swda else None
    test = load_timed(args.test)
    segments = Segments(load_timed(args.cuts), test)

    def show(*tables: Table) -> None:
        print(*map(section, tables), sep="\n", flush=True)

    show(*segments.tables())
    if lattices is not None:
        rows = word_error_rates(segments, dev, test, lattices, lm, args.nbest)
        show((f"Table 3: WER of {args.nbest}-best lists", rows))
    if parts is not None:
        show(*parts.tables())
    return 0
