"""Turn a corpus with word times into Lhotse cuts.

example:
  lmrescore prepare swbd swb_ms98_transcriptions --only conf/splits/dev.txt --out dev.jsonl.gz
"""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    formats = parser.add_subparsers(metavar="FORMAT", dest="format", required=True)
    swbd = formats.add_parser("swbd", help="ISIP's Switchboard transcripts")
    swbd.add_argument("source", metavar="TRANSCRIPTS")
    swbd.add_argument("--out", metavar="CUTS", required=True)
    swbd.add_argument("--only", metavar="LIST")


def run(args: argparse.Namespace) -> int:
    from lmrescore.corpus.cuts import write_cuts
    from lmrescore.corpus.isip import read_isip
    from lmrescore.files import read_rows

    only = [fields[0] for _, fields in read_rows(args.only)] if args.only else None
    write_cuts(read_isip(args.source, only), args.out)
    return 0
