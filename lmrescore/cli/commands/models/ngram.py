"""Estimate a back-off n-gram model and write it as an ARPA file.

Each segment's reference, or each line of a plain text file, is one sentence.

example:
  lmrescore ngram train.jsonl.gz --order 3 --vocabulary-size 5000 --out 3gram.arpa.gz
"""

from __future__ import annotations

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="CUTS|TEXT", help="cuts, a Kaldi data directory, or plain text")
    parser.add_argument("--out", required=True, metavar="LM", help="the ARPA file; gzipped if it ends in .gz")
    parser.add_argument("--order", type=_positive, default=3, metavar="N", help="default: 3")
    parser.add_argument(
        "--smoothing",
        choices=("kneser-ney", "katz", "witten-bell"),
        default="kneser-ney",
        help="default: kneser-ney, interpolated and modified, with no cut-offs",
    )
    parser.add_argument(
        "--vocabulary-size",
        type=_positive,
        metavar="N",
        help="keep the N commonest words and count the rest as <unk>; default: keep all",
    )


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def run(args: argparse.Namespace) -> int:
    import logging

    from lmrescore.ngram.estimate import commonest, estimate
    from lmrescore.ngram.formats.arpa import write_arpa
    from lmrescore.ngram.text import read_sentences

    sentences = read_sentences(args.source)
    vocabulary = commonest(sentences, args.vocabulary_size) if args.vocabulary_size else None
    lm = estimate(sentences, args.order, args.smoothing, vocabulary)
    write_arpa(lm, args.out)
    logging.getLogger(__name__).info(
        "%s: %d n-grams, %d of them unigrams, from %d words in %d sentences",
        *(args.out, len(lm.tables.word), len(lm.words), sum(map(len, sentences)), len(sentences)),
    )
    return 0
