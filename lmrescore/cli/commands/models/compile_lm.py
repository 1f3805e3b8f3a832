"""Compile an n-gram model to a file that opens at once and that workers share.

Give the file wherever an ARPA file is taken. It is mapped into memory, so leave it uncompressed.

example:
  lmrescore compile-lm 4gram.arpa.gz --out 4gram.lm
"""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("lm", metavar="LM", help="an ARPA file, a KenLM binary file, G.fst or G.carpa")
    parser.add_argument("--out", required=True, metavar="FILE")
    parser.add_argument("--words", metavar="FILE", help="the word table of G.fst or G.carpa")


def run(args: argparse.Namespace) -> int:
    import logging

    from lmrescore.lattice.symbols import read_symbols
    from lmrescore.ngram.formats.compiled import write_compiled
    from lmrescore.ngram.load import load_lm

    lm = load_lm(args.lm, read_symbols(args.words) if args.words else None)
    write_compiled(lm, args.out)
    logging.getLogger(__name__).info(
        "%s: %d n-grams up to order %d, of %d words", args.out, len(lm.tables.word), lm.order, len(lm.words)
    )
    return 0
